"""The nearest point of a polyhedron."""

import numpy as np
from scipy.optimize import nnls

from ..core.arrays import Floats


def project(point: Floats, normals: Floats, room: Floats) -> tuple[Floats, Floats]:
    """The z nearest to `point` with ``normals @ z <= room``, and the rows' multipliers.

    This is the least-distance problem of Lawson and Hanson (1974), which they reduce to
    nonnegative least squares. Where the rows contradict each other, z is 0.
    """
    multipliers = np.zeros(len(room))
    if (normals @ point <= room).all():
        return point, multipliers
    lengths = np.linalg.norm(normals, axis=1)
    scale = np.linalg.norm(point) + np.max(-room / lengths, where=lengths > 0, initial=0.0)
    near = (room < scale * lengths) & (lengths > 0)
    rows = normals[near] / lengths[near, None]
    system = np.vstack([-rows.T, (rows @ point - room[near] / lengths[near]) / scale])
    wanted = np.eye(len(system))[-1]
    try:
        weights = nnls(system, wanted, maxiter=30 * len(system))[0] if near.any() else system[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return np.zeros_like(point), multipliers
    if not (miss := 1 - system[-1] @ weights) > 1e-12:
        return np.zeros_like(point), multipliers
    multipliers[near] = weights * scale / miss / lengths[near]
    return point - multipliers @ normals, multipliers
