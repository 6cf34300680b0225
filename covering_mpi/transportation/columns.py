# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""The per-column subproblems: all the work that visits every route.

Each function takes a block of columns. ``cost[j]`` and ``cap[j]`` hold column j, with a cap of
zero on a closed route. With potentials u of the rows and v of the columns, the *gain* of a route
is u + v − cost: an optimal plan fills the routes that gain, and empties those that lose.
"""

from typing import Any

import cython
import numpy as np
from cython import double
from cython.cimports.libc.float import DBL_MAX
from cython.cimports.libc.math import INFINITY, fabs

_MOST_TRIES = cython.declare(cython.int, 40)
_ACCURACY = cython.declare(double, 1e-3)


def fill(
    cost: double[:, ::1], cap: double[:, ::1], demand: double[::1], u: double[::1], dust: double
) -> tuple[Any, Any, float]:
    """Solve each column's continuous knapsack: meet its demand at the least cost − u.

    Returns v, the amount that each row ships, and the sum of the knapsacks' values. A shortfall
    of `dust` does not bring in the next route, whose cost may be huge.
    """
    rows: cython.Py_ssize_t = len(u)
    v: double[::1] = np.zeros(len(demand))
    shipped: double[::1] = np.zeros(rows)
    keys: double[::1] = np.empty(rows)
    weights: double[::1] = np.empty(rows)
    value: double = 0
    for j in range(demand.shape[0]):
        count: cython.Py_ssize_t = 0
        ceiling: double = INFINITY  # the cheapest route that could meet the demand alone
        for i in range(rows):
            if cost[j, i] - u[i] <= ceiling and cap[j, i] > 0:
                keys[count], weights[count] = cost[j, i] - u[i], cap[j, i]
                if cap[j, i] >= demand[j]:
                    ceiling = keys[count]
                count += 1
        v[j] = _quantile(keys, weights, count, demand[j] - dust)

        left: double = demand[j]
        tied: double = 0
        for i in range(rows):
            gain: double = v[j] - (cost[j, i] - u[i])
            flow: double = cap[j, i] * (gain > 0)
            shipped[i] += flow
            left -= flow
            value -= gain * flow
            if gain == 0:
                tied += cap[j, i]
        value += v[j] * demand[j]
        for i in range(rows if tied > 0 else 0):
            if v[j] == cost[j, i] - u[i]:
                shipped[i] += cap[j, i] / tied * left
    return v.base, shipped.base, value


@cython.cfunc
def _quantile(
    keys: double[::1], weights: double[::1], count: cython.Py_ssize_t, wanted: double
) -> double:
    """The least key at which the weights add up to `wanted`, by quickselect. Spoils both."""
    pivot: double = 0
    while count:
        pivot = keys[count * 5 // 13]
        below: double = 0
        through: double = 0
        for k in range(count):
            below += weights[k] * (keys[k] < pivot)
            through += weights[k] * (keys[k] <= pivot)
        if below < wanted <= through:
            break
        side: double = -1 if below >= wanted else 1
        wanted -= through * (side > 0)
        kept: cython.Py_ssize_t = 0
        for k in range(count):
            keys[kept], weights[kept] = keys[k], weights[k]
            kept += side * (keys[k] - pivot) > 0
        count = kept
    return pivot


def project(
    cost: double[:, ::1],
    cap: double[:, ::1],
    demand: double[::1],
    u: double[::1],
    guess: double[::1],
    sigma: double,
) -> tuple[Any, Any, Any, float]:
    """Project σ(u − cost) onto each column's own constraints, starting from v = `guess`.

    The flows are clip(σ · gain, 0, cap). Returns v, the amount that each row ships, the number
    of its free routes (those strictly between their bounds), and the flow on all free routes.
    """
    rows: cython.Py_ssize_t = len(u)
    v: double[::1] = np.empty(len(guess))
    shipped: double[::1] = np.zeros(rows)
    free: double[::1] = np.zeros(rows)
    reach: double[::1] = np.empty(rows)
    free_flow: double = 0
    for j in range(demand.shape[0]):
        for i in range(rows):
            reach[i] = sigma * (u[i] - cost[j, i])
        level: double = _level(reach, cap[j], demand[j], sigma * guess[j])
        v[j] = level / sigma
        for i in range(rows):
            flow: double = _clip(reach[i] + level, cap[j, i])
            is_free: double = (flow > 0) & (flow < cap[j, i])
            shipped[i] += flow
            free[i] += is_free
            free_flow += flow * is_free
    return v.base, shipped.base, free.base, free_flow


@cython.cfunc
def _level(reach: double[::1], cap: double[::1], demand: double, level: double) -> double:
    """Solve Σ clip(reach + level, 0, cap) = demand roughly, by Newton's method in a bracket."""
    low: double = -INFINITY
    high: double = INFINITY
    for _ in range(_MOST_TRIES):
        short: double = demand
        free: cython.Py_ssize_t = 0
        for i in range(reach.shape[0]):
            flow: double = _clip(reach[i] + level, cap[i])
            short -= flow
            free += (flow > 0) & (flow < cap[i])
        if fabs(short) <= _ACCURACY * demand:
            break
        if short > 0:
            low = level
        else:
            high = level
        if free:
            level += short / free
        elif (jump := _jump(reach, cap, level, short)) < INFINITY:
            level += short + (jump if short > 0 else -jump)
        else:
            break
        if not low < level < high:
            level = (low + high) / 2 if high - low < INFINITY else level
    return level


