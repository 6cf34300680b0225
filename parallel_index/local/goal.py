"""What a descent minimizes, and which constraints it keeps."""

import math

import numpy as np

from ..core.arrays import Floats
from ..search.archive import Archive

_NO_RESIDUALS = np.empty(0)


class Goal:
    """The objective or, from an infeasible origin, the worst residual there."""

    def __init__(self, archive: Archive, origin: int) -> None:
        own = archive.residuals.get(origin, _NO_RESIDUALS)
        self._archive, self._index, self._width = archive, archive.result(origin)[0], len(own)
        self._violated = int(np.argmax(own)) if own.max(initial=0) > 0 else None
        self._kept = np.flatnonzero(own <= 0)

    def outputs(self, row: int) -> Floats:
        """The goal at a trial, then the constraints to keep; NaN for what was not computed."""
        index, value = self._archive.result(row)
        if index != self._index:
            value = math.nan
        if not self._width:
            return np.array([value])
        residuals = np.full(self._width, math.nan)
        known = self._archive.residuals.get(row, _NO_RESIDUALS)[: self._width]
        residuals[: len(known)] = known
        goal = value if self._violated is None else residuals[self._violated]
        return np.concatenate([[goal], residuals[self._kept]])

    def is_met_at(self, row: int) -> bool:
        """Whether the constraint that the origin violated holds at a trial, with the kept ones."""
        return self._violated is not None and bool((self.outputs(row) <= 0).all())
