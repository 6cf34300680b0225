"""The separating plane algorithm (SPA), and its variant with clipping (SPACLIP)."""

import math
from collections.abc import Generator
from functools import cached_property

from parallel_index.core.arrays import Floats
from parallel_index.core.status import Status

from .bundle import Cut
from .projection import Plane, Projector
from .search import Search, Steps

_LONGEST_STEP = 10.0  # along the centre's own slope, in scales
_KELLEY_BALL = 1e3  # in scales
_SEARCH_CALLS = 3


class SeparatingPlanes(Search):
    """SPA: project, step to where the separating plane leads, and add the cut there.

    The paper weighs slopes against values as they come. Here they are weighed by a length, the
    *scale* r, which follows the steps that succeed.
    """

    _scale = 1.0
    _reach = math.inf  # the length of a probe

    @property
    def _cap(self) -> float:
        """The assumed gap Ω, which keeps the plane from being vertical. It is never a bound."""
        steepness = self.frame.steepness(self.bundle.centre.slope)
        return max(_LONGEST_STEP * self._scale * steepness, 100 * self.rule.tolerance)

    def _descend(self) -> Steps:
        projector = Projector(self.frame)
        nearest, record, futile = math.inf, math.inf, 0
        while self.status is None:
            self.nit += 1
            plane = projector.project(self._scale * self.lane.stretch, self._cap)
            if plane.distance < nearest or self.value < record:
                nearest, record, futile = 0.999 * plane.distance, self.value, 0
            futile += 1
            if plane.distance > self.rule.tolerance and futile < self.rule.patience:
                yield from self._advance(self.lane.share * self._scattered(plane))
            elif (opening := self.rule.examine(self._scale)) is None:
                return
            elif self.rule.stalled or not opening.step.any():
                self.status = Status.STALLED
            else:
                yield from self._probe(opening.step)

    def _advance(self, step: Floats) -> Steps:
        yield from self._try(self.x + step)

    def _try(self, x: Floats) -> Generator[Floats, Cut, Cut]:
        """Ask for a cut, and show the lane whether a peer found it first."""
        moment = self.bundle.clock
        cut = yield x
        if cut.usable:
            self.lane.compare(cut.slope, self.bundle.slopes_since(moment))
        return cut

    @cached_property
    def _aside(self) -> Projector:
        return Projector(self.frame, leading=False)

    def _scattered(self, plane: Plane) -> Floats:
        """The plane's step, or that of a shifted projection if the lane finds duplicates."""
        if not self.lane.scatter:
            return plane.step
        shift = self.lane.scatter * self.frame.length(plane.step) * self._direction()
        return self._aside.project(self._scale * self.lane.stretch, self._cap, shift).step

    def _probe(self, step: Floats) -> Steps:
        """Go along `step` only so far that the cut's error is near the tolerance.

        Such cuts serve a proof best, and the oracle is spared points that are absurdly far.
        """
        centre, tolerance, length = self.bundle.centre, self.rule.tolerance, self.frame.length(step)
        self._reach = min(self._scale if self._reach == math.inf else self._reach, length)
        cut = yield centre.x + step * (self.lane.share * self._reach / length)
        error = cut.error_at(centre) if cut.usable else math.inf
        if error > 10 * tolerance:
            self._reach /= 3
        elif error < tolerance / 3:
            self._reach *= 3

    def _learn(self, cut: Cut) -> None:
        """Adapt the scale. Only cuts count, so ranks keep in step and a journal restores it."""
        step, scale = cut.x - self.x, self._scale
        length, decrease, cap = self.frame.length(step), self.value - cut.value, self._cap
        if not cut.usable or -decrease > 10 * cap:
            self._scale = min(scale, max(length / 100, scale / 100, 1e-100))
            return
        predicted = min(cap, self.bundle.predicted_decrease(step))
        if decrease > predicted / 2 > 0:
            self._scale = min(max(4 * length, scale), 4 * scale)
        elif decrease > 0:
            self._scale = min(max(2 * length, scale / 2), 2 * scale)
        elif -decrease / 5 > predicted > self.rule.tolerance:
            self._scale = min(max(length / 2, scale / 2), scale)


class ClippedPlanes(SeparatingPlanes):
    """SPACLIP: as SPA, but a cut whose error e exceeds Kelley's level v is sought again, nearer.

    The paper minimizes ``λ (f(c + d / λ) - f(c) + v)`` over λ >= 1. The derivative is v - e, so
    λ = 1 stands if e <= v, and otherwise the search brackets e = v.
    """

    @cached_property
    def _kelley(self) -> Projector:
        return Projector(self.frame, leading=False)

    def _advance(self, step: Floats) -> Steps:
        centre = self.bundle.centre
        # As the scale grows, the projection tends to the solution of Kelley's linear program.
        level = self._kelley.project(_KELLEY_BALL * self._scale, self._cap).distance
        for _ in range(_SEARCH_CALLS):
            cut = yield from self._try(centre.x + step)
            error = cut.error_at(centre) if cut.usable else math.inf
            if error <= level or not level or self.bundle.centre is not centre:
                return
            step = step * min(max(math.sqrt(level / error), 0.1), 0.7)  # as if f were quadratic
