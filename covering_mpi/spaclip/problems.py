"""Fourteen published test problems, with their standard starts and optima.

They are from the collections of Lukšan and Vlček, and of Haarala, Miettinen and Mäkelä.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import hilbert

from parallel_index.core.arrays import Floats

Answer = tuple[float, Floats]
Oracle = Callable[[Floats], Answer]


class ConvexProblem(NamedTuple):
    """An oracle, where to start, and the least value."""

    name: str
    oracle: Oracle
    x0: Floats
    optimum: float
    bounds: Floats | None = None

    def error(self, value: float) -> float:
        """The excess of `value` over the optimum, relative to ``max(1, |optimum|)``."""
        return (value - self.optimum) / max(1.0, abs(self.optimum))


def published_problems() -> list[ConvexProblem]:
    """The fourteen, at their usual sizes."""
    return [
        ConvexProblem("cb2", _cb2, np.array([1.0, -0.1]), 1.9522245),
        chained_cb3(2)._replace(name="cb3"),
        ConvexProblem("dem", _dem, np.array([1.0, 1.0]), -3.0),
        ConvexProblem("ql", _ql, np.array([-1.0, 5.0]), 7.2),
        chained_lq(2)._replace(name="lq"),
        ConvexProblem("mifflin1", _mifflin1, np.array([0.8, 0.6]), -1.0),
        ConvexProblem("rosen-suzuki", _rosen_suzuki, np.zeros(4), -44.0),
        maxquad(),
        maxq(20),
        goffin(50),
        mxhilb(50),
        l1hilb(50),
        chained_lq(50),
        chained_cb3(50),
    ]


def maxquad() -> ConvexProblem:
    """The largest of five quadratics in ten variables."""
    k, i, j = np.ogrid[1:6, 1:11, 1:11]
    upper = np.triu(np.exp(i / j) * np.cos(i * j) * np.sin(k), 1)
    matrices = upper + upper.transpose(0, 2, 1)
    matrices += np.eye(10) * (i / 10 * np.abs(np.sin(k)) + np.abs(matrices).sum(2, keepdims=True))
    linear = (np.exp(i / k) * np.sin(i * k))[:, :, 0]

    def oracle(x: Floats) -> Answer:
        products = matrices @ x
        return _largest((products - linear) @ x, 2 * products - linear)

    return ConvexProblem("maxquad", oracle, np.ones(10), -0.8414083)


def maxq(size: int) -> ConvexProblem:
    """The largest square of a variable."""

    def oracle(x: Floats) -> Answer:
        largest = np.abs(x).argmax()
        return x[largest] ** 2, 2 * x * (np.arange(size) == largest)

    numbers = np.arange(1, size + 1, dtype=np.float64)
    return ConvexProblem("maxq", oracle, np.where(numbers <= size / 2, numbers, -numbers), 0.0)


def goffin(size: int) -> ConvexProblem:
    """How far the variables lie below the largest one, in all."""

    def oracle(x: Floats) -> Answer:
        return size * x.max() - x.sum(), size * (np.arange(size) == x.argmax()) - 1.0

    return ConvexProblem("goffin", oracle, np.arange(size, dtype=np.float64) - (size - 1) / 2, 0.0)


def mxhilb(size: int) -> ConvexProblem:
    """The maximum norm of H x, with H the Hilbert matrix."""
    matrix = hilbert(size)
    rows = np.vstack([matrix, -matrix])
    return ConvexProblem("mxhilb", lambda x: _largest(rows @ x, rows), np.ones(size), 0.0)


def l1hilb(size: int) -> ConvexProblem:
    """The 1-norm of H x."""
    matrix = hilbert(size)

    def oracle(x: Floats) -> Answer:
        products = matrix @ x
        return np.abs(products).sum(), np.sign(products) @ matrix

    return ConvexProblem("l1hilb", oracle, np.ones(size), 0.0)


def chained_lq(size: int) -> ConvexProblem:
    """The problem LQ on each pair of neighbours."""

    def oracle(x: Floats) -> Answer:
        a, b = x[:-1], x[1:]
        excess = np.maximum(a * a + b * b - 1, 0.0)
        return _chain(excess - a - b, 2 * a * (excess > 0) - 1, 2 * b * (excess > 0) - 1)

    return ConvexProblem("chained-lq", oracle, np.full(size, -0.5), -(size - 1) * math.sqrt(2))


def chained_cb3(size: int) -> ConvexProblem:
    """The problem CB3 on each pair of neighbours: Chained CB3 I."""

    def oracle(x: Floats) -> Answer:
        a, b = x[:-1], x[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            steep = 2 * np.exp(b - a)
            values = np.array([a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, steep])
            piece = values.argmax(axis=0)
            by_a = piece.choose([4 * a**3, 2 * a - 4, -steep])
            return _chain(values.max(axis=0), by_a, piece.choose([2 * b, 2 * b - 4, steep]))

    return ConvexProblem("chained-cb3", oracle, np.full(size, 2.0), 2.0 * (size - 1))


def _cb2(x: Floats) -> Answer:
    a, b = x
    with np.errstate(over="ignore"):
        steep = 2 * np.exp(b - a)
    values = [a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, steep]
    return _largest(values, [[2 * a, 4 * b**3], 2 * x - 4, [-steep, steep]])


def _dem(x: Floats) -> Answer:
    a, b = x
    return _largest([5 * a + b, b - 5 * a, x @ x + 4 * b], [[5, 1], [-5, 1], [2 * a, 2 * b + 4]])


def _ql(x: Floats) -> Answer:
    linear = np.array([[0.0, 0.0], [-40.0, -10.0], [-10.0, -20.0]])
    return _largest(x @ x + linear @ x + [0, 40, 60], 2 * x + linear)


def _mifflin1(x: Floats) -> Answer:
    return _largest([-x[0], 20 * (x @ x - 1) - x[0]], [[-1, 0], 40 * x - [1, 0]])


def _rosen_suzuki(x: Floats) -> Answer:
    """An objective, plus ten times the largest violation of three constraints."""
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
    linear = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    mix = np.array([[1, 0, 0, 0], [1, 10, 0, 0], [1, 0, 10, 0], [1, 0, 0, 10]])
    values = squares @ x**2 + linear @ x - [0, 8, 10, 5]
    return _largest(mix @ values, mix @ (2 * squares * x + linear))


def _largest(values: ArrayLike, slopes: Floats | Sequence[object]) -> Answer:
    piece = np.argmax(values)
    return float(np.asarray(values)[piece]), np.asarray(slopes, dtype=float)[piece]


def _chain(values: Floats, by_first: Floats, by_second: Floats) -> Answer:
    return float(values.sum()), np.append(by_first, 0.0) + np.append(0.0, by_second)
