"""Seeded random convex problems whose minimum is known by construction.

A *shape* is a convex function of y with its minimum, zero, at the origin. A *twist* moves that
point, and makes the problem awkward in one way.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from parallel_index.core.arrays import Floats

from .problems import Answer, ConvexProblem, Oracle


def _polyhedral(size: int, random: Generator) -> Oracle:
    rows = random.normal(size=(3 * size + 2, size))
    rows[: size + 1] -= random.dirichlet(np.ones(size + 1)) @ rows[: size + 1]
    slack = np.append(np.zeros(size + 1), random.random(2 * size + 1))
    return lambda y: ((rows @ y - slack).max(), rows[(rows @ y - slack).argmax()])


def _one_norm(size: int, random: Generator) -> Oracle:
    rows = random.normal(size=(2 * size, size))
    return lambda y: (np.abs(rows @ y).sum(), np.sign(rows @ y) @ rows)


def _quadratic(size: int, random: Generator) -> Oracle:
    weights = random.uniform(1, 10, size)
    return lambda y: (float(weights @ y**2), 2 * weights * y)


def _largest_quadratic(size: int, random: Generator) -> Oracle:
    linear = random.normal(size=(size // 2 + 2, size))
    linear -= linear.mean(axis=0)
    squares = random.uniform(0.05, 1, linear.shape)

    def oracle(y: Floats) -> Answer:
        values = linear @ y + squares @ y**2
        return values.max(), linear[values.argmax()] + 2 * squares[values.argmax()] * y

    return oracle


def _lasso(size: int, random: Generator) -> Oracle:
    rows = random.normal(size=(size + 2, size)) / np.sqrt(size)
    kinks = random.integers(2, size=size)
    tilt = kinks * random.uniform(-0.9, 0.9, size)

    def oracle(y: Floats) -> Answer:
        misfit, slope = rows @ y, kinks * np.sign(y) + tilt
        return misfit @ misfit + slope @ y, 2 * misfit @ rows + slope

    return oracle


def _log_sum_exp(size: int, random: Generator) -> Oracle:
    rows = random.normal(size=(3 * size, size))
    rows -= rows.mean(axis=0)
    return lambda y: (logsumexp(rows @ y) - np.log(len(rows)), softmax(rows @ y) @ rows)


def _quartic(size: int, random: Generator) -> Oracle:
    return lambda y: ((y**4).sum(), 4 * y**3)


SHAPES: dict[str, Callable[[int, Generator], Oracle]] = {
    "polyhedral": _polyhedral,
    "one-norm": _one_norm,
    "quadratic": _quadratic,
    "largest-quadratic": _largest_quadratic,
    "lasso": _lasso,
    "log-sum-exp": _log_sum_exp,
    "quartic": _quartic,
}
TWISTS = ("plain", "badly-scaled", "ill-conditioned", "far-start", "rescaled", "bounded")


def random_problem(shape: str, twist: str, size: int, seed: int) -> ConvexProblem:
    """Return ``factor * (shape(M (x - best)) + tilt @ (x - best) + offset)``, and its start."""
    random = np.random.default_rng([seed, size, list(SHAPES).index(shape), TWISTS.index(twist)])
    base = SHAPES[shape](size, random)
    matrix, factor, tilt, bounds = np.eye(size), 1.0, np.zeros(size), None
    offset = random.normal() * random.choice([0, 1, 10])
    if twist == "badly-scaled":
        matrix *= 10 ** random.uniform(-4, 4, size)
    elif twist == "ill-conditioned":
        matrix = (
            np.logspace(-2, 2, size)[:, None] * np.linalg.qr(random.normal(size=(size, size)))[0]
        )
    elif twist == "rescaled":
        matrix, factor = matrix * random.choice([1e-5, 1e5]), random.choice([1e-3, 1e3])
    best, x0 = np.linalg.solve(matrix, 3 * random.normal(size=(size, 2))).T
    if twist == "far-start":
        x0 = 1e5 * x0
    elif twist == "bounded":
        # A third of the variables is pressed against each bound, and a quarter of the others open.
        side = random.integers(-1, 2, size)
        room = np.where(random.random((size, 2)) < 0.25, np.inf, random.uniform(0, 5, (size, 2)))
        bounds = best[:, None] + np.where(side[:, None] == [-1, 1], 0.0, room * [-1, 1])
        x0, tilt = np.clip(x0, *bounds.T), -side * random.uniform(0, 3, size)

    def oracle(x: Floats) -> Answer:
        value, slope = base(matrix @ (x - best))
        return factor * (value + tilt @ (x - best) + offset), factor * (slope @ matrix + tilt)

    return ConvexProblem(f"{shape}, {twist}", oracle, x0, factor * offset, bounds)


def separable_problems(size: int) -> list[ConvexProblem]:
    """A weighted sum of squares and a 1-norm, each without and with bounds, at any size."""
    random = np.random.default_rng(size)
    best, weights = random.normal(size=size), random.uniform(1, 10, size)
    oracles: dict[str, Oracle] = {
        "squares": lambda x: (float(weights @ (x - best) ** 2), 2 * weights * (x - best)),
        "one-norm": lambda x: (np.abs(x - best).sum(), np.sign(x - best)),
    }
    x0, box = np.zeros(size), np.tile([-0.5, 0.5], (size, 1))
    problems = []
    for name, oracle in oracles.items():
        least = oracle(best.clip(-0.5, 0.5))[0]
        problems.append(ConvexProblem(name, oracle, x0, 0.0))
        problems.append(ConvexProblem(f"{name}, bounded", oracle, x0, least, box))
    return problems
