"""Box-bounded test functions of a fixed number of variables: Dixon and Szegő's set, and others."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ._benchmark import EVERYWHERE, Benchmark, Function, Range


def branin(x: Floats) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def goldstein_price(x: Floats) -> float:
    u, v = x[0] + x[1], 2 * x[0] - 3 * x[1]
    return (1 + (u + 1) ** 2 * (19 - 14 * u + 3 * u**2)) * (30 + v**2 * (18 - 16 * v + 3 * v**2))


def camel(x: Floats) -> float:
    u, v = x[0] ** 2, x[1] ** 2
    return (4 - 2.1 * u + u**2 / 3) * u + x[0] * x[1] + 4 * (v - 1) * v


def shubert(x: Floats) -> float:
    first, second = (sum(i * np.cos((i + 1) * t + i) for i in range(1, 6)) for t in x)
    return first * second


def hartmann(steepness: Floats, centres: Floats, x: Floats) -> float:
    return -np.sum(_HARTMANN_DEPTHS * np.exp(-np.sum(steepness * (x - centres) ** 2, axis=1)))


def shekel(wells: int, x: Floats) -> float:
    distances = np.sum((x - _SHEKEL_CENTRES[:wells]) ** 2, axis=1)
    return -np.sum(1 / (distances + _SHEKEL_WIDTHS[:wells]))


def himmelblau(x: Floats) -> float:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def easom(x: Floats) -> float:
    return -np.cos(x[0]) * np.cos(x[1]) * np.exp(-np.sum((x - np.pi) ** 2))


def eggholder(x: Floats) -> float:
    u, v = x[0], x[1] + 47
    return -v * np.sin(np.sqrt(np.abs(v + u / 2))) - u * np.sin(np.sqrt(np.abs(u - v)))


def forrester(x: Floats) -> float:
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def gramacy_lee(x: Floats) -> float:
    return np.sin(10 * np.pi * x[0]) / (2 * x[0]) + (x[0] - 1) ** 4


def sines(x: Floats) -> float:
    return np.sin(x[0]) + np.sin(10 * x[0] / 3)


_HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]])
    / 1e4,
)
_HARTMANN_6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
)
_SHEKEL_CENTRES = np.transpose(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
)
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])

# Shubert's product is least where one factor is least and the other greatest.
_SHUBERT_LOWS = -1.42512842832 + 2 * np.pi * np.array([0, -1, 1])
_SHUBERT_HIGHS = -0.800321100472 + 2 * np.pi * np.array([0, -1, 1])


def _problem(
    name: str,
    fun: Function,
    bounds: Sequence[Range],
    minimum: float,
    minimizers: Any,
    room: Sequence[Range] | None = None,
) -> Benchmark:
    room = room or [EVERYWHERE] * len(bounds)
    return Benchmark(name, fun, tuple(bounds), minimum, minimizers, room=tuple(room))


DIXON_SZEGO = (
    _problem(
        "branin",
        branin,
        [(-5, 10), (0, 15)],
        5 / (4 * np.pi),
        [(np.pi, 2.275), (-np.pi, 12.275), (3 * np.pi, 2.475)],
        room=[(-9, 15), EVERYWHERE],
    ),
    _problem("goldstein-price", goldstein_price, [(-2, 2)] * 2, 3.0, (0, -1)),
    _problem(
        "camel",
        camel,
        [(-3, 3), (-2, 2)],
        -1.0316284534898774,
        np.outer([1, -1], (0.0898420131, -0.71265640302)),
    ),
    _problem(
        "shubert",
        shubert,
        [(-10, 10)] * 2,
        -186.73090883102384,
        [*product(_SHUBERT_LOWS, _SHUBERT_HIGHS), *product(_SHUBERT_HIGHS, _SHUBERT_LOWS)],
        room=[(-13, 11)] * 2,
    ),
    _problem(
        "hartmann3",
        partial(hartmann, *_HARTMANN_3),
        [(0, 1)] * 3,
        -3.862782147820755,
        (0.11461433859, 0.55564884997, 0.85254695352),
    ),
    _problem(
        "hartmann6",
        partial(hartmann, *_HARTMANN_6),
        [(0, 1)] * 6,
        -3.3223680114155147,
        (0.20168951101, 0.15001069182, 0.47687397422, 0.27533243049, 0.3116516166, 0.65730053407),
    ),
    _problem(
        "shekel5",
        partial(shekel, 5),
        [(0, 10)] * 4,
        -10.153199679058227,
        (4.00003715282, 4.00013327659, 4.00003715282, 4.00013327659),
    ),
    _problem(
        "shekel7",
        partial(shekel, 7),
        [(0, 10)] * 4,
        -10.40294056681866,
        (4.00057291619, 4.00068936619, 3.99948970886, 3.99960615886),
    ),
    _problem(
        "shekel10",
        partial(shekel, 10),
        [(0, 10)] * 4,
        -10.536409816692043,
        (4.00074653159, 4.00059293414, 3.99966339804, 3.99950980059),
    ),
)

OTHERS = (
    _problem(
        "forrester", forrester, [(0, 1)], -6.0207400557670825, 0.75724875784, room=[(-0.3, 1.1)]
    ),
    _problem(
        "gramacy-lee",
        gramacy_lee,
        [(0.5, 2.5)],
        -0.8690111349894998,
        0.54856344453,
        room=[(0.4, 3)],
    ),
    _problem("sines", sines, [(2.7, 7.5)], -1.8995993491521133, 5.14573529026, room=[(0, 10)]),
    _problem(
        "himmelblau",
        himmelblau,
        [(-5, 5)] * 2,
        0.0,
        [
            (3, 2),
            (-2.80511808695, 3.13131251825),
            (-3.77931025338, -3.28318599129),
            (3.58442834033, -1.84812652696),
        ],
    ),
    _problem("easom", easom, [(-100, 100)] * 2, -1.0, (np.pi, np.pi)),
    _problem(
        "eggholder",
        eggholder,
        [(-512, 512)] * 2,
        -959.6406627208509,
        (512, 404.23180511376),
        room=[(-512, 512)] * 2,
    ),
)
