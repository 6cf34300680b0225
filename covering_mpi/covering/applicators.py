# cython: cdivision=True, infer_types=True
"""Applicators: each removes from the current box as much of a Lebesgue set as it can.

The centre of a ball and the normal of a half-space come as intervals that hold the true ones.
Every rounding shrinks what is removed.
"""

from typing import Any

import cython
from cython.cimports.covering_mpi.covering.cell import Cell
from cython.cimports.covering_mpi.expression.interval import (
    Interval,
    absolute,
    add,
    between,
    down,
    exactly,
    factor,
    greater,
    is_empty,
    lesser,
    magnitude,
    meet,
    mul,
    product_down,
    product_up,
    root,
    square,
    sub,
    up,
    width,
)
from cython.cimports.covering_mpi.expression.memory import intervals
from cython.cimports.libc.math import INFINITY, ceil, floor, sqrt
from cython.cimports.libc.string import memcpy

# The paper makes 10 * 2**N attempts at a maximal box.
_MOST_ATTEMPTS = 160


class WholeBox:
    """Discards a box that lies wholly in the set, and otherwise nothing.

    Attributes
    ----------
    hole, hole_share, hole_cause
        A covered box that no slab removes, its share of the volume (0 if there is none), and
        the cut that made it. The search takes it out once all cuts are made.
    """

    def __init__(self, cell: Cell, seed: int) -> None:
        self.cell = cell
        self._memory: list[bytearray] = []
        self._kept = intervals(self._memory, cell.size)
        self._terms = intervals(self._memory, cell.size)
        self.hole_share = 0.0
        self.hole = intervals(self._memory, cell.size)

    def apply(self, shape: str, first: Any, second: Any) -> None:
        """Take a set from Python. Its arguments are the fields of the class in `cuts`."""
        owner: list[bytearray] = []
        vector, origin = intervals(owner, self.cell.size), intervals(owner, self.cell.size)
        for i in range(self.cell.size):
            vector[i] = between(first[i], second[i] if shape == "outside" else first[i])
        if shape == "outside":
            self.outside(vector)
        elif shape == "ball":
            self.ball(vector, second)
        elif shape == "exterior":
            self.exterior(vector, second)
        else:
            self.half_space(vector, origin, second)

    def bound(self, value: float) -> cython.int:
        """The objective is at least `value` on the box."""
        self.cell.bound = greater(value, self.cell.bound)
        return self.cell.discard() if self.cell.bound >= self.cell.threshold else 0

    def outside(self, kept: cython.pointer[Interval]) -> cython.int:
        """All that lies outside the box `kept`."""
        cell = self.cell
        for i in range(cell.size):
            x = meet(cell.box[i], kept[i])
            self._kept[i] = between(ceil(x.lo), floor(x.hi)) if cell.integer[i] else x
            if is_empty(self._kept[i]):
                return cell.discard()
        return self._shave(self._kept) if cell.alive else 0

    def _shave(self, kept: cython.pointer[Interval]) -> cython.int:
        return 0

    def ball(self, center: cython.pointer[Interval], radius: float) -> cython.int:
        """The points with |x - center| <= radius."""
        cell = self.cell
        if not radius > 0:
            return 0
        for i in range(cell.size):
            self._terms[i] = square(sub(cell.box[i], center[i]))
        room = down(product_down(radius, radius) - self._sum_terms().hi)
        if room >= 0:
            return cell.discard()
        for i in range(cell.size):
            self._kept[i] = x = cell.box[i]
            # How far the ball reaches along x[i], wherever the other variables are.
            if (left := down(room + self._terms[i].hi)) > 0:
                covered = _within(center[i], root(exactly(left)).lo)
                if covered.lo <= x.lo <= covered.hi:
                    self._kept[i].lo = floor(covered.hi) + 1 if cell.integer[i] else covered.hi
                elif covered.lo <= x.hi <= covered.hi:
                    self._kept[i].hi = ceil(covered.lo) - 1 if cell.integer[i] else covered.lo
        return self.outside(self._kept)

    def exterior(self, center: cython.pointer[Interval], radius: float) -> cython.int:
        """The points with |x - center| >= radius."""
        cell = self.cell
        for i in range(cell.size):
            self._terms[i] = square(sub(cell.box[i], center[i]))
        room = up(product_up(radius, radius) - self._sum_terms().lo)
        if room <= 0 or radius <= 0:
            return cell.discard()
        for i in range(cell.size):
            reach = root(exactly(up(room + self._terms[i].lo))).hi
            self._kept[i] = add(center[i], between(-reach, reach))
        return self.outside(self._kept)

    def half_space(
        self, normal: cython.pointer[Interval], origin: cython.pointer[Interval], offset: float
    ) -> cython.int:
        """The points with normal . (x - origin) > offset for every normal in the intervals."""
        cell = self.cell
        for i in range(cell.size):
            self._terms[i] = mul(normal[i], sub(cell.box[i], origin[i]))
        room = up(offset - self._sum_terms().lo)
        if room < 0:
            return cell.discard()
        if not room < INFINITY:
            return 0
        for i in range(cell.size):
            allowed = between(-INFINITY, up(room + self._terms[i].lo))
            step = factor(allowed, normal[i], sub(cell.box[i], origin[i]))
            if is_empty(step):
                return cell.discard()
            self._kept[i] = add(origin[i], step)
        return self.outside(self._kept)

    def _sum_terms(self) -> Interval:
        total = exactly(0)
        for i in range(self.cell.size):
            total = add(total, self._terms[i])
        return total


