"""Strongin's test: many local minima, in a feasible set of three separate pieces.

The minimum is -1.4896799, at (0.94249, 0.94527). `make demo` solves it from the command line.
"""

import time

import numpy as np

from parallel_index import minimize


def objective(point):
    time.sleep(0.003)  # stands for a simulation
    x, y = point
    a, b = (0.5 * x - 0.5) ** 4, (y - 1) ** 4
    return -1.5 * x**2 * np.exp(1 - x**2 - 20.25 * (x - y) ** 2) - a * b * np.exp(2 - a - b)


def inside_circle(point):
    x, y = point
    return 0.01 * ((x - 2.2) ** 2 + (y - 1.2) ** 2 - 2.25)


def outside_ellipse(point):
    x, y = point
    return 100 * (1 - ((x - 2) / 1.2) ** 2 - (y / 2) ** 2)


def below_wave(point):
    x, y = point
    return 10 * (y - 1.5 - 1.5 * np.sin(6.283 * (x - 1.75)))


if __name__ == "__main__":
    constraints = [inside_circle, outside_ellipse, below_wave]
    result = minimize(objective, [(0, 4), (-1, 3)], constraints=constraints, maxfev=400)
    print(f"f = {result.fun:.7f} at {result.x.round(5)}, in {result.objective_nfev} calls")
