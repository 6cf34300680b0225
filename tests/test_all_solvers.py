"""What the common options and result fields mean, checked alike in every solver."""

import json
from functools import partial

import numpy as np
import pytest

import covering_mpi
import parallel_index
from parallel_index import InputError, Simulated, Status, read_journal
from parallel_index_launch.output import as_json

BOX = [(-1, 2), (-1, 2)]
RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.uniform(1, 100, (30, 4))


def sq(x):
    return np.sum((x - 0.3) ** 2)


def oracle(x):
    return np.abs(x - 0.3).sum(), np.sign(x - 0.3)


# Each solver, with a problem, and another one that a journal of the first must refuse.
SOLVERS = {
    "minimize": [partial(parallel_index.minimize, sq, box, eps=0.1) for box in (BOX, BOX[:1])],
    "minima": [partial(parallel_index.local_minima, sq, box, samples=16) for box in (BOX, BOX[:1])],
    "cover": [partial(covering_mpi.minimize, sq, box) for box in (BOX, BOX[:1])],
    "convex": [partial(covering_mpi.minimize_convex, oracle, x0) for x0 in ([2, 1], [2])],
    "transportation": [
        partial(covering_mpi.solve_transportation, WEIGHTS, [supply] * 30, [10] * 4)
        for supply in (2, 3)
    ],
    "allocate": [
        partial(covering_mpi.allocate, WEIGHTS, 110 - WEIGHTS + np.sin(WEIGHTS), budget)
        for budget in (1500, 1400)
    ],
}
FIELDS = {
    *("x", "fun", "success", "status", "message", "maxcv", "elapsed", "lost_ranks"),
    *("nfev", "nit", "nfev_per_rank", "nfev_resumed"),
}


@pytest.fixture(params=SOLVERS)
def name(request):
    return request.param


@pytest.fixture(params=[1, 3])
def ranks(request):
    return request.param


@pytest.fixture
def solve(name, ranks):
    return partial(SOLVERS[name][0], comm=Simulated(ranks, latency=0.1) if ranks > 1 else None)


def test_results_have_the_common_fields_and_repeat(solve, ranks):
    result, again = solve(rng=1), solve(rng=1)
    assert set(result) >= FIELDS
    assert (result.success, result.maxcv < 1e-9) == (True, True)
    assert result.status is Status.CONVERGED
    assert (len(result.nfev_per_rank), result.nfev) == (ranks, result.nfev_per_rank.sum())
    assert result.get("lower_bound", -np.inf) <= result.fun
    assert np.array_equal(result.x, again.x)
    assert set(json.loads(as_json(result))) >= FIELDS


def test_no_time_gives_a_resumable_result(solve):
    result = solve(maxtime=0)
    assert (result.success, result.status) == (False, Status.TIME_LIMIT)
    assert json.loads(as_json(result))["status_name"] == "TIME_LIMIT"


def test_a_callback_stops_the_run_or_raises(solve):
    def callback(intermediate_result, failure=StopIteration):
        assert set(intermediate_result) >= {"x", "fun", "nfev", "nit"}
        raise failure

    # A solver may have finished in its first step.
    assert solve(callback=callback).status in (Status.STOPPED_BY_CALLBACK, Status.CONVERGED)
    with pytest.raises(KeyError):
        solve(callback=partial(callback, failure=KeyError))


@pytest.mark.parametrize("option", ["maxtime", "callback", "journal", "rng"])
def test_a_bad_option_is_named(solve, option):
    with pytest.raises(InputError, match=option):
        solve(**{option: -1.5})


def test_a_journal_resumes_on_other_ranks_and_refuses_another_problem(name, solve, tmp_path):
    def stop(intermediate_result):
        raise StopIteration

    SOLVERS[name][0](journal=tmp_path, callback=stop, comm=Simulated(2))
    result = solve(journal=tmp_path)
    assert result.success
    assert result.fun == pytest.approx(solve().fun, rel=1e-9, abs=2e-6)
    again = solve(journal=tmp_path)
    assert (again.fun, again.nfev, again.nfev_per_rank.sum()) == (result.fun, result.nfev, 0)
    assert read_journal(tmp_path).result.fun == result.fun
    with pytest.raises(InputError, match="journal"):
        SOLVERS[name][1](journal=tmp_path)
