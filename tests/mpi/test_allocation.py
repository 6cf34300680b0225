import pytest
from mpi4py import MPI

from covering_mpi import allocate
from parallel_index import InputError, PeerError, Status
from tests.allocation.oracles import by_table, correlated, shrink_widths

WORLD = MPI.COMM_WORLD
HARD = correlated(2, consumers=14, scale=20_000)


@pytest.mark.parametrize("maxtime", [None, 0.01])
def test_all_ranks_return_one_plan_and_a_true_gap(monkeypatch, maxtime):
    shrink_widths(monkeypatch)
    result = allocate(*HARD, maxtime=maxtime)
    assert result.lower_bound <= by_table(*HARD) <= result.fun
    assert result.gap == 0 or (maxtime and result.status == Status.TIME_LIMIT)
    assert len(set(WORLD.allgather((*result.x, result.lower_bound, result.nit)))) == 1


def test_every_rank_gets_the_curve():
    result = allocate([[1, 2], [1, 3]], [[5, 1], [4, 1]], 5, curve=True)
    assert (result.curve.budget.tolist(), result.curve.value.tolist()) == ([2, 3, 5], [9, 5, 2])


def test_bad_input_on_one_rank_ends_all():
    budget = float("nan") if WORLD.rank == WORLD.size - 1 else 1
    with pytest.raises((InputError, PeerError), match="budget"):
        allocate([[1]], [[1]], budget)
