import warnings

import pytest
from mpi4py import MPI

from parallel_index.core.notices import warn_once
from tests.toy_method import relay

WORLD = MPI.COMM_WORLD


@pytest.mark.parametrize("who", [range(WORLD.size), [WORLD.size - 1]], ids=["all", "last"])
def test_the_first_rank_alone_gives_a_warning(who):
    with warnings.catch_warnings(record=True, action="always") as seen:
        relay(8, 10, work=lambda rank: rank in who and warn_once(f"{rank}", "odd"), comm=WORLD)
    assert len(seen) == (WORLD.rank == 0)
