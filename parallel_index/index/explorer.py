# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""The global search of the default strategy, which also knows its trials' places in space."""

from collections.abc import Iterable

import cython
import numpy as np
from cython import p_double, p_ulonglong
from cython.cimports.libc.math import fabs
from cython.cimports.parallel_index.index.curve import Curve
from cython.cimports.parallel_index.index.evolvent import MOST_AXES
from cython.cimports.parallel_index.index.grid import Grid
from cython.cimports.parallel_index.index.neighbours import Neighbours
from cython.cimports.parallel_index.index.search import Search

from ..core.arrays import Floats


class Explorer(Search):
    """The index method, with two departures.

    Of several points in the chosen interval it takes the one farthest from all trials, because
    an interval's midpoint tends to be a corner of a subcube, next to points that are far away
    on the curve. And the curves see the objective through an increasing, bounded map, so that
    a steep wall or a huge penalty does not set μ for the whole box.
    """

    def __init__(
        self, grid: Grid, curves: Iterable[Curve], phase: float, objective_index: int
    ) -> None:
        super().__init__(grid, curves, phase)
        self.neighbours = Neighbours(grid.dimension)
        self.objective_index = objective_index
        self.candidates = 4

    def rescale(self, level: float, spread: float) -> None:
        """Map `level` to height 0 and `level + spread` to 1/2. Heights lie between -1 and 1."""
        self.level, self.spread = level, spread
        row: cython.int
        curve: Curve
        for curve in self.curves:
            for row in range(self.store.size):
                if self.store._index[row] == self.objective_index:
                    curve.revalue(
                        row + 2, self._height(self.objective_index, self.store._value[row])
                    )
            curve.estimate_afresh()

    def unit(self, row: cython.int) -> Floats:
        """A row's point in the unit cube."""
        unit = cython.declare(cython.double[MOST_AXES])
        self.grid.to_unit(cython.address(self.store._x[row, 0]), unit)
        return np.array([unit[i] for i in range(self.grid.dimension)])

    def nearest(self, unit: cython.const[cython.double][::1], count: int) -> list[int]:
        """The rows of the `count` points nearest to a point of the cube, nearest first."""
        found = self.neighbours.find(cython.cast(p_double, cython.address(unit[0])), count, 0)
        return [self.neighbours.found_rows[i] for i in range(found)]

    def is_dip(self, row: cython.int) -> cython.bint:
        """Whether a trial is better than its N nearest neighbours."""
        unit = cython.declare(cython.double[MOST_AXES])
        self.grid.to_unit(cython.address(self.store._x[row, 0]), unit)
        found = self.neighbours.find(unit, max(self.grid.dimension, 2) + 1, 0)
        for i in range(found):
            other = self.neighbours.found_rows[i]
            if other != row and not self.store.is_better(row, other):
                return False
        return True

    def dips(self, first: cython.int, stop: cython.int) -> list[int]:
        """The usable rows in this range that beat their neighbours, on the curves and in space."""
        rows = []
        row: cython.int
        curve: Curve
        for row in range(first, stop):
            if self.store._index[row] > 0:
                for curve in self.curves:
                    if not curve.is_dip(row + 2):
                        break
                else:
                    if self.is_dip(row):
                        rows.append(row)
        return rows

    def _merit(self, cell: p_ulonglong, to_beat: cython.double) -> cython.double:
        unit = cython.declare(cython.double[MOST_AXES])
        self.grid.to_centre(cell, unit)
        return self.neighbours.found_squares[0] if self.neighbours.find(unit, 1, to_beat) else 0

    def _place(self, row: cython.int, unit: p_double) -> cython.int:
        self.neighbours.add(row, unit)
        return Search._place(self, row, unit)

    def _height(self, index: cython.int, value: cython.double) -> cython.double:
        if index != self.objective_index:
            return value
        rise = value / 4 - self.level / 4  # quartered, so that no sum overflows
        return rise / (self.spread / 4 + fabs(rise)) if rise and self.spread else 0
