"""Runs tests/mpi on real ranks. Every test there must run, on any number of ranks."""

import re
from pathlib import Path

import pytest

from tests.processes import python

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("ranks", [1, 2, 5])
def test_mpi_suite(ranks):
    # `-m mpi4py` aborts the job when one rank fails, instead of leaving the others to hang.
    pytest_words = ["-m", "pytest", "-x", "-q", "--with-mpi", "-p", "no:cacheprovider", "tests/mpi"]
    done = python("-m", "mpi4py", *pytest_words, ranks=ranks, cwd=ROOT, timeout=170)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks, done.stdout
    assert not re.search("skipped|deselected|xfailed", done.stdout), done.stdout
