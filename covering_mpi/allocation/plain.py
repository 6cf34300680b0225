"""Pareto sets without bounds: the method that the paper improves on, and the whole curve."""

import math

import numpy as np

from .fronts import START, TRAIL_BYTES, WORKING_BYTES, Front, States
from .instance import Instance
from .pareto import Merge
from .relaxation import Options
from .search import EVERYWHERE, PIECE_WORK, Search, Steps

# A set is held both in pieces and joined, and the allocator is slow to give pieces back.
_BYTES_A_STATE = 3 * WORKING_BYTES // 2


def plain_sweep(search: Search, instance: Instance, *, trails: bool) -> Steps[tuple[Front, bool]]:
    """The Pareto set of all consumers within the capacity, and whether it is complete.

    If memory is short, the states of most resource are left out. Those that remain are still
    all the Pareto points up to their own resource, since no option's resource is negative.
    """
    front, room = START, instance.capacity
    ends = np.append(instance.starts[1:], len(instance.costs))
    for indices in map(np.arange, instance.starts, ends):
        options = Options(instance.resources[indices], instance.costs[indices], indices)
        merge = Merge(front, options, START, room, 0.0, *EVERYWHERE)
        width = max((search.memory - TRAIL_BYTES * front.trail_length) // _BYTES_A_STATE, 1)
        parts, size = [], 0
        while merge.resume is not None and size < width:
            parts.append(States(*merge.run(width - size, PIECE_WORK, -1, math.inf)))
            size += parts[-1].size
            search.work += merge.work
            search.peak = max(search.peak, size)
            yield
        if merge.resume is not None:
            room = merge.resume - 1
        front = front.followed_by(States.joined(parts), indices)
        front = front if trails else front._replace(trail=None)
    return front, room == instance.capacity
