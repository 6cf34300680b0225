"""The projection subproblem of the separating plane algorithm, with bounds."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from parallel_index.core.arrays import Flags, Floats

from .frame import Frame
from .nearest import nearest_point

_NEWTON_STEPS = 30


class Plane(NamedTuple):
    """A separating plane, read as a step.

    Attributes
    ----------
    step : ndarray
        From the centre, within the bounds (d).
    decrease : float
        What the cuts predict for that step (δ).
    distance : float
        From the origin to the polytope. No step d gains more than
        ``distance * hypot(1, |d| / scale)``, unless the cap is what limits it.
    weights : ndarray
        Of the cuts, without the cap.
    """

    step: Floats
    decrease: float
    distance: float
    weights: Floats


class Projector:
    """Solves a sequence of similar subproblems, each from the solution of the one before.

    Without bounds, (z, ξ) is the minimum-norm point of the hull of the pairs (r g, e) and the
    cap (0, Ω), and the step is -r z / ξ. A bound adds a ray to that hull. The rays are not
    listed, since there may be thousands: variables that rest on a bound are eliminated, and
    Newton's method on the weights of the cuts finds out which these are.

    Only the cuts of a `leading` projector are sure to stay in the bundle.
    """

    def __init__(self, frame: Frame, *, leading: bool = True) -> None:
        self._leading = leading
        self._frame, self._bundle = frame, frame.bundle
        self._bounded = bool(np.isfinite([self._bundle.lower, self._bundle.upper]).any())
        self._weights = np.zeros(self._bundle.capacity + 1)  # the cap comes first
        self._sides = np.zeros(len(frame.units))  # -1 on the lower bound, 1 on the upper
        self._distance = math.inf

    def project(self, scale: float, cap: float, shift: Floats | None = None) -> Plane:
        """Project at the length `scale` (r), if the gap is at most `cap` (Ω).

        With a `shift`, lengths are measured from that step instead of from the centre.
        """
        bundle, lengths = self._bundle, scale * self._frame.units
        origin, errors = bundle.centre.x, bundle.errors
        if shift is not None:
            shift = np.clip(shift, bundle.lower - origin, bundle.upper - origin)
            origin, errors = origin + shift, errors - bundle.slopes @ shift
        unit = min(self._distance, cap)
        cone = _BoxCone((bundle.lower - origin) / lengths, (bundle.upper - origin) / lengths)
        weights, plane = self._solve(cone, scale / unit, np.append(cap, errors) / unit)
        self._weights[: len(weights)] = weights
        bundle.use(weights[1:], self._leading)

        normal, height, depth = plane[:-2], plane[-2], plane[-1]
        if not (height > 1e-100 and depth > 0):  # rounding hides the plane
            self._distance = math.inf
            return Plane(np.zeros(len(origin)), 0.0, 0.0, weights[1:])
        self._distance = unit * depth / float(np.linalg.norm(plane[:-1]))
        step = lengths * normal / height + (0.0 if shift is None else shift)
        return Plane(step, unit * depth / height, self._distance, weights[1:])

    def _solve(self, cone: "_BoxCone", scale: float, errors: Floats) -> tuple[Floats, Floats]:
        """Minimize the length of the residual's projection on `cone`. Return that projection."""
        weights = self._weights[: len(errors)]
        weights, residual = self._on_face(cone, self._sides, scale, errors, weights)
        if not self._bounded:
            return weights, residual
        for _ in range(_NEWTON_STEPS):
            sides = cone.face(residual)
            if np.array_equal(sides, self._sides):
                break
            wanted, reached = self._on_face(cone, sides, scale, errors, weights)
            share = cone.best_share(residual, reached)
            self._sides = sides
            if share == 1.0:
                weights, residual = wanted, reached
            else:
                weights = weights + share * (wanted - weights)
                residual = residual + share * (reached - residual)
        return weights, cone.project(residual)

    def _on_face(
        self, cone: "_BoxCone", sides: Floats, scale: float, errors: Floats, start: Floats
    ) -> tuple[Floats, Floats]:
        """Solve with the variables of `sides` held on their bounds, and the others free."""
        frame, free = self._frame, sides == 0
        coordinates = frame.coordinates(free)
        points = np.zeros((len(errors), coordinates.shape[1] + 1))
        points[1:, :-1], points[:, -1] = scale * coordinates, -errors
        if free.all():
            weights, residual = nearest_point(points, start)
            return weights, np.append(frame.vector(residual[:-2], free), residual[-2:])

        corner = cone.corner(sides)
        stretch = math.sqrt(1 + corner @ corner)
        points[1:, -1] += scale * (self._bundle.slopes @ (frame.units * corner))
        points[:, -1] /= stretch
        weights, residual = nearest_point(points, start)
        normal = -scale * frame.units * (weights[1:] @ self._bundle.slopes)
        normal[free] = frame.vector(residual[:-2], free)
        height = stretch * residual[-2] - corner @ normal
        return weights, np.append(normal, [height, residual[-1]])


class _BoxCone:
    """The vectors (normal, height, depth) with ``lower <= normal / height <= upper``."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        # No step is long enough to meet a limit further out, and it would swamp all else.
        self._lower = np.where(lower > -1e15, lower, -np.inf)
        self._upper = np.where(upper < 1e15, upper, np.inf)

    def corner(self, sides: Floats) -> Floats:
        return np.where(sides < 0, self._lower, np.where(sides > 0, self._upper, 0.0))

    def face(self, vector: Floats) -> Floats:
        """The sides on which the projection of `vector` rests."""
        return self._locate(vector)[0]

    def project(self, vector: Floats) -> Floats:
        sides, height = self._locate(vector)
        normal = np.where(sides == 0, vector[:-2], height * self.corner(sides))
        return np.append(normal, [height, vector[-1]])

    def best_share(self, start: Floats, end: Floats) -> float:
        """Where, on the way from `start` to `end`, the projection is shortest."""
        change = end - start

        def derivative(share: float) -> float:
            return float(self.project(start + share * change) @ change)

        if derivative(1.0) <= 0 or derivative(0.0) >= 0:
            return 1.0
        return float(brentq(derivative, 0.0, 1.0, xtol=1e-14, rtol=1e-3, disp=False))

    def _locate(self, vector: Floats) -> tuple[Floats, float]:
        """Find the height by Newton's method, which rises to it in a finite number of steps."""
        normal, height = vector[:-2], max(vector[-2], np.finfo(float).tiny)
        while True:
            above: Flags = normal > height * self._upper
            sides = np.where(normal < height * self._lower, -1.0, above)
            corner = self.corner(sides)
            better = (vector[-2] + corner @ normal) / (1 + corner @ corner)
            if not better > height:
                return sides, float(height)
            height = better
