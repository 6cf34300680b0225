"""Coordinates in which the slopes of a bundle are short vectors."""

import numpy as np
from scipy.linalg import qr

from parallel_index.core.arrays import Flags, Floats

from .bundle import EPSILON, Bundle

_RECENT = 20  # cuts
_IMBALANCE = 10.0  # between the slopes on two variables, that is left alone
_LONGEST_UNIT = 1e24


class Frame:
    """The slopes on the free variables, in the variables' units and in an orthonormal basis.

    With many more variables than cuts, the basis spans only the slopes. A new cut then costs
    one Gram-Schmidt step, and a projection does not depend on the number of variables.

    Attributes
    ----------
    units : ndarray, shape (n,)
        The step in each variable that has length 1. None is less than 1.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.units = np.ones(len(bundle.lower))
        self._room = 2 * bundle.capacity
        self._reduced = len(self.units) > self._room
        self._free = np.ones(len(self.units), dtype=bool)
        self._basis = np.zeros((0, 0))
        self._rank = 0
        self._coordinates = np.zeros((bundle.capacity, self._room))
        self._serials = np.zeros_like(bundle.serials)
        self._built_for = np.zeros(0)
        self._next_balance = 6

    def length(self, step: Floats) -> float:
        return float(np.linalg.norm(step / self.units))

    def steepness(self, slope: Floats) -> float:
        return float(np.linalg.norm(slope * self.units))

    def balance(self) -> None:
        """Now and then, give a longer unit to each variable on which recent slopes are flat.

        Otherwise a badly scaled variable would hardly move, and hardly count in a certificate.
        """
        bundle = self.bundle
        if bundle.seen < self._next_balance:
            return
        self._next_balance = bundle.seen + min(bundle.seen // 2, _RECENT)
        inside = (bundle.lower < bundle.centre.x) & (bundle.centre.x < bundle.upper)
        slopes = np.abs(bundle.slopes_since(bundle.clock - _RECENT)) * self.units
        peaks = slopes[:, inside].max(axis=1, initial=0.0)
        if not peaks.any():
            return
        shares = np.minimum(slopes[peaks > 0] / peaks[peaks > 0, None], 1e100)
        typical = np.sqrt((shares**2).sum(axis=0) / np.maximum((shares > 0).sum(axis=0), 1))
        excess = np.where(typical > 0, _IMBALANCE * typical / typical[inside].max(), 1.0)
        self.units = np.clip(self.units / np.clip(excess, 0.1, 10.0), 1.0, _LONGEST_UNIT)

    def coordinates(self, free: Flags) -> Floats:
        """One row for each cut."""
        bundle = self.bundle
        self._free = free
        if not self._reduced:
            return (bundle.slopes * self.units)[:, free]
        metric = self.units * free
        fresh = np.flatnonzero(self._serials != bundle.serials)
        if self._rank + len(fresh) > self._room or not np.array_equal(metric, self._built_for):
            self._rebuild(metric)
        else:
            for place in fresh:
                self._extend(place, (bundle.slopes[place] * metric)[free])
        self._serials[:] = bundle.serials
        return self._coordinates[: bundle.count, : self._rank]

    def vector(self, coordinates: Floats) -> Floats:
        """The components, on the free variables, of a vector in the latest coordinates."""
        return coordinates @ self._basis[: self._rank] if self._reduced else coordinates

    def _rebuild(self, metric: Floats) -> None:
        slopes = self.bundle.slopes.compress(self._free, axis=1) * metric[self._free]
        q, r = qr(slopes.T, mode="economic", overwrite_a=True, check_finite=False)
        self._built_for, self._rank = metric, len(r)
        self._basis = np.empty((self._room, len(q)))
        self._basis[: self._rank] = q.T
        self._coordinates[:] = 0.0
        self._coordinates[: len(slopes), : self._rank] = r.T

    def _extend(self, place: int, slope: Floats) -> None:
        basis = self._basis[: self._rank]
        along = basis @ slope
        across = slope - along @ basis
        again = basis @ across
        across -= again @ basis
        self._coordinates[place] = 0.0
        self._coordinates[place, : self._rank] = along + again
        length = np.linalg.norm(across)
        if length > EPSILON * np.linalg.norm(slope):
            self._basis[self._rank] = across / length
            self._coordinates[place, self._rank] = length
            self._rank += 1
