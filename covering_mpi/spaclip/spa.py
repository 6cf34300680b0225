"""The separating plane algorithm (SPA), and its variant with clipping (SPACLIP)."""

import math
from collections.abc import Generator
from functools import cached_property

from parallel_index.core.arrays import Floats
from parallel_index.core.status import Status

from .bundle import Cut
from .projection import Plane, Projector
from .search import Search, Steps

_KELLEY_BALL = 1e3  # in scales
_SEARCH_CALLS = 3


class SeparatingPlanes(Search):
    """SPA: project, step to where the separating plane leads, and add the cut there."""

    def _descend(self) -> Steps:
        projector, scale, rule = Projector(self.frame), self.scale, self.rule
        self._reach = math.inf  # the length of a probe
        while self.status is None:
            self.nit += 1
            plane = projector.project(scale.length * self.lane.stretch, scale.cap)
            if plane.distance > rule.tolerance:
                yield from self._advance(self.lane.share * self._scattered(plane))
            elif (opening := rule.examine(scale.length)) is None:
                return
            elif rule.stalled:
                self.status = Status.STALLED
            else:
                scale.settle()
                yield from self._probe(opening.step if opening.step.any() else self._blind_step())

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
        return self._aside.project(
            self.scale.length * self.lane.stretch, self.scale.cap, shift
        ).step

    def _blind_step(self) -> Floats:
        """For want of a plane, which rounding may hide, any new cut helps."""
        return self.scale.length * self._direction()

    def _probe(self, step: Floats) -> Steps:
        """Go along `step` only so far that the cut's error is near the tolerance.

        Such cuts serve a proof best, and the oracle is spared points that are absurdly far.
        """
        centre, tolerance, length = self.bundle.centre, self.rule.tolerance, self.frame.length(step)
        self._reach = min(self.scale.length if self._reach == math.inf else self._reach, length)
        cut = yield centre.x + step * (self.lane.share * self._reach / length)
        error = cut.error_at(centre) if cut.usable else math.inf
        if error > 10 * tolerance:
            self._reach /= 3
        elif error < tolerance / 3:
            self._reach *= 3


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
        level = self._kelley.project(_KELLEY_BALL * self.scale.length, self.scale.cap).distance
        for _ in range(_SEARCH_CALLS):
            cut = yield from self._try(centre.x + step)
            error = cut.error_at(centre) if cut.usable else math.inf
            if error <= level or not level or self.bundle.centre is not centre:
                return
            step = step * min(max(math.sqrt(level / error), 0.1), 0.7)  # as if f were quadratic
