"""The usual test functions of any number of variables.

Here and in the other fixed problems, formulas use numpy alone, so that they can be traced.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from ..core.arrays import Floats
from ._benchmark import EVERYWHERE, Benchmark, Function, Range


def rastrigin(size: int) -> Benchmark:
    def fun(x: Floats) -> float:
        return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))

    return _on_cube("rastrigin", size, fun, (-5.12, 5.12), 0.0, 0.0)


def rastrigin_18(size: int) -> Benchmark:
    """The form that is usual in the literature on the index method."""

    def fun(x: Floats) -> float:
        return np.sum(x**2 - np.cos(18 * x))

    return _on_cube("rastrigin-18", size, fun, (-1.5, 1.5), -size, 0.0)


def rastrigin_18_squared(size: int) -> Benchmark:
    """The form that Strongin, Gergel and Barkalov print."""

    def fun(x: Floats) -> float:
        return np.sum(x**2 - np.cos(18 * x**2))

    return _on_cube("rastrigin-18-squared", size, fun, (-1.5, 1.5), -size, 0.0)


def ackley(size: int) -> Benchmark:
    def fun(x: Floats) -> float:
        funnel = np.exp(-0.2 * np.sqrt(np.sum(x**2) / size))
        return 20 - 20 * funnel + np.e - np.exp(np.sum(np.cos(2 * np.pi * x)) / size)

    return _on_cube("ackley", size, fun, (-32.768, 32.768), 0.0, 0.0)


def griewank(size: int) -> Benchmark:
    periods = np.sqrt(np.arange(1, size + 1))

    def fun(x: Floats) -> float:
        return 1 + np.sum(x**2) / 4000 - np.prod(np.cos(x / periods))

    return _on_cube("griewank", size, fun, (-600.0, 600.0), 0.0, 0.0)


def levy(size: int) -> Benchmark:
    def fun(x: Floats) -> float:
        w = 1 + (x - 1) / 4
        middle = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
        last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
        return np.sin(np.pi * w[0]) ** 2 + middle + last

    return _on_cube("levy", size, fun, (-10.0, 10.0), 0.0, 1.0)


def schwefel(size: int) -> Benchmark:
    def fun(x: Floats) -> float:
        return np.sum(418.9828872724337 - x * np.sin(np.sqrt(np.abs(x))))

    return _on_cube("schwefel", size, fun, (-500.0, 500.0), 0.0, 420.968746359982, (-520.0, 650.0))


def rosenbrock(size: int) -> Benchmark:
    def fun(x: Floats) -> float:
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    return _on_cube("rosenbrock", size, fun, (-5.0, 10.0), 0.0, 1.0)


def styblinski_tang(size: int) -> Benchmark:
    def fun(x: Floats) -> float:
        return np.sum(x**4 - 16 * x**2 + 5 * x) / 2

    minimum = -39.16616570377141 * size
    return _on_cube("styblinski-tang", size, fun, (-5.0, 5.0), minimum, -2.903534027771177)


def michalewicz(size: int) -> Benchmark:
    orders = np.arange(1.0, size + 1)

    def fun(x: Floats) -> float:
        return np.sum(_michalewicz_term(x, orders))

    minimizer = np.array([_michalewicz_coordinate(order) for order in orders])
    bounds = ((0.0, np.pi),) * size
    room = ((-np.pi, 2 * np.pi),) * size  # no term is negative in the added parts
    return Benchmark(
        f"michalewicz:{size}", fun, bounds, float(fun(minimizer)), minimizer, room=room
    )


def _michalewicz_term(t: Floats, order: float | Floats) -> Floats:
    return -np.sin(t) * np.sin(order * t**2 / np.pi) ** 20


def _michalewicz_coordinate(order: float) -> float:
    # The second factor peaks at these points. The deepest dip is at the one nearest to π/2.
    peaks = np.pi * np.sqrt((np.arange(order) + 0.5) / order)
    peak, reach = peaks[np.sin(peaks).argmax()], 0.3 / order
    bracket = (peak - reach, peak, peak + reach)
    return float(minimize_scalar(_michalewicz_term, bracket, args=(order,), tol=1e-12).x)


def _on_cube(
    family: str,
    size: int,
    fun: Function,
    side: Range,
    minimum: float,
    coordinate: float,
    room: Range = EVERYWHERE,
) -> Benchmark:
    minimizer = np.full(size, coordinate)
    name = f"{family}:{size}"
    return Benchmark(name, fun, (side,) * size, float(minimum), minimizer, room=(room,) * size)
