"""How the default strategy chooses the scale of the objective, and r."""

import math
import sys

import numpy as np

from .explorer import Explorer

_LEAST_RELIABILITY = 1.1
_PROBES = 100


def typical_height(
    search: Explorer, feasible_index: int, record: float, random: np.random.Generator
) -> float:
    """The median height of the objective above the record, by volume.

    The median of the trials themselves would be that of the clusters that local searches leave.
    """
    store = search.store
    probes = random.random((min(store.finished, _PROBES), search.grid.dimension))
    rows = [search.nearest(probe, 1)[0] for probe in probes]
    values = store.value[rows][store.index[rows] == feasible_index]
    values = np.sort(values[values > record])
    if len(values) == 0:
        values = store.value[store.index == feasible_index].max(keepdims=True)
    return min(float(values[len(values) // 2]) - record, sys.float_info.max)


def choose_reliability(search: Explorer, feasible_index: int) -> None:
    """Set r so that ground of the typical height is handicapped by one mean interval.

    On level ground at height z the characteristic is Δ - 4z/(rμ), and the typical z is 1/2.
    With a fixed r the second term soon dominates, and nearly all trials go to a basin that local
    search has dealt with. Here r grows as the mean interval, k^(-1/N), shrinks. So the search
    stays dense everywhere.
    """
    mean_length = math.pow(search.store.finished, -1 / search.grid.dimension)
    for curve in search.curves:
        if (slope := curve.slope(feasible_index)) > 0:
            r = 2 / (mean_length * slope)
            curve.set_reliability(feasible_index, max(r, _LEAST_RELIABILITY))
