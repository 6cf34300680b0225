"""The problems of the `bbob` experiment. An instance moves the minimum about in the box."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import logsumexp

from parallel_index.core.arrays import Floats

from ._contest import Task

Function = Callable[[Floats], float]
_FUNCTIONS_OF_BBOB = 24


def bbob(dimension: int, instance: int) -> Iterator[Task]:
    """The noiseless functions of Hansen, Finck, Ros and Auger (2009)."""
    import cocoex

    for number in range(1, _FUNCTIONS_OF_BBOB + 1):
        fun = cocoex.BareProblem("bbob", number, dimension, instance)
        yield Task(f"f{number}", fun, np.tile([-5.0, 5.0], (dimension, 1)), fun.best_value())


def smooth(n: int, instance: int) -> Iterator[Task]:
    """Ten smooth functions of any dimension, each 0 at a random point."""
    random = np.random.default_rng([n, instance])
    turn = np.linalg.qr(random.normal(size=(n, n)))[0]
    data = random.normal(size=(3 * n, n)) * np.logspace(0, -1.5, n) @ turn
    labels = random.uniform(0.1, 0.9, 3 * n)
    logits = np.log(labels / (1 - labels))
    ramp = np.linspace(0, 1, n)

    def logistic(z: Floats) -> float:
        t = data @ z
        return np.sum(np.logaddexp(0, logits + t) - np.logaddexp(0, logits) - labels * t)

    def broyden(z: Floats) -> float:
        padded = np.pad(z, 1)
        return np.sum(((3 + 0.3 * z * z) * z - padded[:-2] - 2 * padded[2:]) ** 2)

    def rosenbrock(z: Floats) -> float:
        y = z / 3 + 1
        return np.sum(100 * (y[1:] - y[:-1] ** 2) ** 2 + (y[:-1] - 1) ** 2)

    def powell(z: Floats) -> float:
        a, b, c, d = z[: n - n % 4].reshape(-1, 4).T
        return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)

    functions: dict[str, Function] = {
        "turned ellipsoid": lambda z: 1e4**ramp @ (turn @ z) ** 2,
        "partial sums": lambda z: np.sum(np.cumsum(z) ** 2),
        "logistic regression": logistic,
        "soft maximum": lambda z: logsumexp([data @ z, -data @ z]) - np.log(6 * n),
        "pseudo-Huber": lambda z: np.sum(np.hypot(1, data @ z) - 1),
        "hardening springs": lambda z: np.sum(np.cosh(np.diff(np.pad(z, 1)) / 2) - 1),
        "exponential": lambda z: (1 + 9 * ramp) @ (np.expm1(turn @ z / 2) - turn @ z / 2),
        "tridiagonal system": broyden,
        "Rosenbrock": rosenbrock,
        "Powell": powell,
    }
    for name, fun in functions.items():
        moved = _moved(fun, random.uniform(-4, 4, n))
        yield Task(name, moved, np.tile([-5.0, 5.0], (n, 1)), 0.0)


def _moved(fun: Function, minimizer: Floats) -> Function:
    return lambda x: float(fun(x - minimizer))
