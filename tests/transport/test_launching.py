"""What a script meets under a launcher, or with no MPI at all."""

import os
import sys
import sysconfig

import pytest

from parallel_index import InputError
from tests.processes import python
from tests.toy_method import relay

FAILING = """
import sys
from parallel_index import minimize
from parallel_index.transport.environment import launch

def fun(x):
    return sys.exit(0) if launch().rank == 1 else x @ x

minimize(fun, [(-1, 2)] * 2, eps=0, maxfev=10**6)
"""


def test_a_failure_on_one_rank_is_shown_once_and_fails_the_job():
    done = python("-c", FAILING, ranks=2)
    assert done.returncode != 0
    for text in ("called sys.exit(0)", "Raised by the objective at x = [", "on rank 1 of 2"):
        assert done.stderr.count(text) == 1, done.stderr
    assert done.stderr.count("in <module>") == 1, done.stderr


def test_a_launcher_that_does_not_match_the_library_is_named(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    done = python("-c", FAILING)
    assert done.returncode != 0
    assert "the launcher started 4 tasks" in done.stderr


def test_the_mpich_wheel_under_pmix_is_refused_before_it_can_abort(monkeypatch, tmp_path):
    (tmp_path / "mpich-5.0.dist-info").mkdir()
    monkeypatch.setattr(sysconfig, "get_path", lambda name: tmp_path)
    monkeypatch.setattr(os, "environ", {"PMIX_RANK": "0"})
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    with pytest.raises(InputError, match="speaks PMIx"):
        relay(2, 3)


def test_without_an_mpi_library_only_a_parallel_run_fails(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert relay(2, 3).nfev == 6
    monkeypatch.setenv("PMI_SIZE", "4")
    with pytest.raises(InputError, match="no MPI library could be loaded"):
        relay(2, 3)


def test_a_wrong_comm_is_refused():
    with pytest.raises(InputError, match="comm must be None"):
        relay(2, 3, comm=4)
