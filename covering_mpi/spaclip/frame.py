"""The units and the coordinates in which a bundle is projected."""

import numpy as np

from parallel_index.core.arrays import Flags, Floats

from .bundle import Bundle
from .span import Span

_PERIOD = 10  # cuts
_MEMORY = 0.99  # of the slopes, from one cut to the next
_IMBALANCE = 10.0  # between the slopes on two variables, that is left alone
_UNEVENNESS = 3.0  # the same, when the stopping rule measures a radius
_LONGEST_UNIT = 1e24


class Frame:
    """Measures steps and slopes, so that no variable is neglected for its scale.

    Attributes
    ----------
    units : ndarray, shape (n,)
        The step in each variable that has length 1. None is less than 1.
    first_step : float
        A length to start from.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        # A narrow range tells the scale of a variable. A wide one may only be cautious.
        widths = bundle.upper - bundle.lower
        steps = np.where((widths > 0) & (widths < 0.1), widths, 1.0)
        self.first_step = float(steps.min())
        self.units = np.minimum(steps / self.first_step, _LONGEST_UNIT)
        self._next_balance = 6
        self._squares, self._counts = np.zeros((2, len(self.units)))
        self._span: Span | None = None

    def length(self, step: Floats) -> float:
        return float(np.linalg.norm(step / self.units))

    @property
    def diameter(self) -> float:
        """The length of the box's diagonal, which may be infinite."""
        return self.length(self.bundle.upper - self.bundle.lower)

    def steepness(self, slope: Floats) -> float:
        return float(np.linalg.norm(slope * self.units))

    def level(self) -> bool:
        """Lengthen the units in which f changes far less than in others. Return whether any grew.

        A ball in such units says little: a fit on a column of timestamps, 10⁹ times its column of
        ones, has its minimum 10¹⁶ times further out than its first level line.
        """
        bundle = self.bundle
        inside = (bundle.lower < bundle.centre.x) & (bundle.centre.x < bundle.upper)
        changes = self.units * bundle.steepest
        largest = changes.max(initial=0.0, where=inside)
        # Some of many variables look flat by chance, and few cuts could not undo that mistake.
        least = largest / _UNEVENNESS / max(1, len(changes) / bundle.capacity) ** 3
        short = (changes > 0) & (changes < least) & (self.units < _LONGEST_UNIT)
        short &= bundle.lower < bundle.upper
        if not short.any():
            return False
        units = self.units.copy()
        units[short] = np.minimum(largest / bundle.steepest[short], _LONGEST_UNIT)
        self.units, self._span = units, None
        return True

    def observe(self, slope: Floats) -> None:
        """Note how steep each variable is, and now and then balance the units."""
        bundle = self.bundle
        inside = (bundle.lower < bundle.centre.x) & (bundle.centre.x < bundle.upper)
        if steepness := self.steepness(slope * inside):
            shares = np.minimum(np.abs(slope), steepness / self.units) / steepness
            self._squares = _MEMORY * self._squares + shares**2
            self._counts = _MEMORY * self._counts + (shares > 0)
        if bundle.seen >= self._next_balance:
            self._next_balance = bundle.seen + min(bundle.seen // 2, _PERIOD)
            self._balance(inside)

    def _balance(self, inside: Flags) -> None:
        known = self._squares > 0
        typical = self.units * np.sqrt(self._squares / np.where(known, self._counts, 1.0))
        if not len(sample := typical[inside & known]):
            return
        low, usual = np.sqrt(np.mean(sample**2)) / _IMBALANCE, np.median(sample)
        # Among many variables, a few look flat by chance: they start near their best values.
        suspect = (self.units > 1) | (np.quantile(sample, 0.25) < low)
        flat = known & (typical < np.where(suspect, low, low / len(sample)))
        steep = typical > 3 * max(usual, low)
        factors = np.ones(len(typical))
        factors[flat], factors[steep] = low / typical[flat], usual / typical[steep]
        units = np.clip(self.units * np.clip(factors, 0.1, 10.0), 1.0, _LONGEST_UNIT)
        if not np.array_equal(units, self.units):
            self.units, self._span = units, None

    def coordinates(self, free: Flags) -> Floats:
        """One row for each cut, with the inner products of its slope on the variables `free`."""
        if len(free) <= 2 * self.bundle.capacity:
            return (self.bundle.slopes * self.units)[:, free]
        while self._span is None or (rows := self._span.coordinates(free)) is None:
            self._span = Span(self.bundle, self.units, free)
        return rows

    def vector(self, coordinates: Floats, free: Flags) -> Floats:
        """The components of a vector that is given in the latest coordinates."""
        return coordinates if self._span is None else self._span.vector(coordinates)[free]
