"""The cuts that a search keeps, measured from its record point."""

import math
from typing import NamedTuple

import numpy as np

from parallel_index.core.arrays import Floats, Integers

EPSILON = float(np.finfo(float).eps)
# Answers may contradict convexity by this share of their size, as single precision does.
_INEXACTNESS = 1e-6


class Cut(NamedTuple):
    """An answer of the oracle: ``f(y) >= value + slope @ (y - x)`` for every y."""

    x: Floats
    value: float
    slope: Floats

    @property
    def usable(self) -> bool:
        """Whether it is finite, and small enough to be squared."""
        return abs(self.value) < 1e140 and bool(np.abs(self.slope).max() < 1e140)

    @property
    def rounding(self) -> float:
        """The error to expect in the value, from rounding it and x."""
        return EPSILON * (abs(self.value) + float(np.abs(self.slope) @ np.abs(self.x)))

    def error_at(self, other: "Cut") -> float:
        """How far this cut passes below the value of `other`."""
        return other.value - self.value - float(self.slope @ (other.x - self.x))


def default_capacity(size: int, ranks: int = 1) -> int:
    """Room for three simplices of cuts, while that is cheap in memory and in time."""
    return min(3 * size + 22 + 2 * ranks, max(50, min(400, 400_000 // size)))


class Bundle:
    """At most `capacity` cuts. When it is full, the one that was unused longest makes room.

    A cut is kept as its slope g and its error e at the centre c, the record point:
    ``f(c + d) >= f(c) - e + g @ d``. The pairs (g, e) span the paper's inner approximation of
    the epigraph of the conjugate function.

    Attributes
    ----------
    centre, first : Cut
    count, seen : int
        The cuts that are kept, and that were ever added.
    highest : float
        The largest value seen.
    steepest : ndarray, shape (n,)
        Each variable's largest slope, among the cuts that are not far above the first.
    clock : int
        Ticks whenever a place changes.
    serials : ndarray
        The tick at which each place last changed.
    """

    def __init__(self, first: Cut, lower: Floats, upper: Floats, capacity: int) -> None:
        self.centre, self.lower, self.upper, self.capacity = first, lower, upper, capacity
        self.count = self.seen = 0
        self.first, self.highest = first, first.value
        self.steepest = np.abs(first.slope)
        self.serials = np.zeros(capacity, dtype=np.int64)
        self._slopes = np.zeros((capacity, len(first.x)))
        self._points = np.zeros((capacity, len(first.x)))
        self._values = np.zeros(capacity)
        self._errors = np.zeros(capacity)
        self._rounding = np.zeros(capacity)
        self._used = np.zeros(capacity, dtype=np.int64)
        self._weights = np.zeros(capacity)
        self.clock = self._led = 0
        self.add(first)

    @property
    def slopes(self) -> Floats:
        return self._slopes[: self.count]

    @property
    def errors(self) -> Floats:
        """The errors, raised so that neither rounding nor a slight overshoot falsifies a cut."""
        return np.abs(self._errors[: self.count]) + self._rounding[: self.count]

    def slopes_since(self, moment: int) -> Floats:
        """The slopes that were added after `clock` showed `moment`, oldest first."""
        places = np.flatnonzero((self.serials > moment) & (self._values < math.inf))
        return self._slopes[places[self.serials[places].argsort()]]

    def predicted_decrease(self, step: Floats) -> float:
        """The most by which f can fall on `step` from the centre."""
        return float((self.errors - self.slopes @ step).min())

    def use(self, weights: Floats, leading: bool) -> None:
        """Favour the cuts of a projection. What a `leading` one found is sure to be kept."""
        self._used[: self.count][weights > 0] = self.clock
        if leading:
            self._weights[: self.count], self._led = weights, self.clock

    def add(self, cut: Cut) -> None:
        """Take in a cut, and move the centre to its point if that is a record."""
        step = cut.x - self.centre.x
        rise = cut.value - self.centre.value
        if cut.value - self.first.value <= max(1.0, abs(self.first.value)):
            self.steepest = np.maximum(self.steepest, np.abs(cut.slope))
        if rise < 0:
            self._errors[: self.count] += rise - self.slopes @ step
            self._rounding[: self.count] += EPSILON * (np.abs(self.slopes) @ np.abs(step) - rise)
            self.centre, error, rounding = cut, 0.0, cut.rounding
        else:
            error = cut.error_at(self.centre)
            rounding = cut.rounding + EPSILON * (float(np.abs(cut.slope) @ np.abs(step)) + rise)
        self.seen += 1
        self.highest = max(self.highest, cut.value)
        place = self._vacancy()
        self.clock += 1
        self._slopes[place], self._points[place], self._values[place] = cut.slope, cut.x, cut.value
        self._errors[place], self._rounding[place] = error, rounding
        self._used[place] = self.serials[place] = self.clock
        self._weights[place] = 0.0
        self._allow_for_cancellation()

    def contradiction(self, cut: Cut, unit: float) -> float:
        """How far `cut` passes above a known value, or a known cut above its value.

        Zero if inexact arithmetic can explain it. `unit` is the size of f that matters.
        """
        kept = slice(self.count)
        step, values = cut.x - self.centre.x, self._values[kept]
        old = self.centre.value - self._errors[kept] + self.slopes @ step - cut.value
        new = cut.value + (self._points[kept] @ cut.slope - cut.x @ cut.slope) - values
        excess = np.maximum(old, new)
        worst = 0.0
        for i in np.flatnonzero(excess > _INEXACTNESS * (unit + abs(cut.value))):
            distance = np.abs(self._points[i] - cut.x)
            size = (np.abs(self._slopes[i]) + np.abs(cut.slope)) @ distance + abs(self._errors[i])
            terms = float(self.steepest @ np.abs(cut.x))
            rounding = self._rounding[i] + cut.rounding + EPSILON * terms
            if excess[i] > _INEXACTNESS * size + 1e3 * rounding:
                worst = max(worst, float(excess[i]))
        return worst

    def _allow_for_cancellation(self) -> None:
        """On the floor of a valley the slope is small, but the terms of f are those of its sides.

        So the sides' slopes, as the cuts that pass near the record have them, set the rounding.
        """
        kept = slice(self.count)
        near = self._errors[kept] - self._rounding[kept] <= max(1.0, abs(self.centre.value))
        sides = np.abs(self.slopes[near]).max(axis=0, initial=0.0)
        terms = np.abs(self._points[kept]) @ sides
        self._rounding[kept] = np.maximum(self._rounding[kept], EPSILON * terms)

    def _vacancy(self) -> int:
        if self.count < self.capacity:
            self.count += 1
            return self.count - 1
        others = np.flatnonzero(self._values != self.centre.value)
        if len(others) < 2:  # f is constant here
            others = self.serials.argsort()[:-1]
        idle = others[self._weights[others] == 0]
        # The cuts that no projection has seen yet may fill a quarter of the room.
        seen = idle[self.serials[idle] <= self._led]
        if len(seen) or len(idle) > self.capacity // 4:
            return int(idle[self._used[idle].argmin()])
        active = others[self._weights[others] > 0]
        if len(active) < 2:
            return int(others[self._used[others].argmin()])
        return self._merge(active[self.serials[active].argsort()[:2]])

    def _merge(self, pair: Integers) -> int:
        """Replace two cuts by their weighted mean, which keeps the leading projection."""
        kept, freed = pair
        weights = self._weights[pair]
        shares = weights / weights.sum()
        for table in (self._slopes, self._points, self._errors, self._rounding):
            table[kept] = shares @ table[pair]
        self._values[kept] = math.inf  # no value of f is known at the mean point
        self._weights[kept] = weights.sum()
        self.clock += 1
        self._used[kept] = self.serials[kept] = self.clock
        return int(freed)