class Slab(WholeBox):
    """Scheme 1: removes slabs at the faces, so that what remains is a single box."""

    def _shave(self, kept: cython.pointer[Interval]) -> cython.int:
        return self.cell.shrink(kept)


class MaximalBox(Slab):
    """Scheme 2: also removes the largest box that it finds inside a ball (MAXPAR, MAXPARINT)."""

    def __init__(self, cell: Cell, seed: int) -> None:
        super().__init__(cell, seed)
        self._state = seed % 2**64
        self._attempts = min(10 << min(cell.size, 10), _MOST_ATTEMPTS)
        self._trial = intervals(self._memory, cell.size)

    def ball(self, center: cython.pointer[Interval], radius: float) -> cython.int:
        cell = self.cell
        Slab.ball(self, center, radius)
        for number in range(self._attempts if cell.alive and radius > 0 else 0):
            share = self._attempt(center, radius, number)
            if share > self.hole_share:
                memcpy(self.hole, self._trial, cell.size * cython.sizeof(Interval))
                self.hole_share, self.hole_cause = share, cell.cause
        return 0

    def _attempt(
        self, center: cython.pointer[Interval], radius: float, number: cython.int
    ) -> float:
        """Share the squared radius among the variables. Return the covered share of the box.

        Unlike the paper's, an attempt spends on a variable at least what reaches the box and at
        most what covers it. The first attempt shares evenly. The next N each cover all
        variables but one, which gives the slabs through the middle. The others are random.
        """
        cell, size = self.cell, self.cell.size
        left, needed, share = product_down(radius, radius), 0.0, 1.0
        for i in range(size):
            self._terms[i] = absolute(sub(cell.box[i], center[i]))
            needed += self._terms[i].lo ** 2
        for turn in range(size):
            i = (turn + number) % size
            near, far = self._terms[i].lo, up(up(self._terms[i].hi) + magnitude(center[i]) * 4e-16)
            needed = greater(needed - near**2, 0)
            if left < needed + near**2:
                return 0
            most = down(root(exactly(left - needed)).lo)
            if turn == size - 1 or 0 < number <= size:
                reach = lesser(most, far)
            elif number == 0:
                reach = lesser(sqrt(near**2 + (most**2 - near**2) / (size - turn)), far)
            else:
                reach = lesser(near + (most - near) * self._random(), far)
            left = down(left - product_up(reach, reach))
            x = meet(cell.box[i], _within(center[i], reach))
            self._trial[i] = between(ceil(x.lo), floor(x.hi)) if cell.integer[i] else x
            if left < 0 or is_empty(self._trial[i]):
                return 0
            share *= _share(cell, i, self._trial[i])
        return share

    def _random(self) -> float:
        """Uniform on [0, 1), from a linear congruential generator."""
        self._state = self._state * 1103515245 + 12345
        return (self._state >> 16 & 0xFFFFFF) / 16777216.0


def _within(center: Interval, reach: float) -> Interval:
    """The points within `reach` of the centre, wherever in its interval that is."""
    return between(up(center.hi - reach), down(center.lo + reach))


def _share(cell: Cell, i: cython.int, part: Interval) -> float:
    if cell.integer[i]:
        return (width(part) + 1) / (width(cell.box[i]) + 1)
    return width(part) / width(cell.box[i]) if width(cell.box[i]) > 0 else 1
