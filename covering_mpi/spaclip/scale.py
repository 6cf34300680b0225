"""The length r by which the separating plane algorithm weighs slopes against values."""

import math

from .bundle import Cut
from .frame import Frame
from .stopping import StoppingRule

_LONGEST_STEP = 10.0  # along the centre's own slope, in scales
_SHORTEST = 1e-100


class Scale:
    """Follows the steps that succeed, much as the radius of a trust region does.

    It learns from cuts alone, whoever made them. So ranks keep in step without a message, and
    a journal of cuts restores it.

    Attributes
    ----------
    length : float
    """

    def __init__(self, frame: Frame, rule: StoppingRule) -> None:
        self.length = frame.first_step
        self._frame, self._bundle, self._rule = frame, frame.bundle, rule
        self._futile = 0  # cuts since the last record
        self._gain = 0.0  # the decrease over the last ten cuts or so
        self._settled = -math.inf
        self._boldness = 0.0

    @property
    def cap(self) -> float:
        """The assumed gap Ω, which keeps the plane from being vertical. It is never a bound."""
        steepness = self._frame.steepness(self._bundle.centre.slope)
        return max(_LONGEST_STEP * self.length * steepness, 100 * self._rule.tolerance)

    def learn(self, cut: Cut) -> None:
        """Adapt to a cut, usable or not, before it enters the bundle."""
        centre, cap, scale = self._bundle.centre, self.cap, self.length
        step, decrease = cut.x - centre.x, centre.value - cut.value
        length = self._frame.length(step)
        if not cut.usable or -decrease > 10 * cap:
            self.length = min(scale, max(length / 100, scale / 100, _SHORTEST))
            return
        predicted = min(cap, self._bundle.predicted_decrease(step))
        self._gain = 0.9 * self._gain + max(decrease, 0.0)
        self._futile = 0 if decrease > 0 else self._futile + 1
        if cut.value < self._settled - 2 * self._rule.tolerance:
            self._reopen()
        elif decrease > predicted / 2 > 0:
            self.length = min(max(4 * length, scale), 4 * scale)
        elif decrease > 0 and self._boldness * self._gain > max(predicted, 0.0):
            self.length = 1.2 * scale
        elif decrease > 0:
            self.length = min(max(2 * length, scale / 2), 2 * scale)
        elif -decrease / 5 > predicted > self._rule.tolerance:
            self.length = min(max(length / 2, scale / 2), scale)
        elif self._futile > self._rule.patience:
            self.length, self._futile = max(scale / 4, _SHORTEST), 0

    def settle(self) -> None:
        """Note that no step at this scale can gain the tolerance."""
        self._settled = max(self._settled, self._bundle.centre.value)

    def _reopen(self) -> None:
        """The scale shrank faster than the distance to go, as it may with few cuts to a variable.

        Widen it, and from now on let a run of small gains count as one good step.
        """
        self.length = max(self.length, 1e-3 * self._rule.size)
        self._boldness = min(self._boldness + 2, 6)
        self._settled = -math.inf
