"""A derivative-free local search in the unit cube, on quadratic models."""

import math

import numpy as np
from scipy.linalg.lapack import dsyev

from ..core.arrays import Flags, Floats
from .model import fit, model_size
from .subproblem import Quadratics, bounded_step, constrained_step

K = dict(near=2.5, poised=0.05, shrink=0.5, grow=2.0, ok=0.1, good=0.7, after=0.5, outlier=1e3)
_LEAST_RADIUS = 1e-12
_MOST_RADIUS = 0.5


class TrustRegion:
    """Asks for points, and is told their outputs: the objective, then any constraints g <= 0.

    An output that was not computed is NaN. The centre is the best feasible point so far, so
    the objective is never needed outside the constraints.

    Parameters
    ----------
    centre, outputs : ndarray
        A feasible start, and its outputs.
    radius : float
        The first trust radius.
    spacing : ndarray, optional
        Each variable's step if it is an integer, or 0. An integer stays fixed once the radius
        is below its step.

    Attributes
    ----------
    promise : float
        The decrease that the latest trustworthy model expected of its step; inf if there is none.
    """

    def __init__(
        self, centre: Floats, outputs: Floats, radius: float, spacing: Floats | None = None
    ) -> None:
        self.centre, self.outputs, self.radius = centre, outputs, min(radius, _MOST_RADIUS)
        self.promise = math.inf
        self._spacing = np.zeros(len(centre)) if spacing is None else spacing
        self._points, self._values = centre[None], outputs[None]
        self._hessians = np.zeros((len(outputs), len(centre), len(centre)))
        self._caution = np.zeros(len(outputs) - 1)
        self._expected: float | None = None  # of the step in hand; None if it only gathers data
        self._doubted = False  # the model failed, and has not been shown to be sound since
        self._repairs = 0
        self._setbacks = 0

    def remember(self, points: Floats, outputs: Floats) -> None:
        """Offer evaluated points to the models."""
        self._points = np.vstack([self._points, points])
        self._values = np.vstack([self._values, outputs])
        if len(self._points) > 6 * (size := model_size(len(self.centre))):
            kept = np.argsort(np.abs(self._points - self.centre).sum(axis=1))[: 4 * size]
            self._points, self._values = self._points[kept], self._values[kept]

    def ask(self) -> Floats | None:
        """The next point, or None if the search has converged."""
        with np.errstate(all="ignore"):
            while self.radius >= _LEAST_RADIUS and (axes := self._spacing <= self.radius).any():
                if (step := self._next_step(axes)) is not None:
                    point = self.centre.copy()
                    point[axes] += self.radius * step
                    point[np.abs(point - 0.5) > 0.5 - 1e-15] = np.round(
                        point[np.abs(point - 0.5) > 0.5 - 1e-15]
                    )
                    return np.clip(point, 0, 1)
        self.promise = 0.0
        return None

    def tell(self, point: Floats, outputs: Floats) -> bool:
        """Take the outputs at the point asked for. Return whether it is the new centre."""
        length = math.dist(point, self.centre)
        violated = outputs[1:] > 0
        gain = -math.inf if violated.any() else float(self.outputs[0]) - float(outputs[0])
        if length > 0:
            self.remember(point, outputs)
        if self._expected is not None:
            self._judge(gain / self._expected, length, violated, outputs[1:])
        if gain > 0:
            self.centre, self.outputs = point, outputs
        return gain > 0

    def _judge(self, ratio: float, length: float, violated: Flags, residuals: Floats) -> None:
        """Adapt the radius to how well the model foresaw a step."""
        assert self._expected is not None
        self._caution /= 2
        if violated.any() and length > 0:
            # Bend the constraint's model inward by twice its error, and try again.
            self._caution[violated] = 2 * (
                self._caution[violated] + residuals[violated] / length**2
            )
            self._setbacks += 1
            if self._setbacks % 3:
                return
        if not ratio >= K["ok"]:
            self._doubted = True
            self.radius = max(min(self.radius, 2 * length), self.radius / 10)
            return
        self._repairs = self._setbacks = 0
        interior = length < 0.9 * self.radius
        self.promise = self._expected * max(ratio, 1) if interior and ratio < 2 else math.inf
        if ratio >= K["good"] and not interior:
            self.radius = min(K["grow"] * self.radius, _MOST_RADIUS)
        else:
            self.radius = max(min(self.radius, 2 * length), K["after"] * self.radius)

    def _next_step(self, axes: Flags) -> Floats | None:
        """A step along `axes`, in units of the radius; or None, after shrinking the radius."""
        offsets, rises = self._neighbourhood(axes)
        known = np.isfinite(rises[:, 0])
        gradient, hessian = self._model(0, axes, offsets, rises)
        limits = self._limits(axes, offsets, rises) if len(self._caution) else None
        step = self._solve(axes, gradient, hessian, limits)
        expected = -float((gradient + hessian @ step / 2) @ step)
        rounding = 2 * math.ulp(self.outputs[0])
        worthwhile = expected > rounding and step @ step > 1e-6
        if worthwhile and not self._doubted and known.sum() >= len(step):
            self._expected = expected
            return step

        weakest = _weakest_direction(offsets[known])
        if weakest is not None and self._repairs <= len(step):
            self._repairs += 1
            self._expected, self._doubted = None, False
            flat = np.zeros_like(hessian)
            sides = [self._solve(axes, sign * weakest, flat, limits) for sign in (1, -1)]
            return max(sides, key=lambda s: abs(s @ weakest) + 0.3 * (gradient @ s < 0))

        self.promise = max(expected, 0.0) if worthwhile or not self._doubted else self.promise
        nearby = np.abs(rises[known, 0][: len(step) + 1])
        if (
            not worthwhile
            and (expected <= rounding)
            and nearby.max(initial=0) <= 1e4 * rounding
            and not self._spacing[axes].any()
        ):
            self.radius = 0.0
        self.radius *= K["shrink"] if worthwhile else 0.05
        self._repairs, self._doubted = 0, False
        return None

    def _neighbourhood(self, axes: Flags) -> tuple[Floats, Floats]:
        """Offsets of the points that differ only along `axes`, nearest first, and their rises."""
        offsets = (self._points - self.centre) / self.radius
        squares = (offsets * offsets).sum(axis=1)
        rows = np.argsort(squares)
        rows = rows[squares[rows] > 1e-8]
        if not axes.all():
            rows = rows[~offsets[rows][:, ~axes].any(axis=1)]
        return offsets[rows][:, axes], self._values[rows] - self.outputs

    def _model(
        self, output: int, axes: Flags, offsets: Floats, rises: Floats
    ) -> tuple[Floats, Floats]:
        rise = rises[:, output]
        rows = np.flatnonzero(np.isfinite(rise))[: model_size(offsets.shape[1])]
        offsets, rise = offsets[rows], rise[rows]
        if len(rows) > 2:
            # A penalty or a pole says nothing about the ground here.
            steepness = np.abs(rise) / (1 + (offsets * offsets).sum(axis=1))
            usual = np.sort(steepness)[len(rows) // 3]
            if usual > 0 and steepness.max() > K["outlier"] * usual:
                rows = np.flatnonzero(steepness <= K["outlier"] * usual)
                offsets, rise = offsets[rows], rise[rows]
        block = (output, *np.ix_(axes, axes)) if not axes.all() else output
        gradient, hessian = fit(offsets, rise, self._hessians[block] * self.radius**2)
        self._hessians[block] = hessian / self.radius**2
        return gradient, hessian

    def _limits(self, axes: Flags, offsets: Floats, rises: Floats) -> Quadratics:
        """The constraints' models, bent inward so that steps tend to stay feasible."""
        models = [self._model(i, axes, offsets, rises) for i in range(1, len(self.outputs))]
        gradients, hessians = map(np.array, zip(*models, strict=True))
        sizes = np.abs(gradients).max(axis=1) + np.abs(hessians).max(axis=(1, 2))
        sizes = np.maximum(sizes, 1e-6 * np.abs(self.outputs[1:])) + 1e-300
        bend = 2 * (self._caution * self.radius**2 / sizes + 1e-7)
        hessians = hessians / sizes[:, None, None] + bend[:, None, None] * np.eye(axes.sum())
        return Quadratics(self.outputs[1:] / sizes, gradients / sizes[:, None], hessians)

    def _solve(
        self, axes: Flags, gradient: Floats, hessian: Floats, limits: Quadratics | None
    ) -> Floats:
        """Minimize a model. Integers are rounded, and the other variables then solved again."""
        size = np.abs(gradient).max() + np.abs(hessian).max()
        if not 0 < size < math.inf:
            return np.zeros(len(gradient))
        centre, spacing = self.centre[axes], self._spacing[axes]
        lower, upper = (
            (spacing / 2 - centre) / self.radius,
            (1 - spacing / 2 - centre) / self.radius,
        )
        problem = gradient / size, hessian / size, lower, upper
        step = bounded_step(*problem) if limits is None else constrained_step(*problem, limits)
        if (whole := spacing > 0).any():
            unit = spacing[whole] / self.radius
            step[whole] = lower[whole] = upper[whole] = np.round(step[whole] / unit) * unit
            if not whole.all():
                step = (
                    bounded_step(*problem) if limits is None else constrained_step(*problem, limits)
                )
        return step


def _weakest_direction(offsets: Floats) -> Floats | None:
    """The direction about which nearby points say least, if they say too little."""
    squares = (offsets * offsets).sum(axis=1)
    trusted = offsets * np.minimum(1, (K["near"] ** 2 / squares) ** 2)[:, None]
    strengths, directions, _ = dsyev(trusted.T @ trusted)
    return directions[:, 0] if strengths[0] < K["poised"] else None
