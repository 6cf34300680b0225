import pytest
from mpi4py import MPI

from covering_mpi import minimize_convex
from covering_mpi.spaclip.problems import published_problems
from parallel_index import PeerError, Status

WORLD = MPI.COMM_WORLD
QL = published_problems()[3]


def test_all_ranks_get_the_same_optimum():
    result = minimize_convex(QL.oracle, QL.x0)
    assert result.success
    assert result.lower_bound <= QL.optimum <= result.fun <= QL.optimum * (1 + 1e-6)
    answer = (result.x.tolist(), result.fun, result.lower_bound, result.nfev, result.message)
    assert WORLD.allgather(answer) == [answer] * WORLD.size


def test_all_ranks_learn_of_a_wrong_subgradient():
    result = minimize_convex(lambda x: (x @ x, -2 * x), [1, 2])
    assert result.status is Status.INVALID_ORACLE


def test_ranks_that_wait_for_the_first_cut_leave_when_it_fails():
    with pytest.raises(PeerError if WORLD.rank else ZeroDivisionError):
        minimize_convex(lambda x: 1 / 0, [1, 2])
