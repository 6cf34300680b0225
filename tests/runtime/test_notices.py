import warnings

import pytest

from parallel_index import ParallelIndexWarning, Simulated
from parallel_index.core.notices import warn_once
from tests.toy_method import relay


def complain(rank):
    warn_once(f"odd on rank {rank}", topic="odd")


@pytest.mark.parametrize("comm", [None, Simulated(4)])
def test_each_run_warns_once_at_the_callers_line(comm):
    for _ in range(2):
        with pytest.warns(ParallelIndexWarning, match="odd on rank") as seen:
            relay(4, 5, work=complain, comm=comm)
        assert [each.filename.rpartition("/")[2] for each in seen] == ["toy_method.py"]


def test_runs_inside_an_objective_count_as_the_outer_run():
    with pytest.warns(ParallelIndexWarning) as seen:
        relay(3, 1, work=lambda rank: relay(1, 1, work=complain))
    assert len(seen) == 1


def test_a_filter_can_make_it_an_error():
    with warnings.catch_warnings(action="error"), pytest.raises(ParallelIndexWarning):
        relay(4, 5, work=complain, comm=Simulated(3))
