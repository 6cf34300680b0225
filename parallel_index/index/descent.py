"""One local search, started from a trial and fed with the trials around it."""

import math

import numpy as np

from ..core.arrays import Floats
from .explorer import Explorer
from .model import model_size
from .trust_region import TrustRegion

K = dict(radius=0.5, merge=1.0)
_NO_RESIDUALS = np.empty(0)


class Descent:
    """Runs a trust region on the objective or, from an infeasible start, on the worst residual.

    Attributes
    ----------
    row : int
        The best trial so far.
    awaited : ndarray or None
        The point whose result it needs next.
    overtaken : bool
        Whether it met a better trial that is not its own, and so has nothing to add.
    """

    def __init__(
        self, search: Explorer, residuals: dict[int, Floats], row: int, fix_integers: bool = False
    ) -> None:
        self._search, self._store, self._residuals = search, search.store, residuals
        self.start = self.row = row
        self.awaited: Floats | None = None
        self.overtaken = False
        self.steps = 0
        own = residuals.get(row, _NO_RESIDUALS)
        self._index = self._store.result(row)[0]
        self._width = len(own)
        self._goal = int(np.argmax(own)) if own.max(initial=0) > 0 else None
        self._kept = np.flatnonzero(own <= 0)
        self._seen = {row}

        centre, spacing = search.unit(row), search.grid.steps
        self._pool = model_size(len(centre)) + len(centre)
        around = search.nearest(centre, len(centre) + 2)
        radius = K["radius"] * math.dist(centre, search.unit(around[-1]))
        if fix_integers:
            spacing = np.where(spacing > 0, np.inf, 0)
        elif spacing.all():
            radius = max(radius, 1.5 * spacing.min())
        self.region = TrustRegion(centre, self._outputs(row), max(radius, 1e-9), spacing)

    @property
    def reached_next_index(self) -> bool:
        """Whether an infeasible start has now met the constraint that it violated."""
        return self._goal is not None and self.region.outputs[0] <= 0

    def next_point(self) -> Floats | None:
        """The point that it wants evaluated, or None when it has ended."""
        while True:
            if self.awaited is not None:
                row = self._store.find(self.awaited)
                if row < 0 or self._store.result(row)[0] < 0:
                    return self.awaited
                self.awaited = None
                self._seen.add(row)
                if self.region.tell(self._search.unit(row), self._outputs(row)):
                    self.row = row
            self._look_around()
            if self.overtaken or self.reached_next_index or (unit := self.region.ask()) is None:
                return None
            self.steps += 1
            self.awaited = self._search.grid.point(unit)

    def _look_around(self) -> None:
        """Hand the model the nearby trials that it has not seen."""
        search, region = self._search, self.region
        rows = [
            row
            for row in search.nearest(region.centre, self._pool)
            if row not in self._seen and self._store.result(row)[0] >= 0
        ]
        if rows:
            self._seen.update(rows)
            points = np.array([search.unit(row) for row in rows])
            region.remember(points, np.array([self._outputs(row) for row in rows]))
        for row in search.nearest(region.centre, 2 * len(region.centre) + 2):
            if self._store.is_better(row, self.row):
                distance = math.dist(search.unit(row), region.centre)
                self.overtaken = distance < K["merge"] * region.radius
                break

    def _outputs(self, row: int) -> Floats:
        index, value = self._store.result(row)
        if not self._width:
            return np.array([value if index == self._index else math.nan])
        residuals = np.full(self._width, math.nan)
        known = self._residuals.get(row, _NO_RESIDUALS)[: self._width]
        residuals[: len(known)] = known
        if self._goal is not None:
            value = residuals[self._goal]
        elif index != self._index:
            value = math.nan
        return np.concatenate([[value], residuals[self._kept]])
