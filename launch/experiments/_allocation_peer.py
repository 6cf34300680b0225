"""An allocation instance as a 0/1 program for HiGHS."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_matrix

from ._allocation_instances import Allocation


class PeerAnswer(NamedTuple):
    """The plan's totals, summed from the data; the peer's own bound; and its time."""

    value: float
    resource: float
    bound: float
    finished: bool
    seconds: float


def by_highs(instance: Allocation, time_limit: float) -> PeerAnswer:
    """Solve at a relative gap of 0, with other settings as they come. The model is not timed."""
    resources, values = np.concatenate(instance.resources), np.concatenate(instance.values)
    owners = np.repeat(np.arange(len(instance.values)), [len(one) for one in instance.values])
    membership = csr_matrix((np.ones(len(owners)), (owners, np.arange(len(owners)))))
    constraints = [
        LinearConstraint(membership, 1, 1),
        LinearConstraint(resources[None, :], ub=instance.budget),
    ]
    began = time.perf_counter()
    result = milp(
        values,
        integrality=np.ones(len(values)),
        bounds=Bounds(0, 1),
        constraints=constraints,
        options={"mip_rel_gap": 0, "time_limit": time_limit},
    )
    seconds = time.perf_counter() - began
    if result.x is None:
        return PeerAnswer(math.inf, math.nan, -math.inf, False, seconds)
    value, resource = (math.fsum(column[result.x > 0.5]) for column in (values, resources))
    return PeerAnswer(value, resource, result.mip_dual_bound, result.status == 0, seconds)
