"""Quadratic models of functions around a centre, from whatever points are near it."""

import numpy as np
from scipy.linalg.lapack import dgesv

from ..core.arrays import Floats

K = dict(cubic=0.1, quartic=0.03, extra=2)


def model_size(dimension: int) -> int:
    """How many points a model uses: enough for a full quadratic, while that is cheap."""
    return min(dimension * (dimension + 3) // 2 + K["extra"], max(40, 3 * dimension))


def fit(offsets: Floats, rises: Floats, hessian: Floats) -> tuple[Floats, Floats]:
    """Return g and H such that g·s + s·Hs/2 matches `rises` at `offsets`.

    Offsets, shape (k, N), are in units of the trust radius. As in Powell's methods, H changes
    from `hessian` as little as it can. Unlike there, the fit allows for cubic and higher terms,
    which grow with a point's distance. So far points count less, and no set of points is
    singular: any earlier trial can be used.
    """
    count, dimension = offsets.shape
    products = offsets @ offsets.T
    squares = products.diagonal()
    weights = 1 / np.maximum(squares, np.sqrt(squares))
    system = np.zeros((count + dimension, count + dimension))
    system[:count, :count] = (
        products * products * (1 + K["cubic"] ** 2 * products) * np.outer(weights, weights)
    )
    system[:count, count:] = offsets * weights[:, None]
    system[count:, :count] = system[:count, count:].T
    diagonal = system.ravel()[:: count + dimension + 1]
    diagonal[:count] += (K["quartic"] ** 2 * squares * squares * weights) ** 2 + 1e-14
    diagonal[count:] = -1e-12
    unexplained = np.zeros(count + dimension)
    unexplained[:count] = (rises - ((offsets @ hessian) * offsets).sum(axis=1) / 2) * weights
    _, _, solution, singular = dgesv(system, unexplained)
    if singular or not np.isfinite(solution).all():
        return np.zeros(dimension), np.zeros_like(hessian)
    return solution[count:], hessian + 2 * (offsets.T * (solution[:count] * weights)) @ offsets
