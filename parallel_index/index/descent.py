"""One local search, started from a trial and fed with the trials around it."""

import math

import numpy as np

from ..core.arrays import Floats
from .explorer import Explorer
from .model import model_size
from .trust_region import TrustRegion

_NO_RESIDUALS = np.empty(0)


class Descent:
    """Runs a trust region on the objective or, from an infeasible start, on the worst residual.

    Parameters
    ----------
    residuals : dict
        For each row, the components of the constraints that were called there.
    fix_integers : bool
        Move only the continuous variables.

    Attributes
    ----------
    start, row : int
        The first trial, and the best so far.
    overtaken : bool
        Whether it met a better trial that is not its own, and so has nothing to add.
    """

    def __init__(
        self, search: Explorer, residuals: dict[int, Floats], row: int, fix_integers: bool = False
    ) -> None:
        self._search, self._store, self._residuals = search, search.store, residuals
        self.start = self.row = row
        self.fix_integers = fix_integers
        self.overtaken = False
        self.steps = 0
        self._awaited: Floats | None = None
        self._seen = {row}

        own = residuals.get(row, _NO_RESIDUALS)
        self._index = self._store.result(row)[0]
        self._width = len(own)
        self._goal = int(np.argmax(own)) if own.max(initial=0) > 0 else None
        self._kept = np.flatnonzero(own <= 0)

        centre, spacing = search.unit(row), search.grid.steps
        self._pool = model_size(len(centre)) + len(centre)
        around = search.nearest(centre, len(centre) + 2)
        radius = math.dist(centre, search.unit(around[-1])) / 2
        if fix_integers:
            spacing = np.where(spacing > 0, math.inf, 0)
        elif spacing.all():
            radius = max(radius, 1.5 * spacing.min())
        self.region = TrustRegion(centre, self._outputs(row), max(radius, 1e-9), spacing)

    @property
    def met_constraint(self) -> bool:
        """Whether an infeasible start has now met the constraint that it violated."""
        return self._goal is not None and bool(self.region.outputs[0] <= 0)

    def next_point(self) -> Floats | None:
        """The point whose result it needs, or None when it has ended."""
        while True:
            if self._awaited is not None:
                if (row := self._store.find_finished(self._awaited)) < 0:
                    return self._awaited
                self._awaited = None
                self._seen.add(row)
                if self.region.tell(self._search.unit(row), self._outputs(row)):
                    self.row = row
            self._look_around()
            if self.overtaken or self.met_constraint or (unit := self.region.ask()) is None:
                return None
            self.steps += 1
            self._awaited = self._search.grid.point(unit)

    def _look_around(self) -> None:
        """Hand the model the nearby trials that it has not seen, and note a better one."""
        search, store, region = self._search, self._store, self.region
        nearest = search.nearest(region.centre, self._pool)
        if new := [row for row in nearest if row not in self._seen and store.result(row)[0] >= 0]:
            self._seen.update(new)
            points = np.array([search.unit(row) for row in new])
            region.remember(points, np.array([self._outputs(row) for row in new]))
        better = next((row for row in nearest if store.is_better(row, self.row)), None)
        if better is not None and not self.fix_integers:
            distance = math.dist(search.unit(better), region.centre)
            self.overtaken = distance < region.radius

    def _outputs(self, row: int) -> Floats:
        """A trial as the trust region sees it: the goal, then the constraints to keep."""
        index, value = self._store.result(row)
        if index != self._index:
            value = math.nan
        if not self._width:
            return np.array([value])
        residuals = np.full(self._width, math.nan)
        known = self._residuals.get(row, _NO_RESIDUALS)[: self._width]
        residuals[: len(known)] = known
        goal = value if self._goal is None else residuals[self._goal]
        return np.concatenate([[goal], residuals[self._kept]])
