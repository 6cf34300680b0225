import numpy as np
import pytest
from mpi4py import MPI

from covering_mpi import solve_transportation
from parallel_index import InputError
from tests.transportation.problems import PAPER, assert_optimal, generated

WORLD = MPI.COMM_WORLD


def assert_same_everywhere(result):
    assert len(set(WORLD.allgather((result.x.tobytes(), result.u.tobytes(), result.nfev)))) == 1


@pytest.mark.parametrize(("method", "shape"), [("projection", (120, 130)), ("spaclip", (3, 5000))])
def test_every_rank_takes_columns(method, shape):
    problem = generated(*shape)
    result = solve_transportation(*problem, method=method)
    assert_optimal(result, *problem)
    assert result.nfev_per_rank.min() > 0.9 * result.nfev / WORLD.size
    assert_same_everywhere(result)


def test_every_rank_takes_instances():
    cost, supply, demand = PAPER
    result = solve_transportation(np.multiply.outer(np.arange(1, 8), cost), supply, demand)
    assert result.fun.tolist() == [1560 * factor for factor in range(1, 8)]
    assert result.nfev_per_rank.all()
    assert_same_everywhere(result)


def test_different_data_are_refused():
    if WORLD.size == 1:
        assert solve_transportation(*PAPER, upper=200 + WORLD.rank).fun == 1560
    else:
        with pytest.raises(InputError, match="different upper"):
            solve_transportation(*PAPER, upper=200 + WORLD.rank)
