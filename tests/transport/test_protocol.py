import numpy as np
import pytest

from parallel_index import Simulated, Status
from tests.toy_method import relay


def network(seed):
    random = np.random.default_rng(seed)
    ranks = int(random.choice([1, 2, 3, 5, 8, 17]))
    latency = float(random.choice([0, 0.01, 1, 30]))
    return Simulated(ranks, lambda _: random.exponential(), latency, rng=seed)


def test_run_ends_only_when_no_token_is_left_or_in_flight():
    for seed in range(150):
        result = relay(1 + seed % 4, 12, comm=network(seed), rng=seed)
        assert (result.status, result.nfev, result.left) == (0, 12 * (1 + seed % 4), 0)


def test_quota_follows_the_work_and_is_spent_exactly():
    for seed in range(150):
        budget = 1 + seed % 40
        result = relay(3, 20, budget, comm=network(seed), rng=seed)
        assert (result.status, result.nfev) == (Status.BUDGET_SPENT, budget)
        assert result.left == 60 - budget


def test_a_stopped_run_still_delivers_what_was_in_flight():
    for seed in range(50):
        result = relay(5, 100, comm=network(seed), maxtime=10)
        assert result.status == Status.TIME_LIMIT
        assert result.nfev + result.left == 500


def test_one_process_runs_the_same_protocol():
    assert relay(3, 4).nfev == 12
    assert relay(3, 4, budget=5).status == Status.BUDGET_SPENT


def test_an_error_on_one_rank_reaches_the_caller():
    def work(rank):
        if rank == 2:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="rank 2 of 4"):
        relay(8, 50, work=work, comm=Simulated(4, latency=0.5))


def test_virtual_time_adds_work_and_messages():
    assert relay(1, 7, comm=Simulated(1, duration=2.5)).elapsed == 17.5
    assert relay(1, 7, comm=Simulated(3, duration=2.5, message_cost=0.1)).elapsed > 17.5
