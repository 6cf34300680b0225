"""Fit a line through data with gross outliers, by least absolute deviations."""

import numpy as np

from covering_mpi import minimize_convex
from parallel_index import Simulated

random = np.random.default_rng(0)
times = np.linspace(0, 10, 200)
readings = 3 + 0.5 * times + random.normal(0, 0.1, times.size)
readings[::10] += 40  # a sensor that sticks
design = np.column_stack([np.ones_like(times), times])


def oracle(line):
    misfit = design @ line - readings
    return np.abs(misfit).sum(), np.sign(misfit) @ design


result = minimize_convex(oracle, [0, 0])
print(result.message)
print("least absolute deviations:", result.x.round(3), f"in {result.nfev} calls")
print("least squares:            ", np.linalg.lstsq(design, readings, rcond=None)[0].round(3))

shared = minimize_convex(oracle, [0, 0], comm=Simulated(4))
print(f"4 simulated ranks: {shared.elapsed:.0f} rounds")
