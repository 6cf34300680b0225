# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""The per-column subproblems: all the work that visits every route.

Each function takes a `Block` of columns. A closed route has a cap of zero. With potentials u of
the rows and v of the columns, the *gain* of a route is u + v − cost: an optimal plan fills the
routes that gain, and empties those that lose.
"""

from typing import Any

import cython
import numpy as np
from cython import Py_ssize_t, double, p_double
from cython.cimports.libc.float import DBL_MAX
from cython.cimports.libc.math import INFINITY, fabs

_MOST_TRIES = cython.declare(cython.int, 40)
_ACCURACY = cython.declare(double, 1e-3)


@cython.final
@cython.cclass
class Block:
    """Some columns. The routes of column j are at ``starts[j]:starts[j + 1]`` of `cost` and `cap`.

    `rows` has the row of each route, or is None if each column has a route to every row. The
    loops below see a column's rows side by side either way, through `gather` and `scatter`.
    """

    cost: double[::1]
    cap: double[::1]
    rows: Py_ssize_t[::1]
    starts: Py_ssize_t[::1]
    demand: double[::1]
    is_dense: cython.bint

    def __init__(self, cost: Any, cap: Any, rows: Any, starts: Any, demand: Any) -> None:
        self.cost, self.cap, self.rows, self.starts, self.demand = cost, cap, rows, starts, demand
        self.is_dense = rows is None

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def gather(self, j: Py_ssize_t, values: p_double, room: p_double) -> p_double:
        """The `values` of the rows that column j reaches. They may be a copy, in `room`."""
        if self.is_dense:
            return values
        for place in range(self.starts[j], self.starts[j + 1]):
            room[place - self.starts[j]] = values[self.rows[place]]
        return room

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def scatter(self, j: Py_ssize_t, gathered: p_double, values: p_double) -> cython.void:
        """Write back what was gathered, and has changed."""
        if not self.is_dense:
            for place in range(self.starts[j], self.starts[j + 1]):
                values[self.rows[place]] = gathered[place - self.starts[j]]


def fill(block: Block, potential: double[::1], dust: double) -> tuple[Any, Any, float]:
    """Solve each column's continuous knapsack: meet its demand at the least cost − u.

    Returns v, the amount that each row ships, and the sum of the knapsacks' values. A shortfall
    of `dust` does not bring in the next route, whose cost may be huge.
    """
    demand: double[::1] = block.demand
    v: double[::1] = np.zeros(len(demand))
    totals: double[::1] = np.zeros(len(potential))
    keys: double[::1] = np.empty(len(potential))
    weights: double[::1] = np.empty(len(potential))
    room: double[:, ::1] = np.empty((2, len(potential)))
    value: double = 0
    for j in range(demand.shape[0]):
        rows: Py_ssize_t = block.starts[j + 1] - block.starts[j]
        cost: p_double = cython.address(block.cost[block.starts[j]])
        cap: p_double = cython.address(block.cap[block.starts[j]])
        u: p_double = block.gather(j, cython.address(potential[0]), cython.address(room[0, 0]))
        shipped: p_double = block.gather(j, cython.address(totals[0]), cython.address(room[1, 0]))
        count: Py_ssize_t = 0
        ceiling: double = INFINITY  # the cheapest route that could meet the demand alone
        for i in range(rows):
            if cost[i] - u[i] <= ceiling and cap[i] > 0:
                keys[count], weights[count] = cost[i] - u[i], cap[i]
                if cap[i] >= demand[j]:
                    ceiling = keys[count]
                count += 1
        price: double = _quantile(keys, weights, count, demand[j] - dust)

        left: double = demand[j]
        tied: double = 0
        for i in range(rows):
            gain: double = price - (cost[i] - u[i])
            flow: double = cap[i] * (gain > 0)
            shipped[i] += flow
            left -= flow
            value -= gain * flow
            if gain == 0:
                tied += cap[i]
        value += price * demand[j]
        for i in range(rows if tied > 0 else 0):
            if price == cost[i] - u[i]:
                shipped[i] += cap[i] / tied * left
        v[j] = price
        block.scatter(j, shipped, cython.address(totals[0]))
    return v.base, totals.base, value


@cython.cfunc
def _quantile(keys: double[::1], weights: double[::1], count: Py_ssize_t, wanted: double) -> double:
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
        kept: Py_ssize_t = 0
        for k in range(count):
            keys[kept], weights[kept] = keys[k], weights[k]
            kept += side * (keys[k] - pivot) > 0
        count = kept
    return pivot


def project(
    block: Block, potential: double[::1], guess: double[::1], sigma: double
) -> tuple[Any, Any, Any, float]:
    """Project σ(u − cost) onto each column's own constraints, starting from v = `guess`.

    The flows are clip(σ · gain, 0, cap). Returns v, the amount that each row ships, the number
    of its free routes (those strictly between their bounds), and the flow on all free routes.
    """
    v: double[::1] = np.empty(len(guess))
    totals: double[::1] = np.zeros(len(potential))
    counts: double[::1] = np.zeros(len(potential))
    room: double[:, ::1] = np.empty((4, len(potential)))
    reach: p_double = cython.address(room[3, 0])
    free_flow: double = 0
    for j in range(v.shape[0]):
        rows: Py_ssize_t = block.starts[j + 1] - block.starts[j]
        cost: p_double = cython.address(block.cost[block.starts[j]])
        cap: p_double = cython.address(block.cap[block.starts[j]])
        u: p_double = block.gather(j, cython.address(potential[0]), cython.address(room[0, 0]))
        shipped: p_double = block.gather(j, cython.address(totals[0]), cython.address(room[1, 0]))
        free: p_double = block.gather(j, cython.address(counts[0]), cython.address(room[2, 0]))
        for i in range(rows):
            reach[i] = sigma * (u[i] - cost[i])
        level: double = _level(reach, cap, rows, block.demand[j], sigma * guess[j])
        v[j] = level / sigma
        for i in range(rows):
            flow: double = _clip(reach[i] + level, cap[i])
            is_free: double = (flow > 0) & (flow < cap[i])
            shipped[i] += flow
            free[i] += is_free
            free_flow += flow * is_free
        block.scatter(j, shipped, cython.address(totals[0]))
        block.scatter(j, free, cython.address(counts[0]))
    return v.base, totals.base, counts.base, free_flow


@cython.cfunc
def _level(
    reach: p_double, cap: p_double, rows: Py_ssize_t, demand: double, level: double
) -> double:
    """Solve Σ clip(reach + level, 0, cap) = demand roughly, by Newton's method in a bracket."""
    low: double = -INFINITY
    high: double = INFINITY
    for _ in range(_MOST_TRIES):
        short: double = demand
        free: Py_ssize_t = 0
        for i in range(rows):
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
        elif (jump := _jump(reach, cap, rows, level, short)) < INFINITY:
            level += short + (jump if short > 0 else -jump)
        else:
            break
        if not low < level < high:
            level = (low + high) / 2 if high - low < INFINITY else level
    return level


