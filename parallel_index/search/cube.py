# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""Two views of a point: the user's x, and its place in the unit cube of the free variables."""

import cython
import numpy as np
from cython import p_double
from cython.cimports.libc.math import floor
from cython.cimports.parallel_index.search.cube import MOST_AXES

from ..core.arrays import Floats
from ..core.box import Box

MOST_DIMENSIONS = MOST_AXES


class Cube:
    """Maps between them. An integer variable with n values cuts its axis into n equal slabs.

    Attributes
    ----------
    steps : ndarray
        The length in the cube of one step of each integer variable; 0 for the others.
    """

    def __init__(self, box: Box) -> None:
        # With every variable fixed, one axis of no width stands in, and has a single point.
        variables = np.flatnonzero(box.free).tolist() or [0]
        self.dimension = len(variables)
        self.template = box.lower.copy()
        for axis, variable in enumerate(variables):
            self.variable[axis] = variable
            self.integer[axis] = box.integer[variable] or not box.free[variable]
            self.lower[axis], self.upper[axis] = box.lower[variable], box.upper[variable]
            self.width[axis] = self.upper[axis] - self.lower[axis] + self.integer[axis]
        self.steps = np.array([self.integer[i] / self.width[i] for i in range(self.dimension)])

    def point(self, unit: cython.const[cython.double][::1]) -> Floats:
        """The user's x for a point of the cube. One outside it is moved to the nearest face."""
        x = self.template.copy()
        view: cython.double[::1] = x
        self.to_point(cython.cast(p_double, cython.address(unit[0])), cython.address(view[0]))
        return x

    def to_point(self, unit: p_double, x: p_double) -> cython.void:
        for axis in range(self.dimension):
            offset = unit[axis] * self.width[axis]
            coordinate = self.lower[axis] + (floor(offset) if self.integer[axis] else offset)
            # Rounding must neither leave the box nor fall short of its far face.
            if unit[axis] >= 1 or not coordinate <= self.upper[axis]:
                coordinate = self.upper[axis]
            x[self.variable[axis]] = max(coordinate, self.lower[axis])

    def to_unit(self, x: p_double, unit: p_double) -> cython.void:
        for axis in range(self.dimension):
            offset = x[self.variable[axis]] - self.lower[axis] + 0.5 * self.integer[axis]
            unit[axis] = offset / self.width[axis]
