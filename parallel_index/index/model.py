# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""Quadratic models around a centre, from whatever points are near it, and their minima.

Offsets from the centre and steps are in units of the trust radius.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from scipy.linalg.lapack import dgesv, dsyev

from ..core.arrays import Floats

K = dict(cubic=0.02, quartic=0.003, extra=4, outlier=1e3, near=2.5, poised=0.05)


def model_size(dimension: int) -> int:
    """How many points a model uses: enough for a full quadratic, while that is cheap."""
    return min(dimension * (dimension + 3) // 2 + K["extra"], max(80, 3 * dimension))


def fit(
    offsets: cython.double[:, ::1], rises: cython.double[:], hessian: cython.double[:, ::1]
) -> Floats:
    """Make g·s + s·Hs/2 match the finite `rises` at the first `offsets`. Update H, and return g.

    As in Powell's methods, H changes as little as it can. Unlike there, the fit allows for cubic
    and quartic terms, which grow with a point's distance. So far points count less and no set
    of points is singular: any earlier trial can be used.
    """
    n: cython.Py_ssize_t = offsets.shape[1]
    rows: cython.Py_ssize_t[::1] = _usable_rows(offsets, rises)
    count: cython.Py_ssize_t = rows.shape[0]
    cubic: cython.double = K["cubic"] ** 2
    quartic: cython.double = K["quartic"] ** 2
    # The conditions of least change, with each point's row and column scaled to size one.
    work = np.zeros((count + n + 2, count + n))
    system: cython.double[:, ::1] = work
    weights, unexplained = system[count + n], system[count + n + 1]
    for i in range(count):
        square = _dot(offsets, rows[i], rows[i])
        weights[i] = 1 / max(square, sqrt(square))
        for j in range(i + 1):
            product = _dot(offsets, rows[i], rows[j])
            kernel = product * product * (1 + cubic * product)
            system[i, j] = system[j, i] = kernel * weights[i] * weights[j]
        system[i, i] += (quartic * square * square * weights[i]) ** 2 + 1e-14
        unexplained[i] = rises[rows[i]] * weights[i]
        for a in range(n):
            system[i, count + a] = system[count + a, i] = offsets[rows[i], a] * weights[i]
            for b in range(n):
                unexplained[i] -= system[i, count + a] * hessian[a, b] * offsets[rows[i], b] / 2
    for a in range(n):
        system[count + a, count + a] = -1e-12
    _, _, solution, singular = dgesv(work[: count + n], work[count + n + 1])
    multipliers: cython.double[::1] = solution
    for i in range(count + n):
        if singular or not isfinite(multipliers[i]):
            hessian[:, :] = 0
            return np.zeros(n)
    for i in range(count):
        for a in range(n):
            pull = 2 * multipliers[i] * weights[i] * offsets[rows[i], a]
            for b in range(n):
                hessian[a, b] += pull * offsets[rows[i], b]
    return solution[count:]


def weakest_direction(offsets: cython.double[:, ::1], rises: cython.double[:]) -> Floats | None:
    """The direction about which nearby points say least, if they say too little."""
    n: cython.Py_ssize_t = offsets.shape[1]
    near: cython.double = K["near"] ** 2
    spread = np.zeros((n, n))
    view: cython.double[:, ::1] = spread
    for i in range(offsets.shape[0]):
        if isfinite(rises[i]):
            trust = min(1.0, near / _dot(offsets, i, i)) ** 4
            for a in range(n):
                for b in range(n):
                    view[a, b] += trust * offsets[i, a] * offsets[i, b]
    strengths, directions, _ = dsyev(spread)
    return directions[:, 0].copy() if strengths[0] < K["poised"] else None


def bounded_step(
    gradient: cython.double[::1],
    hessian: cython.double[:, ::1],
    lower: cython.double[::1],
    upper: cython.double[::1],
) -> Floats:
    """Minimize g·s + s·Hs/2 in the unit ball, fixing variables at the bounds that they meet."""
    n: cython.Py_ssize_t = gradient.shape[0]
    result = np.zeros(n)
    step: cython.double[::1] = result
    free = []
    for a in range(n):
        step[a] = min(max(0.0, lower[a]), upper[a])
        pressed = (lower[a] >= 0 and gradient[a] > 0) or (upper[a] <= 0 and gradient[a] < 0)
        if lower[a] < upper[a] and not pressed:
            free.append(a)
    while free:
        goal: cython.double[::1] = _ball_step(gradient, hessian, step, free)
        share: cython.double = 1
        first: cython.Py_ssize_t = -1
        for a in range(n):
            stop = min(max(goal[a], lower[a]), upper[a])
            if stop != goal[a] and (stop - step[a]) / (goal[a] - step[a]) <= share:
                share, first = (stop - step[a]) / (goal[a] - step[a]), a
        for a in range(n):
            along = 1.0 if a == first else share
            step[a] = min(max(step[a] + along * (goal[a] - step[a]), lower[a]), upper[a])
        if first < 0:
            break
        free.remove(first)
    return result


@cython.cfunc
def _ball_step(
    gradient: cython.double[::1],
    hessian: cython.double[:, ::1],
    start: cython.double[::1],
    free: list,
) -> Floats:
    """Replace the `free` entries of `start` by -(H + λI)⁻¹ g, for the least λ that fits the ball."""
    m: cython.Py_ssize_t = len(free)
    axes: cython.Py_ssize_t[::1] = np.array(free, dtype=np.intp)
    result, work = np.array(start), np.zeros((m + 2, m))
    step: cython.double[::1] = result
    reduced: cython.double[:, ::1] = work
    pulls, slopes = reduced[m], reduced[m + 1]
    room: cython.double = 1
    for i in range(m):
        step[axes[i]] = 0
    for a in range(step.shape[0]):
        room -= step[a] * step[a]
    room = max(room, 0.01)
    for i in range(m):
        pulls[i] = gradient[axes[i]]
        for a in range(step.shape[0]):
            pulls[i] += hessian[axes[i], a] * step[a]
        for j in range(m):
            reduced[i, j] = hessian[axes[i], axes[j]]
    curvatures: cython.double[::1]
    directions: cython.double[:, :]
    curvatures, directions, _ = dsyev(work[:m])
    norm: cython.double = 0
    for j in range(m):
        for i in range(m):
            slopes[j] += pulls[i] * directions[i, j]
        norm += slopes[j] * slopes[j]

    # Newton's method on 1/‖s(λ)‖ rises to the root from below (Moré and Sorensen).
    shift = max(-curvatures[0], 0.0) + 1e-13 * (sqrt(norm) + fabs(curvatures[0])) + 1e-100
    square: cython.double = 0
    for _ in range(50):
        square = 0
        derivative: cython.double = 0
        for j in range(m):
            pulls[j] = -slopes[j] / (curvatures[j] + shift)
            square += pulls[j] * pulls[j]
            derivative += pulls[j] * pulls[j] / (curvatures[j] + shift)
        if square <= room * 1.001:
            break
        shift += square / derivative * (sqrt(square / room) - 1)
    if curvatures[0] < 0 and square < room * 0.99:  # no slope along the most negative curvature
        pulls[0] += sqrt(room - square)
    for i in range(m):
        for j in range(m):
            step[axes[i]] += directions[i, j] * pulls[j]
    return result


@cython.cfunc
def _usable_rows(offsets: cython.double[:, ::1], rises: cython.double[:]) -> object:
    """The first rows with a finite rise, less any far steeper than usual: a penalty, or a pole."""
    most: cython.Py_ssize_t = model_size(offsets.shape[1])
    steepness = {}
    for i in range(offsets.shape[0]):
        if isfinite(rises[i]) and len(steepness) < most:
            steepness[i] = fabs(rises[i]) / (1 + _dot(offsets, i, i))
    usual = sorted(steepness.values())[len(steepness) // 3] if len(steepness) > 2 else 0
    limit = K["outlier"] * usual or INFINITY
    return np.array([row for row, steep in steepness.items() if steep <= limit], dtype=np.intp)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _dot(rows: cython.double[:, ::1], i: cython.Py_ssize_t, j: cython.Py_ssize_t) -> cython.double:
    total: cython.double = 0
    for a in range(rows.shape[1]):
        total += rows[i, a] * rows[j, a]
    return total
