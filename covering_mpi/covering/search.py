# cython: cdivision=True, infer_types=True
"""One rank's open boxes, and the loop that examines them."""

from typing import Any

import cython
import numpy as np
from cython.cimports.covering_mpi.covering.applicators import WholeBox
from cython.cimports.covering_mpi.covering.cell import inner_point, spread
from cython.cimports.covering_mpi.covering.factories import Factory
from cython.cimports.covering_mpi.covering.scout import Scout
from cython.cimports.covering_mpi.expression.interval import (
    Interval,
    between,
    greater,
    is_empty,
    is_finite,
    lesser,
    magnitude,
    meet,
    middle,
    width,
)
from cython.cimports.covering_mpi.expression.memory import doubles, integers, intervals
from cython.cimports.libc.float import DBL_MAX
from cython.cimports.libc.math import INFINITY, fabs, floor
from cython.cimports.libc.string import memcpy

# A half-line is not split beyond here, where floats no longer tell integers apart.
_HORIZON = cython.declare(cython.double, 2.0**53)
_STRIDE = cython.declare(cython.double, 4)  # times its inner point: where a half-line is split
_LEAST_SHARE = cython.declare(cython.double, 0.1)  # of a range, for each part of an advised split


class Pool:
    """Open boxes: least bound first while at most `capacity` wait, and depth first beyond that.

    A row is a box's bound, the value at its parent's centre (which breaks ties), and then the
    two ends of each variable. The first rows are a heap, and the others a stack, which grows
    only with the depth of the search.
    """

    def __init__(self, size: cython.int, capacity: cython.Py_ssize_t) -> None:
        self._width, self._capacity = size + 1, capacity
        self._room = 0
        self._memory: list[bytearray] = []

    def rows(self) -> Any:
        """A copy of the rows, of shape (count, 2 N + 2)."""
        size = self.count * self._width * cython.sizeof(Interval)
        data = cython.cast(cython.p_char, self._rows)[:size] if size else b""
        return np.frombuffer(data).reshape(-1, 2 * self._width)

    def extend(self, rows: Any) -> None:
        data: bytes = np.asarray(rows, dtype=float).tobytes()
        first = cython.cast(cython.pointer[Interval], cython.cast(cython.p_char, data))
        count: cython.Py_ssize_t = len(data) // (self._width * cython.sizeof(Interval))
        for k in range(count):
            self.push(first + k * self._width)

    def clear(self) -> None:
        self.count = self._heap = 0

    def least_bound(self) -> float:
        least = self._rows[0].lo if self._heap else INFINITY
        for k in range(self._heap, self.count):
            least = lesser(least, self._row(k).lo)
        return least

    def _row(self, k: cython.Py_ssize_t) -> cython.pointer[Interval]:
        return self._rows + k * self._width

    def _copy(self, target: cython.pointer[Interval], source: cython.pointer[Interval]) -> None:
        for i in range(self._width):
            target[i] = source[i]

    def push(self, row: cython.pointer[Interval]) -> cython.int:
        if self.count == self._room:
            larger = intervals(self._memory, (self._room + self._room // 2 + 64) * self._width)
            for k in range(self.count):
                self._copy(larger + k * self._width, self._row(k))
            self._rows, self._room = larger, self._room + self._room // 2 + 64
            del self._memory[:-1]
        place = self.count
        if self.count == self._heap < self._capacity:
            self._heap += 1
            while place and _precedes(row, self._row((place - 1) // 2)):
                self._copy(self._row(place), self._row((place - 1) // 2))
                place = (place - 1) // 2
        self._copy(self._row(place), row)
        self.count += 1
        return 0

    def pop(self, row: cython.pointer[Interval]) -> None:
        self.count -= 1
        last = self._row(self.count)
        if self.count >= self._heap:
            self._copy(row, last)
            return
        self._heap -= 1
        self._copy(row, self._rows)
        place: cython.Py_ssize_t = 0
        while (child := 2 * place + 1) < self._heap:
            if child + 1 < self._heap and _precedes(self._row(child + 1), self._row(child)):
                child += 1
            if not _precedes(self._row(child), last):
                break
            self._copy(self._row(place), self._row(child))
            place = child
        self._copy(self._row(place), last)


def _precedes(a: cython.pointer[Interval], b: cython.pointer[Interval]) -> bool:
    return a.lo < b.lo or (a.lo == b.lo and a.hi < b.hi)


class Search:
    """Takes a box, lets each factory cut it, and puts back what remains.

    Parameters
    ----------
    scout : Scout or None
    scale : sequence of float
        The length of each variable that counts as 1 when boxes are compared by shape.
    thrifty : bool
        Whether a costly factory rests, for longer and longer, while it gains nothing.
    last_resort : callable
        Gets the middle of each box that is set aside, and whether it is at an edge. It makes a
        record if it can, and returns whether the box needs no bound.

    Attributes
    ----------
    floor : float
        The least bound of the boxes that were set aside, since no split would raise it.
    floor_box : ndarray, shape (2, N), or None
        The ends of the box that gave it.
    """

    def __init__(
        self,
        pool: Pool,
        applicator: WholeBox,
        factories: Any,
        scout: Scout | None,
        scale: Any,
        thrifty: bool,
        last_resort: Any,
    ) -> None:
        self._pool, self._applicator, self._cell = pool, applicator, applicator.cell
        self._factories, self._thrifty, self._last_resort = list(factories), thrifty, last_resort
        self._scout, self.floor, self.floor_box = scout, INFINITY, None
        size = self._cell.size
        self._memory: list[bytearray] = []
        self._entered = intervals(self._memory, size + 1)
        self._child = intervals(self._memory, size + 1)
        self._scale, self._score = doubles(self._memory, size), doubles(self._memory, size)
        self._rest = integers(self._memory, len(factories))
        self._misses = integers(self._memory, len(factories))
        for i in range(size):
            self._scale[i] = scale[i]

    def run(self, most: cython.Py_ssize_t) -> int:
        """Examine up to `most` boxes. Return how many."""
        done: cython.Py_ssize_t = 0
        while done < most and self._pool.count and self.floor > -INFINITY:
            self._pool.pop(self._entered)
            self._cell.enter(self._entered + 1, self._entered.lo)
            try:
                self._examine()
            except BaseException:  # from the user's code, or a signal: the box is still open
                self._pool.push(self._entered)
                raise
            done += 1
            if self._scout is not None:
                self._scout.notice()
        return done

    def _examine(self) -> cython.int:
        cell = self._cell
        self._make_cuts()
        if not cell.alive:
            return 0
        if not cell.may_be_feasible(cell.region):  # whichever cuts were chosen
            cell.cause = "interval"
            return cell.discard()
        known = cell.sample(0) and is_finite(cell.point.value(0))
        self._child[0] = between(cell.bound, cell.point.value(0).hi if known else cell.bound)
        reach = self._reach()
        if cell.bound >= DBL_MAX / 2 or reach > _HORIZON or (known and self._is_noise()):
            return self._settle()
        if (
            cell.bound == -INFINITY and reach >= 0
        ):  # outermost first, to find out soon if it stays so
            self._child[0].hi = -DBL_MAX / _HORIZON * (1 + reach) / 2
        if self._punch_hole():
            return 0
        if self._share_left(self._entered + 1) < 0.25:  # cuts are doing better than bisection
            return self._keep(cell.box)
        if cell.advised and (i := self._follow_advice()) >= 0:
            return self._bisect(i, self._split_point(i))
        cell.advised, i = False, self._choose_variable()
        return self._bisect(i, self._split_point(i)) if i >= 0 else self._settle()

    def _make_cuts(self) -> cython.int:
        cell = self._cell
        self._applicator.hole_share = 0
        cell.cause = "record"  # which has improved since the box was made
        self._applicator.bound(cell.bound)
        if cell.alive:
            cell.evaluate(0)
        for k in range(len(self._factories)):
            if not cell.alive:
                return 0
            if self._rest[k]:
                self._rest[k] -= 1
                continue
            factory: Factory = self._factories[k]
            cell.cause = factory.name
            memcpy(self._child, cell.box, cell.size * cython.sizeof(Interval))
            factory.cut()
            if self._thrifty and factory.costly:
                gained = not cell.alive or self._share_left(self._child) < 0.5
                self._misses[k] = self._misses[k] // 4 if gained else min(self._misses[k] + 1, 256)
                self._rest[k] = self._misses[k] // 8
        return 0

    def _share_left(self, before: cython.pointer[Interval]) -> float:
        share = 1.0
        for i in range(self._cell.size):
            x = self._cell.box[i]
            if width(before[i]) > 0 and is_finite(x) and not self._cell.is_residual[i]:
                share *= width(x) / width(before[i])
        return share

    def _reach(self) -> float:
        """How far out the farthest half-line of the box starts; -1 if the box is finite."""
        reach = -1.0
        for i in range(self._cell.size):
            x = self._cell.box[i]
            if x.lo == -INFINITY or x.hi == INFINITY:
                reach = greater(reach, greater(greater(x.lo, -x.hi), 0))
        return reach

    def _is_noise(self) -> bool:
        """Whether the bound is already within rounding error of the centre and of the record."""
        cell, value = self._cell, self._cell.point.value(0)
        near = cell.bound >= greater(value.lo, cell.worth_offering) - 4 * width(value)
        return near and not cell.point.may_jump()

    def _settle(self) -> cython.int:
        cell = self._cell
        cell.evaluate(0)
        at_edge = False
        for i in range(cell.size):
            at_edge |= not cell.region.is_regular(i)
        settled = self._last_resort(cell.middle(), at_edge)
        cell.cause = "rounding"
        bound = greater(cell.bound, cell.region.value(0).lo)
        if not settled and cell.may_be_feasible(cell.region) and bound < self.floor:
            self.floor, self.floor_box = bound, cell.corners()
        return cell.discard()

    def _punch_hole(self) -> bool:
        """Take out the applicator's hole, if it is worth the pieces that it leaves."""
        cell, hole = self._cell, self._applicator.hole
        if self._applicator.hole_share < 0.125:
            return False
        for i in range(cell.size):
            hole[i] = meet(hole[i], cell.box[i])
            if is_empty(hole[i]) or width(hole[i]) == 0 < width(cell.box[i]) * (
                not cell.integer[i]
            ):
                return False
        cell.cause = self._applicator.hole_cause
        cell.note(hole)
        for k in range(cell.complement(hole)):
            self._keep(cell.piece(k))
        return True

    def _keep(self, box: cython.pointer[Interval]) -> cython.int:
        memcpy(self._child + 1, box, self._cell.size * cython.sizeof(Interval))
        return self._pool.push(self._child)

    def _can_split(self, i: cython.int) -> bool:
        x = self._cell.box[i]
        if self._cell.integer[i]:
            return x.lo < x.hi and greater(x.lo, -x.hi) < _HORIZON
        root = self._cell.root[i]
        return x.lo < inner_point(x) < x.hi and width(x) > 1e-30 * (
            width(root) if is_finite(root) else 1
        )

    def _follow_advice(self) -> cython.int:
        """The most urgent variable that can split, or -1."""
        cell, best, highest = self._cell, -1, 0.0
        for i in range(cell.size):
            if cell.urgency[i] > highest and self._can_split(i) and not cell.is_residual[i]:
                best, highest = i, cell.urgency[i]
        return best

    def _choose_variable(self) -> cython.int:
        """The variable that accounts for most of the change in the rows; -1 if none can split.

        Where a slope is unbounded, or was not computed, the relatively widest variable.
        """
        cell, region, score = self._cell, self._cell.region, self._score
        by_slope = region.is_current(1)
        for i in range(cell.size):
            score[i] = 0
        for row in range(region.rows if by_slope else 0):
            if row == 0 or cell.is_active(row):
                total = 0.0
                for i in range(cell.size):
                    total += self._smear(row, i)
                by_slope &= total < INFINITY
                for i in range(cell.size if total > 0 else 0):
                    score[i] += self._smear(row, i) / total
        best, highest = -1, 0.0
        for i in range(cell.size):
            if self._can_split(i) and region.uses(i):
                shape = width(cell.box[i]) / self._scale[i]
                if not is_finite(cell.root[i]):
                    shape = spread(cell.box[i], INFINITY)
                if (merit := score[i] + 1e-9 * shape if by_slope else shape) > highest:
                    best, highest = i, merit
        return best

    def _smear(self, row: cython.int, i: cython.int) -> float:
        extent = width(self._cell.box[i])
        return magnitude(self._cell.region.slope(row, i)) * extent if extent > 0 else 0

    def _split_point(self, i: cython.int) -> float:
        cell, x = self._cell, self._cell.box[i]
        if x.lo == -INFINITY or x.hi == INFINITY:
            inner = inner_point(x)
            return 0 if x.lo < 0 < x.hi else inner * _STRIDE if fabs(inner) < _HORIZON else inner
        margin = 0.0 if cell.integer[i] else _LEAST_SHARE * width(x)
        cut = lesser(greater(cell.split[i], x.lo + margin), x.hi - margin)
        return cut if cell.advised and (cell.integer[i] or x.lo < cut < x.hi) else middle(x)

    def _bisect(self, i: cython.int, cut: float) -> cython.int:
        cell, x = self._cell, self._cell.box[i]
        if cell.integer[i]:
            cut = lesser(greater(floor(cut), -_HORIZON), lesser(x.hi, _HORIZON) - 1)
        cell.box[i] = between(x.lo, cut)
        self._keep(cell.box)
        cell.box[i] = between(cut + 1 if cell.integer[i] else cut, x.hi)
        return self._keep(cell.box)
