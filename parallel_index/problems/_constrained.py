"""Test problems with constraints, integer variables, or both."""

from itertools import permutations, product

import numpy as np

from ..core.arrays import Floats
from ._benchmark import EVERYWHERE, Benchmark
from ._fixed import branin


def _strongin(x: Floats) -> float:
    u, v = (0.5 * x[0] - 0.5) ** 4, (x[1] - 1) ** 4
    ridge = 1.5 * x[0] ** 2 * np.exp(1 - x[0] ** 2 - 20.25 * (x[0] - x[1]) ** 2)
    return -ridge - u * v * np.exp(2 - u - v)


def _g08(x: Floats) -> float:
    waves = np.sin(2 * np.pi * x[0]) ** 3 * np.sin(2 * np.pi * x[1])
    return -waves / (x[0] ** 3 * (x[0] + x[1]))


def _vessel_cost(x: Floats) -> float:
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


# The constraints of the first three confine the feasible set, so their boxes can slide freely.
CONSTRAINED = (
    Benchmark(
        "strongin",
        _strongin,
        ((0, 4), (-1, 3)),
        -1.4896799387919903,
        np.array([0.9424887940916574, 0.945266055108124]),
        (
            lambda x: 0.01 * ((x[0] - 2.2) ** 2 + (x[1] - 1.2) ** 2 - 2.25),
            lambda x: 100 * (1 - ((x[0] - 2) / 1.2) ** 2 - (x[1] / 2) ** 2),
            lambda x: 10 * (x[1] - 1.5 - 1.5 * np.sin(6.283 * (x[0] - 1.75))),
        ),
        room=(EVERYWHERE,) * 2,
    ),
    Benchmark(
        "g06",
        lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        ((13, 100), (0, 100)),
        -6961.813875580138,
        np.array([14.095, 0.8429607892154795]),
        (
            lambda x: 100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2,
            lambda x: (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81,
        ),
        room=(EVERYWHERE,) * 2,
    ),
    Benchmark(
        "g08",
        _g08,
        ((0, 10), (0, 10)),
        -0.0958250414180358,
        np.array((1.22797135276, 4.24537336646)),
        (lambda x: x[0] ** 2 - x[1] + 1, lambda x: 1 - x[0] + (x[1] - 4) ** 2),
        room=(EVERYWHERE,) * 2,
    ),
    Benchmark(
        "g24",
        lambda x: -x[0] - x[1],
        ((0, 3), (0, 4)),
        -5.508013271595274,
        np.array([2.3295201974776054, 3.1784930741176685]),
        (
            lambda x: x[1] - 2 - 2 * (x[0] * (x[0] - 2)) ** 2,
            lambda x: x[1] - 4 * ((x[0] - 1) * (x[0] - 3)) ** 2,
        ),
        room=((-1, 3.4), EVERYWHERE),
    ),
)

MIXED_INTEGER = (
    Benchmark(
        "integer-branin",
        branin,
        ((-5, 10), (0, 15)),
        float(10 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(3)),
        np.array([(k, 5.1 * k**2 / (4 * np.pi**2) - 5 * k / np.pi + 6) for k in (3, -3)]),
        integrality=(True, False),
        room=((-9, 15), EVERYWHERE),
    ),
    Benchmark(
        "process-synthesis",
        lambda x: 2 * x[0] + x[1],
        ((0, 1.6), (0, 1)),
        2.0,
        np.array([0.5, 1]),
        (lambda x: 1.25 - x[0] ** 2 - x[1], lambda x: x[0] + x[1] - 1.6),
        (False, True),
    ),
    Benchmark(
        "gear-train",
        lambda x: (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2,
        ((12, 60),) * 4,
        (1 / 6.931 - 16 * 19 / (43 * 49)) ** 2,
        np.array([a + b for a, b in product(permutations((16, 19)), permutations((43, 49)))]),
        integrality=(True,) * 4,
    ),
    Benchmark(
        "pressure-vessel",
        _vessel_cost,
        ((1, 99), (1, 99), (10, 200), (10, 200)),
        6059.714335048436,
        np.array([13, 7, 42.09844559585492, 176.6365958424395]),
        (
            lambda x: 0.0193 * x[2] - x[0] / 16,
            lambda x: 0.00954 * x[2] - x[1] / 16,
            lambda x: 1 - np.pi * x[2] ** 2 * (x[3] + 4 * x[2] / 3) / 1296000,
        ),
        (True, True, False, False),
    ),
)
