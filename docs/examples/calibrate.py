"""Fit the Lotka-Volterra equations to the counts of hare and lynx pelts of 1900 to 1920."""

from math import exp
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

from parallel_index import minimize

PELTS = np.loadtxt(Path(__file__).with_name("pelts.txt"))
YEARS, OBSERVED = PELTS[:, 0], np.log(PELTS[:, 1:])
NAMES = ["hare birth rate", "lynx death rate", "hare at equilibrium", "lynx at equilibrium"]
BOUNDS = [(0.1, 2), (0.1, 2), (10, 80), (5, 60)]


def growth(logs, year, birth, death, steady_hare, steady_lynx):
    hare, lynx = exp(logs[0]), exp(logs[1])
    return birth * (1 - lynx / steady_lynx), death * (hare / steady_hare - 1)


def misfit(x):
    """The mean squared error of the logarithms of both populations."""
    modelled = odeint(growth, OBSERVED[0], YEARS, args=tuple(x.tolist()))
    return np.mean((modelled - OBSERVED) ** 2)


if __name__ == "__main__":
    result = minimize(misfit, BOUNDS, maxfev=300)
    for name, value in zip(NAMES, result.x, strict=True):
        print(f"{name:<21}{value:.3g}")
    print(f"misfit {result.fun:.5f} after {result.nfev} evaluations")
