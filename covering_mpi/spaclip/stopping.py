"""The stopping rule, which does not know the optimum."""

import math

from parallel_index.core.arrays import Floats

from .bundle import EPSILON
from .certificate import CANCELLED, certify
from .frame import Frame
from .projection import Plane, Projector

# Short of a proof, the record must be unbeatable within so many times the size of the problem:
# the first figure as a rule, the second once the attempt has cost as much as the descent.
FAR, FAR_ENOUGH = 1e6, 1e2
# The slope that the cuts leave may be that of a long valley. So it must also be at most this share
# of the steepest: as a rule no more than rounding, and this much once patience is spent.
_FLAT_ENOUGH = 1e-11
_SMALLEST_TOLERANCE = 1e-100


class StoppingRule:
    """Tries to show, from the cuts alone, that the record is within the tolerance.

    A small predicted decrease does not show it: that holds at the current scale only. So the
    rule projects at ever wider scales, until the cuts bound the function below or rule out a
    very large ball, or until a plane leads to where the record might still be beaten.

    Attributes
    ----------
    lower_bound : float
        The best proved bound on the minimum.
    radius : float
        No point this near to the centre is better by more than the tolerance.
    patience : int
        The steps without progress after which rounding is blamed.
    probes : int
        Planes handed out since the record last fell by the tolerance.
    """

    probes: int
    _scale: float  # of the latest projection
    _widest: float  # the radius and the record, when either last made progress
    _lowest: float

    def __init__(self, frame: Frame, x0: Floats, tol: float) -> None:
        self._frame, self._bundle, self._x0, self._tol = frame, frame.bundle, x0, tol
        self._projector = Projector(frame)
        self.lower_bound = -math.inf
        self.patience = 50 + 2 * self._bundle.capacity
        self._restart()

    @property
    def unit(self) -> float:
        """What `tol` is relative to: max(1, |f|), or the spread of the values if that is less."""
        record = self._bundle.centre.value
        return min(max(1.0, abs(record)), self._bundle.highest - record)

    @property
    def tolerance(self) -> float:
        """In the units of f, and no finer than rounding allows."""
        return max(self._tol * self.unit, 10 * self._bundle.centre.rounding, _SMALLEST_TOLERANCE)

    @property
    def resolved(self) -> bool:
        """Whether meeting the rule meets `tol`, or only the coarser tolerance that rounding set."""
        record = self._bundle.centre.value
        return min(self.tolerance, record - self.lower_bound) <= self._tol * max(1.0, abs(record))

    @property
    def size(self) -> float:
        """The length of x or of the way to it, but at least what f needs to change by a unit."""
        x, length = self._bundle.centre.x, self._frame.length
        steepness = self._frame.steepness(self._bundle.first.slope)
        least = self.unit / steepness if steepness else 1.0
        return max(length(x), length(x - self._x0), least) or 1.0

    @property
    def stalled(self) -> bool:
        """Whether probes have long ceased to widen the radius or to lower the record."""
        return self._stalls_after(0)

    def examine(self, scale: float) -> Plane | None:
        """Return None if the rule is met, or else the plane along which to probe."""
        record, tolerance = self._bundle.centre.value, self.tolerance
        if record < self._record - tolerance:
            self._restart()
        patient = self.probes < 20 + self._descent and not self._stalls_after(1)
        widest = max(min(self._resolved_length(), 100 * self._frame.diameter), scale)
        self._scale = min(max(self._scale, scale), widest)
        while True:
            plane = self._projector.project(self._scale, 100 * tolerance)
            self.radius = self._check(plane)
            if record - self.lower_bound <= tolerance:
                return None
            if self.radius >= self._wanted_radius(patient and bool(plane.step.any())):
                if not self._frame.level():
                    return None
                self._restart()
                return self.examine(scale)
            wider = min(self.radius, 1e3 * self._scale, widest)
            if wider <= 2 * self._scale:
                break
            self._scale = wider
        if (self._stalls_after(1) or not plane.step.any()) and record - self.bound() <= tolerance:
            return None
        if not 0 < plane.distance <= 2 * tolerance:
            self._scale /= 2
        self.probes += 1
        if self.radius > 1.1 * self._widest or record < self._lowest - tolerance / 20:
            self._widest, self._lowest, self._widened = self.radius, record, self.probes
        return plane

    def bound(self) -> float:
        """Return the lower bound, after an attempt to raise it to the least value of the cuts."""
        projector = Projector(self._frame, leading=False)
        spread = self._bundle.highest - self._bundle.centre.value
        for widening in (1e1, 1e3, 1e5, 1e7):
            scale = min(widening * self.size, 100 * self._frame.diameter) or 1.0
            self._check(projector.project(scale, 1e6 * (spread + self.tolerance)))
        return self.lower_bound

    def _stalls_after(self, probes: int) -> bool:
        return self.probes + probes - self._widened > self.patience

    def _wanted_radius(self, patient: bool) -> float:
        steepness = self._frame.steepness(self._bundle.steepest)
        flat = steepness * (CANCELLED if patient else _FLAT_ENOUGH)
        by_size = FAR * self.size if patient else self._least_radius()
        return max(by_size, self.tolerance / flat if flat else 0.0)

    def _least_radius(self) -> float:
        """After a long way, rounding may put a multiple of that way out of reach; not one of x."""
        least = FAR_ENOUGH * self._frame.length(self._bundle.centre.x)
        return min(FAR_ENOUGH * self.size, max(self._resolved_length(), least))

    def _resolved_length(self) -> float:
        """The step on which the rounding of a slope comes within sight of the tolerance."""
        steepness = self._frame.steepness(self._bundle.centre.slope)
        return self.tolerance / (1e3 * EPSILON * steepness) if steepness else math.inf

    def _check(self, plane: Plane) -> float:
        gap, radius = certify(self._frame, plane.weights, self.tolerance)
        self.lower_bound = max(self.lower_bound, self._bundle.centre.value - gap)
        return radius

    def _restart(self) -> None:
        self._record, self._descent = self._bundle.centre.value, self._bundle.seen
        self._scale = self.radius = self._widest = 0.0
        self._lowest = self._record
        self.probes = self._widened = 0