@cython.cfunc
def _jump(reach: p_double, cap: p_double, rows: Py_ssize_t, level: double, short: double) -> double:
    """How far the level must move, in the direction of `short`, before any flow changes."""
    nearest: double = INFINITY
    for i in range(rows):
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
    block: Block,
    flows: double[::1],
    potential: double[::1],
    v: double[::1],
    width: Py_ssize_t,
    tie: double,
) -> tuple[Any, float]:
    """Pick the routes whose flow may change soon.

    These are the free routes, those that the potentials would move off their bound or that are
    within `tie` of it, and of the rest the `width` nearest in each column and the nearest in
    each row. Returns their flat places, and Σ cap · max(gain, 0).
    """
    first: Py_ssize_t = block.starts[0]
    picked: cython.uchar[::1] = np.zeros(block.starts[v.shape[0]] - first, dtype=np.uint8)
    nearest: double[::1] = np.full(len(potential), INFINITY)
    choices: double[::1] = np.zeros(len(potential))  # the places of the rows' nearest
    room: double[:, ::1] = np.empty((5, len(potential)))
    margins: p_double = cython.address(room[3, 0])
    heap: p_double = cython.address(room[4, 0])
    rent: double = 0
    for j in range(v.shape[0]):
        start: Py_ssize_t = block.starts[j]
        rows: Py_ssize_t = block.starts[j + 1] - start
        cost: p_double = cython.address(block.cost[start])
        cap: p_double = cython.address(block.cap[start])
        plan: p_double = cython.address(flows[start])
        u: p_double = block.gather(j, cython.address(potential[0]), cython.address(room[0, 0]))
        near: p_double = block.gather(j, cython.address(nearest[0]), cython.address(room[1, 0]))
        choice: p_double = block.gather(j, cython.address(choices[0]), cython.address(room[2, 0]))
        size: Py_ssize_t = min(width, rows)
        price: double = v[j]
        for i in range(size):
            heap[i] = INFINITY
        for i in range(rows):
            gain: double = u[i] + price - cost[i]
            rent += cap[i] * (gain + fabs(gain)) / 2
            margin: double = gain * ((plan[i] >= cap[i]) - (plan[i] <= 0))
            margins[i] = margin = margin if cap[i] > 0 else INFINITY
            if margin < heap[0] and margin > tie:
                _replace_largest(heap, size, margin)
            if margin < near[i] and margin > tie:
                near[i], choice[i] = margin, start + i
        radius: double = min(heap[0], DBL_MAX)
        flags: cython.p_uchar = cython.address(picked[start - first])
        for i in range(rows):
            flags[i] = margins[i] <= radius
        block.scatter(j, near, cython.address(nearest[0]))
        block.scatter(j, choice, cython.address(choices[0]))
    for i in range(nearest.shape[0]):
        if nearest[i] < INFINITY:
            picked[cython.cast(Py_ssize_t, choices[i]) - first] = True
    return picked.base.view(bool).nonzero()[0] + first, rent


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _replace_largest(heap: p_double, size: Py_ssize_t, key: double) -> cython.void:
    place: Py_ssize_t = 0
    child: Py_ssize_t = 1
    while child < size:
        if child + 1 < size:
            child += heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = key
