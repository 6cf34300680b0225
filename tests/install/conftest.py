import shutil
import sys
from pathlib import Path

import pytest

from tests.install.users import succeed

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def distributions(tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    source, dist = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("dist")
    # An old egg-info would put into the sdist files that its own rules leave out.
    left_overs = shutil.ignore_patterns(".*", "build", "dist", "results", "*.egg-info", "*.so")
    shutil.copytree(ROOT, source, ignore=left_overs, dirs_exist_ok=True)
    succeed([sys.executable, "-m", "build", "--outdir", dist, source], cwd=dist)
    (sdist,), (wheel,) = dist.glob("*.tar.gz"), dist.glob("*.whl")
    return sdist, wheel
