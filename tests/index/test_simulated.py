"""The protocol under seeded random durations and delays."""

import numpy as np
import pytest

from parallel_index import Simulated, Status, minimize
from parallel_index.problems import find_problem
from parallel_index.search.method import SearchMethod


def ripples(x):
    return float(np.sum((x - 0.3) ** 2 - np.cos(9 * (x - 0.3))))


@pytest.fixture
def results(monkeypatch):
    """The result of every virtual rank, not only that of the first."""
    seen, conclude = [], SearchMethod.conclude

    def spy(self, summaries, status):
        seen.append(conclude(self, summaries, status))
        return seen[-1]

    monkeypatch.setattr(SearchMethod, "conclude", spy)
    return seen


@pytest.mark.parametrize("first_seed", [0, 100, 200])
def test_runs_end_on_budget_and_every_rank_holds_every_trial(results, first_seed):
    for seed in range(first_seed, first_seed + 100):
        random = np.random.default_rng(seed)
        ranks = 64 if seed % 100 == 7 else int(random.choice([2, 2, 3, 3, 4, 5, 8, 13]))
        budget, calls = int(random.integers(1, 100 if ranks == 64 else 40)), []
        results.clear()
        result = minimize(
            lambda x, calls=calls: calls.append(x) or ripples(x),
            [(-1, 2)] * int(random.integers(1, 4)),
            maxfev=budget,
            eps=0,
            strategy="auto" if seed % 3 == 1 else "classic",
            comm=Simulated(
                ranks,
                lambda x, random=random: random.lognormal(),
                float(random.choice([0, 0.1, 5])),
                rng=seed,
            ),
        )
        assert result.status == Status.BUDGET_SPENT
        assert result.nfev == len(calls) == result.nfev_per_rank.sum() == budget
        assert sorted(result.trials.x.tolist()) == sorted(x.tolist() for x in calls)
        assert len(results) == ranks
        for other in results:
            assert np.array_equal(other.trials.x, result.trials.x)
            assert np.array_equal(other.trials.rank, result.trials.rank)


@pytest.mark.parametrize("strategy", ["auto", "classic"])
def test_the_same_call_gives_the_same_trials(strategy):
    comm = Simulated(3, lambda x: 1 + abs(x[0]), 0.3, rng=4)
    first, second = (
        minimize(ripples, [(-1, 2)] * 2, maxfev=60, strategy=strategy, comm=comm, rng=2)
        for _ in range(2)
    )
    assert np.array_equal(first.trials.x, second.trials.x)
    assert first.elapsed == second.elapsed


def test_fast_ranks_take_over_the_quota_of_slow_ones():
    durations = iter([1000.0, *[1.0] * 200])
    comm = Simulated(4, lambda x: next(durations))
    result = minimize(ripples, [(-1, 2)] * 2, maxfev=200, eps=0, strategy="classic", comm=comm)
    assert result.nfev == 200
    assert result.nfev_per_rank.min() < 25


@pytest.mark.parametrize("dimension", [1, 2])
def test_ranks_on_one_curve_do_not_repeat_points_when_blocks_are_late(dimension):
    comm = Simulated(12, 1.0, latency=0.5)
    options = {"maxfev": 360, "eps": 0, "strategy": "classic", "comm": comm}
    trials = minimize(ripples, [(-1, 2)] * dimension, **options).trials
    assert len(np.unique(trials.x, axis=0)) >= 0.99 * len(trials)


@pytest.mark.parametrize("strategy", ["auto", "classic"])
@pytest.mark.parametrize("latency", [0, 3])
def test_no_integer_point_is_evaluated_twice(strategy, latency):
    result = minimize(
        lambda x: ripples(x / 4),
        [(-3, 5), (-4, 4)],
        integrality=True,
        eps=0,
        strategy=strategy,
        comm=Simulated(5, latency=latency),
    )
    assert result.success
    assert result.nfev == len(np.unique(result.trials.x, axis=0)) == 81
    assert result.x.tolist() == [1, 1]


def test_local_search_is_not_repeated_by_each_rank_and_leaves_none_idle():
    problem = find_problem("hartmann3").shifted(1)
    result = minimize(**problem.arguments, maxfev=480, comm=Simulated(8))
    assert result.fun == pytest.approx(problem.minimum, abs=1e-7)
    assert result.elapsed <= 62
    close = np.abs(result.trials.x - result.x).max(axis=1) < 1e-3
    assert close.sum() <= 100
