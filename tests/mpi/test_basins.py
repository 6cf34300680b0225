"""local_minima on real ranks."""

import numpy as np
import pytest
from mpi4py import MPI

from parallel_index import PeerError, Simulated, local_minima


def wells(x):
    return np.sum((x**2 - 1) ** 2)


def test_every_rank_gets_the_serial_result():
    call = {"fun": wells, "bounds": [(-2, 2.2)], "samples": 32}
    result, serial = local_minima(**call), local_minima(**call, comm=Simulated(1))
    assert result.xl.tolist() == serial.xl.tolist()
    assert result.trials.x.tolist() == serial.trials.x.tolist()
    assert result.nfev == serial.nfev
    assert len(result.nfev_per_rank) == MPI.COMM_WORLD.size
    assert result.nfev_per_rank.min() > 0


def test_an_error_on_one_rank_ends_all():
    is_last = MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1
    with pytest.raises(ZeroDivisionError if is_last else PeerError):
        local_minima(lambda x: 1 / (not is_last), [(0, 1)])
