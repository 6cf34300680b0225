"""The step that minimizes a quadratic model under models of the constraints."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..core.arrays import Floats
from .model import bounded_step


class Quadratics(NamedTuple):
    """m quadratic functions c + g·s + s·Hs/2."""

    constants: Floats
    gradients: Floats
    hessians: Floats

    def __call__(self, step: Floats) -> Floats:
        return self.constants + (self.gradients + self.hessians @ step / 2) @ step

    def jacobian(self, step: Floats) -> Floats:
        return self.gradients + self.hessians @ step


def best_step(
    gradient: Floats, hessian: Floats, lower: Floats, upper: Floats, limits: Quadratics | None
) -> Floats:
    """Minimize g·s + s·Hs/2 in the unit ball, between bounds, and where all `limits` are <= 0."""
    step = bounded_step(gradient, hessian, lower, upper)
    if limits is None or (limits(step) <= 0).all():
        return step
    start = np.clip(0.0, lower, upper)
    room = max(1.0, start @ start + 0.01)  # rounded integers may already fill the ball
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP may step an ulp out of bounds
        found = minimize(
            lambda s: (gradient + hessian @ s / 2) @ s,
            start,
            jac=lambda s: gradient + hessian @ s,
            method="SLSQP",
            bounds=np.column_stack([lower, upper]),
            constraints={
                "type": "ineq",
                "fun": lambda s: np.append(-limits(s), room - s @ s),
                "jac": lambda s: np.vstack([-limits.jacobian(s), -2 * s]),
            },
            options={"ftol": 1e-10, "maxiter": 30},
        )
    return np.clip(found.x, lower, upper) if found.x @ found.x <= 2 * room else start
