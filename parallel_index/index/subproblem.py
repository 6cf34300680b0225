"""The step that minimizes a quadratic model within the trust region."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyev
from scipy.optimize import minimize

from ..core.arrays import Floats

_SHIFTS = np.concatenate([[0.0], np.geomspace(1e-7, 1, 120)])[:, None]


class Quadratics(NamedTuple):
    """m quadratic functions c + g·s + s·Hs/2."""

    constants: Floats
    gradients: Floats
    hessians: Floats

    def __call__(self, step: Floats) -> Floats:
        return self.constants + (self.gradients + self.hessians @ step / 2) @ step

    def jacobian(self, step: Floats) -> Floats:
        return self.gradients + self.hessians @ step


def bounded_step(gradient: Floats, hessian: Floats, lower: Floats, upper: Floats) -> Floats:
    """Minimize g·s + s·Hs/2 in the unit ball and between bounds, by fixing those that it meets."""
    step = np.clip(0.0, lower, upper)
    free = ~((lower == upper) | (lower >= 0) & (gradient > 0) | (upper <= 0) & (gradient < 0))
    while free.any():
        axes = np.flatnonzero(free)
        start = step[axes]
        step[axes] = 0
        radius = np.sqrt(max(1 - step @ step, 0.01))
        goal = _ball_step((gradient + hessian @ step)[axes], hessian[axes][:, axes], radius)
        step[axes] = stop = np.clip(goal, lower[axes], upper[axes])
        if not (beyond := np.flatnonzero(stop != goal)).size:
            break
        shares = (stop - start)[beyond] / (goal - start)[beyond]
        first = beyond[np.argmin(shares)]
        step[axes] = start + shares.min() * (goal - start)
        step[axes[first]], free[axes[first]] = stop[first], False
    return step


def constrained_step(
    gradient: Floats, hessian: Floats, lower: Floats, upper: Floats, limits: Quadratics
) -> Floats:
    """As `bounded_step`, where also every one of `limits` is at most zero."""
    step = bounded_step(gradient, hessian, lower, upper)
    if (limits(step) <= 0).all():
        return step
    size = np.abs(gradient).max() + np.abs(hessian).max()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP may step an ulp out of bounds
        found = minimize(
            lambda s: ((gradient + hessian @ s / 2) @ s / size, (gradient + hessian @ s) / size),
            np.clip(0.0, lower, upper),
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([lower, upper]),
            constraints={
                "type": "ineq",
                "fun": lambda s: np.append(
                    -limits(s),
                    max(1, lower.clip(0) @ lower + upper.clip(None, 0) @ upper + 0.01) - s @ s,
                ),
                "jac": lambda s: np.vstack([-limits.jacobian(s), -2 * s]),
            },
            options={"ftol": 1e-12, "maxiter": 40},
        )
    return np.clip(np.nan_to_num(found.x), lower, upper)


def _ball_step(gradient: Floats, hessian: Floats, radius: float) -> Floats:
    """s = -(H + λI)⁻¹ g for the least λ >= 0 that makes H + λI positive and ‖s‖ <= radius."""
    curvatures, directions, _ = dsyev(hessian)
    slopes = gradient @ directions
    reach = np.sqrt(slopes @ slopes) / radius
    if reach == 0:
        return directions[:, 0] * radius * (curvatures[0] < 0)
    # A trust radius is approximate, so a grid of λ serves as well as a root finder.
    shifted = curvatures - min(curvatures[0], 0)
    steps = -slopes / np.maximum(shifted + reach * _SHIFTS, reach * 1e-12)
    squares = (steps * steps).sum(axis=1)
    chosen = np.argmax(squares <= radius * radius * 1.000001)
    step = steps[chosen]
    if chosen > 0:
        step *= radius / np.sqrt(squares[chosen])
    elif curvatures[0] < 0:
        step[0] += np.sqrt(max(radius * radius - squares[0], 0))
    return directions @ step
