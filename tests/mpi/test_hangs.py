import time
from itertools import count

import pytest
from mpi4py import MPI

from parallel_index import Status, minimize
from parallel_index.runtime import lateness, stalls

WORLD = MPI.COMM_WORLD
LAST = WORLD.size - 1


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr(lateness, "LEAST_OVERDUE", 0.3)
    monkeypatch.setattr(lateness, "LEAST_DROPPED", 0.3)
    monkeypatch.setattr(stalls, "_LEAST_LONG", 0.1)


def test_a_hung_evaluation_holds_neither_the_job_nor_its_share_of_the_budget(capsys):
    calls, hangs = count(1), WORLD.rank == LAST > 0

    def fun(x):
        time.sleep(999 if hangs and next(calls) == 1 else 0.005)
        return x @ x

    result = minimize(fun, [(-1, 2)] * 2, maxfev=100, eps=0)
    assert (result.status, result.nfev) == (Status.BUDGET_SPENT, 100 - (LAST > 0))
    assert (f"on rank {LAST}, which has run" in capsys.readouterr().err) == hangs
