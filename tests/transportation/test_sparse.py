"""Problems in which few pairs are routes: the same answers, in memory for the routes alone."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from covering_mpi import solve_transportation
from covering_mpi.transportation import instance
from parallel_index import InputError, Simulated, Status
from tests.transportation.problems import assert_at_fault, assert_optimal, assorted, highs


def listed(cost, supply, demand, lower, upper):
    routes = np.isfinite(cost).nonzero()
    cost, lower, upper = (
        sparse.coo_array((table[routes], routes), table.shape) for table in (cost, lower, upper)
    )
    return cost, supply, demand, lower, upper


def band(n, reach=3):
    suppliers = np.repeat(np.arange(n), reach)
    consumers = (suppliers + np.tile(np.arange(reach), n)) % n
    costs = np.random.default_rng(0).integers(0, 100, len(suppliers))
    return sparse.csr_array((costs, (suppliers, consumers)), (n, n)), np.ones(n), np.ones(n)


@pytest.mark.parametrize(
    ("form", "method", "seeds", "largest"),
    [
        ("matrix", "projection", range(60), 25),
        ("matrix", "spaclip", range(60, 70), 7),
        ("table", "projection", range(70, 100), 25),
    ],
)
def test_assorted_problems_agree_with_highs(monkeypatch, form, method, seeds, largest):
    monkeypatch.setattr(instance, "SPARSE_SHARE", 1)  # so that every table is thinned
    for seed in seeds:
        problem = assorted(seed, largest)
        result = solve_transportation(
            *(listed(*problem) if form == "matrix" else problem), method=method
        )
        if (optimum := highs(*problem)) < np.inf:
            result.x = result.x.toarray() if form == "matrix" else result.x
            assert_optimal(result, *problem)
            assert result.fun == pytest.approx(optimum, rel=1e-9, abs=1e-9)
        else:
            result.x = result.x.data if form == "matrix" else result.x
            assert_at_fault(result, *problem)


def test_memory_follows_the_routes():
    problem = band(9000)
    tracemalloc.start()
    try:
        result = solve_transportation(*problem)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 600 * problem[0].nnz
    assert (result.gap, result.maxcv, result.x.nnz) == (0, 0, 9000)
    assert result.fun == result.x.multiply(problem[0]).sum()


def test_a_newton_step_with_only_noise_to_remove_does_not_diverge():
    n, random = 9000, np.random.default_rng(1)
    suppliers = np.repeat(np.arange(n), 3)
    routes = suppliers, (suppliers + np.tile(np.arange(3), n)) % n
    random.integers(1, 100, 3 * n)  # the costs after these bring it about
    cost = sparse.csr_array((random.random(3 * n), routes))

    def check(now):
        assert now.nit <= 12

    result = solve_transportation(cost, np.ones(n), np.ones(n), callback=check)
    assert result.fun == pytest.approx(3017.8518956516, rel=1e-12)  # as HiGHS finds


def test_a_team_of_ranks_resumes_and_agrees(tmp_path):
    problem, journal = band(1500, 6), tmp_path / "run"
    stopped = solve_transportation(*problem, journal=journal, comm=Simulated(3), maxtime=4)
    result = solve_transportation(*problem, journal=journal, comm=Simulated(2))
    assert (stopped.status, result.status) == (Status.TIME_LIMIT, Status.CONVERGED)
    assert stopped.lower_bound <= result.fun == solve_transportation(*problem).fun
    assert result.nfev_per_rank.all()
    moved = problem[0].copy()
    moved.indices[5] += 1  # the same costs, and one other route
    with pytest.raises(InputError, match="another problem"):
        solve_transportation(moved, *problem[1:], journal=journal)


def test_a_batch_with_broadcast_bounds():
    cost = sparse.csr_matrix(([0, 5, 1], ([0, 0, 1], [0, 1, 1])), (2, 2))  # a stored 0 is a route
    result = solve_transportation(cost, [9, 9], [[1, 2], [3, 4]], upper=[[9], [3]])
    assert [x.toarray().tolist() for x in result.x] == [[[1, 0], [0, 2]], [[3, 1], [0, 3]]]


def test_no_route_at_all():
    cost = sparse.csr_array((2, 2))
    assert solve_transportation(cost, [1, 1], [0, 0]).fun == 0
    assert solve_transportation(cost, [1, 1], [0, 1]).consumers_at_fault.tolist() == [False, True]
