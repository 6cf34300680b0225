"""Calls of release 0.1.0, whose trials and journals are kept in tests/fixtures/release-0.1.0.

The functions use no transcendental arithmetic, so they give the same values on any machine.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import covering_mpi
from parallel_index import Simulated, local_minima, minimize

FROZEN = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
PLANE, MIXED = [(-3, 3), (-2, 2)], [(-3, 3), (-2, 2), (0, 4)]
WEIGHTS = 1.0 + (np.arange(120.0).reshape(30, 4) * 37 + 11) ** 2 % 97
LOADS = 1.0 + (np.arange(42.0).reshape(14, 3) * 7919 + 11) ** 2 % 19_997


def camel(x):
    a, b = x[0] * x[0], x[1] * x[1]
    return (4 - 2.1 * a + a * a / 3) * a + x[0] * x[1] + (4 * b - 4) * b


def saw(x):
    return sum(abs((3.1 * t) % 1 - 0.5) + (t - 0.3) * (t - 0.3) / 4 for t in x)


def mixed(x):
    return np.nan if x[1] > 1.5 else camel(x) + (x[2] - 2.4) * (x[2] - 2.4)


def chain(x):
    return camel(x[:2]) + camel(x[2:]) + x[1] * x[2]


def disc(x):
    return x[0] * x[0] + x[1] * x[1] - 5


def kinks(x):
    slopes = np.arange(1.0, len(x) + 1)
    return sum(slopes * np.abs(x - 0.3)), slopes * np.sign(x - 0.3)


CONSTRAINTS = [
    disc,
    NonlinearConstraint(lambda x: [x[0] + x[1], x[0] - x[1]], [-2, -np.inf], [2, 2.5]),
    LinearConstraint([[1, 0, 1]], ub=5),
]
CONSTRAINED = {"constraints": CONSTRAINTS, "integrality": [False, False, True]}


def classic(fun, bounds, maxfev, ranks=None, **options):
    comm = ranks and Simulated(ranks, lambda x: 1 + abs(x[0]) % 1, latency=0.3, rng=1)
    return minimize(fun, bounds, strategy="classic", maxfev=maxfev, comm=comm, **options)


def resumed(fun, bounds, stages, **options):
    with TemporaryDirectory() as folder:
        results = [classic(fun, bounds, *stage, journal=folder, **options) for stage in stages]
    return results[-1]


STARTS = [[0.5, 0.5], [-1, 1], [0.5, 0.5], [2, -2]]
CLASSIC = {
    "line": partial(classic, saw, [(-1, 2)], None),
    "plane": partial(classic, camel, PLANE, 200),
    "stopping rule": partial(classic, camel, PLANE, None, eps=0.05, r=3),
    "options": partial(classic, saw, [(-1, 2)] * 4, 120, r=2.5, density=8, evolvents=3),
    "fixed variable": partial(classic, saw, [(-1, 2), (0.5, 0.5), (0, 1)], 60),
    "starts": partial(classic, camel, PLANE, 60, x0=STARTS),
    "constraints": partial(classic, mixed, MIXED, 150, **CONSTRAINED),
    "reserves": partial(classic, camel, PLANE, 80, constraints=disc, reserves=0.5, r=[2, 5]),
    "lattice": partial(classic, saw, [(-3, 4), (0, 5)], None, integrality=True, eps=0),
    "ranks": partial(classic, camel, PLANE, 200, 4),
    "more ranks than evolvents": partial(classic, saw, [(-1, 2)], 80, 7, eps=0),
    "ranks and stopping rule": partial(classic, camel, PLANE, None, 3, eps=0.1),
    "ranks and starts": partial(classic, camel, PLANE, 60, 2, x0=STARTS),
    "ranks and constraints": partial(classic, mixed, MIXED, 150, 3, **CONSTRAINED),
    "ranks and lattice": partial(
        classic, saw, [(-3, 4), (0, 5)], None, 3, integrality=True, x0=[[1, 1], [2, 3]], eps=0
    ),
    "resumed": partial(resumed, camel, PLANE, [(40,), (100,)], x0=STARTS),
    "resumed on other ranks": partial(
        resumed, mixed, MIXED, [(40, 3), (70,), (120, 2)], **CONSTRAINED
    ),
}

# Each solver with a problem, and the steps after which its runs on two ranks and on one stopped.
JOURNALED = {
    "auto": (partial(minimize, camel, PLANE, eps=0.05), (70, 30)),
    "auto-constrained": (partial(minimize, mixed, MIXED, eps=0.1, **CONSTRAINED), (70, 30)),
    "minima": (partial(local_minima, camel, [(-2, 2), (-1, 1)], samples=16), (40, 30)),
    "cover": (partial(covering_mpi.minimize, chain, [(-3, 3)] * 4, constraints=disc), (3, 2)),
    "convex": (partial(covering_mpi.minimize_convex, kinks, [2, 1, -1, 4, 0]), (4, 3)),
    "transportation": (
        partial(
            covering_mpi.solve_transportation,
            np.stack([WEIGHTS[first : first + 6] for first in range(0, 24, 2)]),
            [2] * 6,
            [3] * 4,
        ),
        (1, 1),
    ),
    "allocate": (partial(covering_mpi.allocate, LOADS, -3 * LOADS + LOADS % 5, 139_000), (12, 4)),
    "knapsack": (
        partial(
            covering_mpi.solve_knapsack, LOADS[:, :2].ravel(), LOADS[:, :2].ravel() + 2000, 139_000
        ),
        (6, 2),
    ),
}
