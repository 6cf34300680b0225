"""Linear fits with columns in any unit and from any origin: no false success, no false bound."""

import numpy as np
import pytest
from scipy.optimize import linprog

from covering_mpi import minimize_convex
from parallel_index import Status

METHODS = ("spaclip", "spa", "ralg")
LOSSES = ("sum", "max", "squares", "norm")


def oracle_of(loss, rows, data):
    def oracle(x):
        misfit = rows @ x - data
        if loss == "sum":
            return abs(misfit).sum(), rows.T @ np.sign(misfit)
        if loss == "max":
            worst = abs(misfit).argmax()
            return abs(misfit[worst]), rows[worst] * np.sign(misfit[worst])
        if loss == "squares":
            return misfit @ misfit, 2 * rows.T @ misfit
        return (size := np.linalg.norm(misfit)), rows.T @ misfit / (size or 1)

    return oracle


def least(loss, tame, data):
    """The minimum, from well-scaled columns with the same span."""
    if loss in ("squares", "norm"):
        return oracle_of(loss, tame, data)(np.linalg.lstsq(tame, data, rcond=None)[0])[0]
    slacks = np.eye(len(data)) if loss == "sum" else np.ones((len(data), 1))
    costs = np.r_[np.zeros(tame.shape[1]), np.ones(slacks.shape[1])]
    sides = np.block([[tame, -slacks], [-tame, -slacks]])
    return linprog(costs, sides, np.r_[data, -data], bounds=(None, None)).fun


def honest(loss, rows, tame, data, x0, **options):
    result = minimize_convex(oracle_of(loss, rows, data), x0, maxfev=1000, **options)
    minimum = least(loss, tame, data)
    unit = max(1, minimum)
    assert result.lower_bound <= minimum + 1e-7 * unit
    assert not result.success or result.fun <= minimum + 2 * options.get("tol", 1e-6) * unit
    assert result.status in (Status.CONVERGED, Status.STALLED, Status.BUDGET_SPENT)
    return result, minimum


def random_fit(seed, shifted):
    random = np.random.default_rng(seed)
    size = random.choice([2, 2, 3, 5])
    tame = np.c_[np.ones(4 * size), random.normal(size=(4 * size, size - 1))]
    data = tame @ random.normal(size=size) + random.choice([0, 0.1]) * random.normal(size=4 * size)
    units = 10 ** random.uniform(-9, 12, size)
    rows = tame * units
    if shifted:
        rows[:, 1] += units[1] * 10 ** random.uniform(3, 12)
        tame[:, 1] = (rows[:, 1] - rows[0, 1]) / units[1]
    return rows, tame, data, random.choice([0, 0, 1]) * np.ones(size)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("loss", "start", "step", "count", "wave"),
    [
        ("sum", 1.7e9, 60, 60, 0.1),
        ("sum", 1e7, 1, 2, 0),
        ("max", 1e7, 1, 3, 0),
        ("squares", 1.7e9, 1, 3, 0),
    ],
)
def test_a_line_through_timestamps(method, loss, start, step, count, wave):
    k = np.arange(count)
    data = 20 + k / 2 + wave * np.sin(k) if wave else k
    rows, tame = np.c_[np.ones(count), start + step * k], np.c_[np.ones(count), k]
    result, minimum = honest(loss, rows, tame, data, [0, 0], method=method)
    assert result.fun == pytest.approx(minimum, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_columns_scaled_from_a_billionth_to_a_trillion(seed):
    result, _ = honest(LOSSES[seed % 4], *random_fit(seed, False), method=METHODS[seed % 3])
    assert result.success


@pytest.mark.parametrize("seed", range(12))
def test_a_scaled_column_far_from_its_origin(seed):
    tol = 1e-6 if seed % 5 else 1e-3
    honest(LOSSES[seed % 4], *random_fit(seed, True), method=METHODS[seed % 3], tol=tol)


def test_noise_on_the_floor_of_a_valley_proves_no_bound():
    rows = np.c_[np.ones(2), 2625163230663 + np.array([0, 60])]
    result, _ = honest("sum", rows, np.eye(2), np.array([20, -80]), [0, 0], method="spa")
    assert "centre" in result.message
