"""A descent in few variables: a trust region that one rank runs, one trial at a time."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.trials import Trial
from ..search.context import Context
from ..search.minima import Ending
from .descent import Descent, Kind
from .model import model_size
from .trust_region import TrustRegion

_LEAST_FIRST_RADIUS = 1e-9
# Trials for each variable after which gradients serve better, unless it is nearly there: its
# promise is then below this share of the typical height.
_SLOW, _NEARLY_THERE = 8, 1e-3


class TrustDescent(Descent):
    """Feeds a `TrustRegion` with the trials around it, whoever made them.

    It keeps nothing that the archive does not hold, but for its curvature. So after a stop it
    simply begins again at `row`, the best trial that it had reached.
    """

    def __init__(self, context: Context, start: int, kind: Kind, row: int) -> None:
        super().__init__(context, start, kind)
        archive = self.archive
        self.row = row if not np.isnan(self.goal.outputs(row)).any() else start
        self._awaited: Floats | None = None
        self._seen = {self.row}

        centre, spacing = archive.unit(self.row), context.cube.steps
        self._pool = model_size(len(centre)) + len(centre)
        around = archive.nearest(centre, len(centre) + 2)
        radius = math.dist(centre, archive.unit(around[-1])) / 2
        if Kind.HOP in kind:
            spacing = np.where(spacing > 0, math.inf, 0)
        elif spacing.all():
            radius = max(radius, 1.5 * spacing.min())
        radius = max(radius, _LEAST_FIRST_RADIUS)
        self._region = TrustRegion(centre, self.goal.outputs(self.row), radius, spacing)

    def advance(self, workers: float) -> int:
        archive, region = self.archive, self._region
        while self.ending is None:
            if self._awaited is not None:
                if (row := archive.find(self._awaited)) < 0:
                    return 1
                if not self.context.is_settled(row):
                    return 0
                self._awaited = None
                self._seen.add(row)
                if region.tell(archive.unit(row), self.goal.outputs(row)):
                    self.row = row
            self.met_goal = self.goal.is_met_at(self.row)
            if self._look_around() or self.met_goal:
                self.ending = Ending.MERGED
            elif not region.is_smooth or self._is_slow():
                self.ending = Ending.STALLED
            elif (unit := region.ask()) is None:
                self.ending = Ending.POLISHED if region.is_smooth else Ending.STALLED
            else:
                self.steps += 1
                self._take_pace(self.steps // (len(unit) + 2))
                self._awaited = self.context.cube.point(unit)
            self.promise = region.promise
        return 0

    def offer(self, seat: int | None) -> Trial | None:
        if self._awaited is None:
            return None
        return trial if self.context.claim(trial := self._trial(self._awaited)) else None

    def shape(self) -> Floats:
        return self._region.metric * self._region.radius

    def _is_slow(self) -> bool:
        context = self.context
        if context.coverable or context.cube.steps.any() or self.steps <= _SLOW * context.dimension:
            return False
        return Kind.LEADING in self.kind and not self.promise < _NEARLY_THERE * context.spread

    def _look_around(self) -> bool:
        """Hand the model the nearby trials that it has not seen. Return whether one is better."""
        archive, region = self.archive, self._region
        nearest = archive.nearest(region.centre, self._pool)
        if new := [row for row in nearest if row not in self._seen and archive.is_finished(row)]:
            self._seen.update(new)
            points = np.array([archive.unit(row) for row in new])
            region.remember(points, np.array([self.goal.outputs(row) for row in new]))
        is_better = self.context.ranking.is_better
        better = next((row for row in nearest if is_better(row, self.row)), None)
        return (
            better is not None and Kind.HOP not in self.kind and region.holds(archive.unit(better))
        )
