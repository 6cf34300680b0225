"""Shor's r-algorithm, the paper's baseline."""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from parallel_index.core.arrays import Floats

from .bundle import Cut
from .search import Steps
from .spa import SeparatingPlanes

MOST_VARIABLES = 4000  # the matrix then takes 128 MB
_DILATION = 3.0  # α


class SpaceDilation(SeparatingPlanes):
    """Steepest descent in a space that is dilated along each difference of two subgradients.

    Its own test, that the steps have become small, proves nothing. So when that test is met,
    SPA takes over the cuts and sees the stopping rule through.
    """

    def _descend(self) -> Steps:
        yield from self._dilate()
        yield from super()._descend()

    def _dilate(self) -> Steps:
        centre = self.bundle.centre
        here = centre._replace(slope=centre.slope * (self._lower < self._upper))
        basis = np.diag(self.frame.units)  # B, from the dilated space to that of x
        self._stride = self.lane.stretch * self.lane.share * self.frame.first_step
        small_steps, record, record_at = 0, self.value, self.nit
        while small_steps < 3 and self.nit - record_at < 100 + 10 * len(here.x):
            self.nit += 1
            if (downhill := _normalized(-here.slope @ basis)) is None:
                return
            there = yield from self._pass_minimum(here, basis @ downhill)
            if (axis := _normalized((there.slope - here.slope) @ basis)) is None:
                return
            basis += np.outer((1 / _DILATION - 1) * (basis @ axis), axis)

            small = here.slope @ (here.x - there.x) <= self.rule.tolerance / 10
            small_steps = small_steps + 1 if small else 0
            if self.value < record - self.rule.tolerance:
                record, record_at = self.value, self.nit
            here = there

    def _pass_minimum(self, start: Cut, direction: Floats) -> Generator[Floats, Cut, Cut]:
        """Step along `direction` until f rises, and adapt the stride to the steps taken."""
        here = start
        for steps in count(1):
            x = here.x + self._stride * direction
            inside, signs = _reflect(x, self._lower, self._upper)
            cut = yield inside
            expected = self._stride * abs(start.slope @ direction) + self.rule.tolerance
            if cut.usable and cut.value - here.value < 1e4 * expected:
                here = Cut(x, cut.value, signs * cut.slope)
                if here.slope @ direction >= 0:
                    self._stride *= 0.95 if steps == 1 else 1.0
                    break
                self._stride *= 2.0 if steps > 12 else 1.2 if steps % 3 == 0 else 1.0
            else:
                self._stride /= 10
            if steps > 200:
                break
        return here


def _normalized(vector: Floats) -> Floats | None:
    length = np.linalg.norm(vector)
    return vector / length if 0 < length < math.inf else None


def _reflect(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Fold `x` into the box, as between mirrors. Return the image, and its derivatives.

    The function of the image has no bounds, and no local minimum that is not global.
    """
    width = upper - lower
    signs = np.where(width > 0, 1.0, 0.0)
    far = (width > 0) & ((x < lower - width) | (x > upper + width))
    x = x.copy()
    x[far] = lower[far] + (x[far] - lower[far]) % (2 * width[far])
    nearest = np.clip(x, lower, upper)
    return nearest + (nearest - x), np.where(nearest == x, signs, -signs)
