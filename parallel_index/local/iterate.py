"""One iterate of a quasi-Newton method, and the passage to the next."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..search.relay import Stage
from ..search.tune import K
from .projection import project

_LONGEST_STEP = 0.3  # of the cube's side
_MOST_GROWTH = 10.0  # of the inverse Hessian in one update
_CLEARANCE = 1e-3  # of a step's length, by which it keeps inside the constraints


@dataclass(frozen=True, eq=False)
class Iterate(Stage):
    """A point, a quadratic model there, and the step that the model proposes.

    Coordinates are those of the unit cube's continuous axes. With x = centre + factor @ z, the
    model's Hessian in z is the identity: z are the *whitened* coordinates.

    Attributes
    ----------
    outputs : ndarray
        The goal, and the constraints to keep.
    jacobian : ndarray
        Their gradients, one a row.
    step : ndarray
        The direction of the line search; empty if the gradients must first be measured.
    multipliers, bends : ndarray
        For each constraint, its Lagrange multiplier and the curvature in z that steps allow for.
    widths : ndarray
        The lengths in z of the differences.
    central : bool
        Whether differences take two points each, and so measure the curvature too.
    noise : float
        The resolution of the goal's values.
    gains : ndarray
        The last few decreases, latest first.
    stride : float
        The length of the last step.
    failures, retries : int
        Line searches in a row that found nothing better, and that left the constraints.
    """

    centre: Floats
    outputs: Floats
    factor: Floats
    guess: Floats
    jacobian: Floats
    step: Floats
    multipliers: Floats
    bends: Floats
    widths: Floats
    gains: Floats
    central: bool = True
    noise: float = 0.0
    stride: float = 0.0
    failures: int = 0
    retries: int = 0
    updates: int = 0

    @classmethod
    def first(cls, centre: Floats, outputs: Floats, factor: Floats) -> "Iterate":
        """It takes central differences as long as the columns of `factor`."""
        n, zeros = len(centre), np.zeros(len(outputs) - 1)
        jacobian = np.zeros((len(outputs), n))
        return cls(
            0,
            centre,
            outputs,
            factor,
            np.eye(n),
            jacobian,
            np.empty(0),
            zeros,
            zeros,
            np.ones(n),
            np.full(3, math.inf),
        )

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.factor)

    @cached_property
    def slope(self) -> float:
        return float(self.jacobian[0] @ self.step) if len(self.step) else 0.0

    def point(self, length: float) -> Floats:
        return np.clip(self.centre + length * self.step, 0, 1) if length else self.centre

    def walls(self, point: Floats) -> tuple[Floats, Floats]:
        """The constraints and the cube's faces, as ``normals @ z <= room`` around a point."""
        normals = np.concatenate([self.jacobian[1:] @ self.factor, self.factor, -self.factor])
        limits = self.outputs[1:] + self.jacobian[1:] @ (point - self.centre)
        return normals, np.concatenate([np.maximum(-limits, 0), 1 - point, point])

    def updated(self, point: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """The factor and the guess after a BFGS update with the gradients at another point.

        BFGS is slow to correct an inverse Hessian that is too small. So the part of it that is
        still a guess is rescaled by how the step fared, and what was measured is left alone
        (after Gill and Leonard, 2001).
        """
        s = self.inverse @ (point - self.centre)
        y = np.append(1, self.multipliers) @ (jacobian - self.jacobian) @ self.factor
        square, curvature = s @ s, s @ y
        if not curvature > 1e-8 * math.sqrt(square) * np.linalg.norm(y):
            return self.factor * 1.5, self.guess
        identity = np.eye(len(s))
        update = identity + np.outer(s, s / (math.sqrt(square) * math.sqrt(curvature)) - y / curvature)
        guess = np.linalg.solve(update, self.guess - np.outer(s, y @ self.guess / curvature))
        growth = min(max(K("over", 1.4) * square / curvature, 1), K("hi", 3))
        stretch = np.linalg.cholesky(identity + (growth - 1) * guess @ guess.T)
        return self.factor @ update @ stretch, np.linalg.solve(stretch, guess) * math.sqrt(growth)

    def bent_by(self, point: Floats, outputs: Floats) -> Floats:
        """The bends, with what the constraints' values at another point say of them."""
        z = self.inverse @ (point - self.centre)
        errors = outputs[1:] - self.outputs[1:] - self.jacobian[1:] @ (point - self.centre)
        return np.fmax(self.bends / 2, 1.5 * errors / (z @ z)) if z.any() else self.bends

    def with_step(self) -> "Iterate":
        """Add the step to the model's minimum within the walls, shortened to a credible length."""
        gradient = self.jacobian[0] @ self.factor
        normals, room = self.walls(self.centre)
        limits = len(self.bends)
        sizes = np.linalg.norm(normals[:limits], axis=1)
        trust = 1.0
        for _ in range(30):
            z, multipliers = project(-trust * gradient, normals, room)
            for _ in range(2 if limits else 0):
                inside = room.copy()
                inside[:limits] -= self.bends * (z @ z) + _CLEARANCE * sizes * math.sqrt(z @ z)
                z, multipliers = project(-trust * gradient, normals, inside)
            step = self.factor @ z
            excess = max(
                np.linalg.norm(step) / _LONGEST_STEP,
                -(gradient @ z) / (K("pw", 6) * self.gains[0] + 100 * self.noise),
            )
            if limits and not gradient @ z < 0 and trust > 1e-6:
                excess = 10  # the bends leave no room for so long a step
            if not excess > 1.1:
                break
            trust /= max(excess, 1.5)
        upper, lower = multipliers[limits:].reshape(2, -1) > 0
        step[upper], step[lower] = 1 - self.centre[upper], -self.centre[lower]
        return replace(self, step=step, multipliers=multipliers[:limits] / trust)
