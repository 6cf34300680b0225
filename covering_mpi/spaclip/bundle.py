"""The cuts that a search keeps, measured from its record point."""

import math
from typing import NamedTuple

import numpy as np

from parallel_index.core.arrays import Floats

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


def default_capacity(size: int) -> int:
    """Room for three simplices of cuts, while that is cheap in memory and in time."""
    return min(3 * size + 24, max(50, min(400, 400_000 // size)))


class Bundle:
    """At most `capacity` cuts. When it is full, the one that was unused longest makes room.

    A cut is kept as its slope g and its error e at the centre c, the record point:
    ``f(c + d) >= f(c) - e + g @ d``. The pairs (g, e) span the paper's inner approximation of
    the epigraph of the conjugate function.

    Attributes
    ----------
    centre : Cut
    serials : ndarray
        For each place, a number that changes whenever its cut does.
    """

    def __init__(self, first: Cut, lower: Floats, upper: Floats, capacity: int) -> None:
        self.centre, self.lower, self.upper, self.capacity = first, lower, upper, capacity
        self.count = 0
        self.serials = np.zeros(capacity, dtype=np.int64)
        self._slopes = np.zeros((capacity, len(first.x)))
        self._points = np.zeros((capacity, len(first.x)))
        self._values = np.zeros(capacity)
        self._errors = np.zeros(capacity)
        self._rounding = np.zeros(capacity)
        self._used = np.zeros(capacity, dtype=np.int64)
        self._weights = np.zeros(capacity)
        self._clock = 0
        self.add(first)

    @property
    def slopes(self) -> Floats:
        return self._slopes[: self.count]

    @property
    def errors(self) -> Floats:
        """The errors, raised so that neither rounding nor a slight overshoot falsifies a cut."""
        return np.abs(self._errors[: self.count]) + self._rounding[: self.count]

    def use(self, weights: Floats) -> None:
        """Note the weights of a projection, so that its cuts are kept."""
        self._used[: self.count][weights > 0] = self._clock
        self._weights[: self.count] = weights

    def add(self, cut: Cut) -> None:
        """Take in a cut, and move the centre to its point if that is a record."""
        step = cut.x - self.centre.x
        rise = cut.value - self.centre.value
        if rise < 0:
            self._errors[: self.count] += rise - self.slopes @ step
            self._rounding[: self.count] += EPSILON * (np.abs(self.slopes) @ np.abs(step) - rise)
            self.centre, error, rounding = cut, 0.0, cut.rounding
        else:
            error = float(cut.slope @ step) - rise
            rounding = cut.rounding + EPSILON * (float(np.abs(cut.slope) @ np.abs(step)) + rise)
        place = self._vacancy()
        self._clock += 1
        self._slopes[place], self._points[place], self._values[place] = cut.slope, cut.x, cut.value
        self._errors[place], self._rounding[place] = error, rounding
        self._used[place] = self.serials[place] = self._clock
        self._weights[place] = 0.0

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
            if excess[i] > _INEXACTNESS * size + 1e3 * (self._rounding[i] + cut.rounding):
                worst = max(worst, float(excess[i]))
        return worst

    def _vacancy(self) -> int:
        if self.count < self.capacity:
            self.count += 1
            return self.count - 1
        idle = np.flatnonzero((self._weights == 0) & (self._used < self._clock))
        return int(idle[self._used[idle].argmin()]) if len(idle) else self._merge()

    def _merge(self) -> int:
        """Replace the two oldest cuts by their mean, which keeps the latest projection."""
        pair = self.serials.argsort()[:2]
        kept, freed = pair
        weights = self._weights[pair] + np.finfo(float).tiny
        shares = weights / weights.sum()
        for table in (self._slopes, self._points, self._errors, self._rounding):
            table[kept] = shares @ table[pair]
        self._values[kept] = math.inf  # no value of f is known at the mean point
        self._weights[kept] = weights.sum()
        self._clock += 1
        self._used[kept] = self.serials[kept] = self._clock
        return int(freed)
