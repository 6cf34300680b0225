"""The commands of docs/calibration.md find the fit that the page quotes."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.processes import run

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "calibration.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "block", re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL), ids=["function", "program"]
)
def test_the_commands(block, tmp_path):
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = run(["sh", "-ec", block], cwd=tmp_path, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stderr
    misfits = [float(text) for text in re.findall(r"(?m)^(?:misfit|f\(x\)) +(\S+)", done.stdout)]
    assert misfits
    quoted = float(re.search(r"a misfit of (\d+\.\d+)", PAGE)[1])
    assert misfits == pytest.approx([quoted] * len(misfits), rel=1e-2)