@cython.cfunc
def _jump(reach: double[::1], cap: double[::1], level: double, short: double) -> double:
    """How far the level must move, in the direction of `short`, before any flow changes."""
    nearest: double = INFINITY
    for i in range(reach.shape[0]):
        distance: double = -(reach[i] + level) if short > 0 else reach[i] + level - cap[i]
        if cap[i] > 0 and 0 <= distance < nearest:
            nearest = distance
    return nearest


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _clip(flow: double, cap: double) -> double:
    # Written so that it compiles without a branch, which the processor could not predict.
    return min((flow + fabs(flow)) / 2, cap)


def screen(
    cost: double[:, ::1],
    cap: double[:, ::1],
    plan: double[:, ::1],
    u: double[::1],
    v: double[::1],
    width: cython.Py_ssize_t,
    tie: double,
) -> tuple[Any, float]:
    """Pick the routes whose flow may change soon.

    These are the free routes, those that the potentials would move off their bound or that are
    within `tie` of it, and of the rest the `width` nearest in each column and the nearest in
    each row. Returns their places in the block, and Σ cap · max(gain, 0).
    """
    rows: cython.Py_ssize_t = len(u)
    width = min(width, rows)
    picked: cython.uchar[:, ::1] = np.zeros((len(v), rows), dtype=np.uint8)
    margins: double[::1] = np.empty(rows)
    heap: double[::1] = np.empty(width)
    row_margin: double[::1] = np.full(rows, INFINITY)
    row_choice: cython.Py_ssize_t[::1] = np.zeros(rows, dtype=np.intp)
    rent: double = 0
    for j in range(v.shape[0]):
        heap[:] = INFINITY
        for i in range(rows):
            gain: double = u[i] + v[j] - cost[j, i]
            rent += cap[j, i] * (gain + fabs(gain)) / 2
            margin: double = gain * ((plan[j, i] >= cap[j, i]) - (plan[j, i] <= 0))
            margins[i] = margin = margin if cap[j, i] > 0 else INFINITY
            if margin < heap[0] and margin > tie:
                _replace_largest(heap, margin)
            if margin < row_margin[i] and margin > tie:
                row_margin[i], row_choice[i] = margin, j
        radius: double = min(heap[0], DBL_MAX)
        for i in range(rows):
            picked[j, i] = margins[i] <= radius
    for i in range(rows):
        if row_margin[i] < INFINITY:
            picked[row_choice[i], i] = True
    return picked.base.view(bool).ravel().nonzero()[0], rent


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _replace_largest(heap: double[::1], key: double) -> cython.void:
    place: cython.Py_ssize_t = 0
    child: cython.Py_ssize_t = 1
    while child < heap.shape[0]:
        if child + 1 < heap.shape[0]:
            child += heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = key
