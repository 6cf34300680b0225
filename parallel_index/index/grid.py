# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""Three views of a point: the user's x, the unit cube of the free variables, and a cell."""

import cython
import numpy as np
from cython import p_double, p_ulonglong
from cython.cimports.libc.math import floor

from ..core.arrays import Floats
from ..core.box import Box


class Grid:
    """Maps between them. An integer variable with n values cuts its axis into n equal slabs."""

    def __init__(self, box: Box, density: int) -> None:
        # With every variable fixed, one axis of no width stands in, and has a single point.
        variables = np.flatnonzero(box.free).tolist() or [0]
        self.dimension, self.density, self.side = len(variables), density, 2.0**-density
        self.template = box.lower.copy()
        for axis, variable in enumerate(variables):
            self.variable[axis] = variable
            self.integer[axis] = box.integer[variable] or not box.free[variable]
            self.lower[axis], self.upper[axis] = box.lower[variable], box.upper[variable]
            self.width[axis] = self.upper[axis] - self.lower[axis] + self.integer[axis]

    @property
    def steps(self) -> Floats:
        """The length in the cube of one step of each integer variable; 0 for the others."""
        return np.array([self.integer[i] / self.width[i] for i in range(self.dimension)])

    def point(self, unit: cython.const[cython.double][::1]) -> Floats:
        """The user's x for a point of the cube."""
        x = self.template.copy()
        view: cython.double[::1] = x
        self.to_point(cython.cast(p_double, cython.address(unit[0])), cython.address(view[0]))
        return x

    def to_point(self, unit: p_double, x: p_double) -> cython.void:
        for axis in range(self.dimension):
            offset = unit[axis] * self.width[axis]
            coordinate = self.lower[axis] + (floor(offset) if self.integer[axis] else offset)
            # Rounding must neither leave the box nor fall short of its far face.
            if unit[axis] >= 1 or coordinate > self.upper[axis]:
                coordinate = self.upper[axis]
            x[self.variable[axis]] = max(coordinate, self.lower[axis])

    def to_unit(self, x: p_double, unit: p_double) -> cython.void:
        for axis in range(self.dimension):
            offset = x[self.variable[axis]] - self.lower[axis] + 0.5 * self.integer[axis]
            unit[axis] = offset / self.width[axis]

    def to_cell(self, unit: p_double, cell: p_ulonglong) -> cython.void:
        for axis in range(self.dimension):
            cell[axis] = cython.cast(cython.ulonglong, min(unit[axis], 1 - self.side) / self.side)

    def to_centre(self, cell: p_ulonglong, unit: p_double) -> cython.void:
        for axis in range(self.dimension):
            unit[axis] = (cell[axis] + 0.5) * self.side
