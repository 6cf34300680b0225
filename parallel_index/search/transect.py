"""A row of trials that tells smooth ground from rugged, before either is searched."""

import math

import numpy as np

from ..core.trials import Source, Trial
from .context import Context
from .proposer import Proposer

_POINTS = 10
_SPACING = 0.007  # of each side of the box
_RUGGED = 3  # changes between convex and concave


class Transect(Proposer):
    """Evenly spaced points on a random line. Ripples, steps and noise bend it back and forth.

    Without it, the search would learn that only by polishing some minimum of no interest.
    """

    source = Source.TRANSECT

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        random, n = np.random.default_rng([context.seed, self.source]), context.dimension
        direction = random.choice([-1, 1], n) * random.uniform(0.5, 1.5, n) * (context.cube.steps == 0)
        offsets = _SPACING * (np.arange(_POINTS) - _POINTS / 2)
        units = random.uniform(0.35, 0.65, n) + np.outer(offsets, direction)
        self._points = [context.cube.point(unit) for unit in units] if not context.coverable and direction.any() else []
        self._untried = self._points

    def weight(self) -> float:
        return 0.0

    def offer(self, seat: int | None) -> Trial | None:
        self._untried = [x for x in self._untried if self.archive.find_finished(x) < 0]
        points = self._untried if seat is None else self._untried[seat : seat + 1]
        x = next((x for x in points if self.archive.find(x) < 0), None)
        return None if x is None else Trial(x, source=self.source)

    def finished(self, row: int, trial: Trial) -> None:
        if trial.source == self.source:
            rows = [self.archive.find_finished(x) for x in self._points]
            heights = [self.ranking.gap(other, row) if other >= 0 else math.nan for other in rows]
            with np.errstate(all="ignore"):
                bends = np.diff(heights, 2)
            size = np.abs(bends[np.isfinite(bends)])
            signs = np.sign(bends[np.isfinite(bends)])[size > 1e-10 * abs(trial.value)]
            self.context.rugged = np.count_nonzero(np.diff(signs)) >= _RUGGED
