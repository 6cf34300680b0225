"""Optima that are published, known by construction, or found by scipy."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear
from scipy.stats import gmean

from covering_mpi import minimize_convex
from covering_mpi.spaclip.families import SHAPES, TWISTS, random_problem
from covering_mpi.spaclip.problems import ConvexProblem, published_problems
from parallel_index import Status

PUBLISHED = published_problems()
SMALL = PUBLISHED[:7]


def solved(problem, rounded_by=1e-12, **options):
    """Check what success promises. Return the result, and the calls that 1e-6 took."""
    values = []
    result = minimize_convex(
        problem.oracle,
        problem.x0,
        bounds=problem.bounds,
        callback=lambda state: values.append(state.fun),
        **options,
    )
    assert result.success, (problem.name, result.message)
    assert -rounded_by <= problem.error(result.fun) <= 1e-6 + rounded_by, problem.name
    assert problem.error(result.lower_bound) <= rounded_by, problem.name
    assert result.fun == problem.oracle(result.x)[0]
    return result, 1 + sum(problem.error(value) > 1e-6 for value in values)


@pytest.mark.parametrize("method", ["spa", "spaclip"])
def test_published_problems_in_few_calls(method):
    runs = [solved(problem, rounded_by=5e-8, method=method) for problem in PUBLISHED]
    reached = gmean([calls for _, calls in runs])
    assert reached <= 45
    assert gmean([result.nfev for result, _ in runs]) <= 3 * reached


def test_the_r_algorithm_on_published_problems():
    runs = [solved(problem, rounded_by=5e-8, method="ralg") for problem in PUBLISHED[:8]]
    assert gmean([calls for _, calls in runs]) <= 100


@pytest.mark.parametrize(
    ("method", "x_unit", "f_unit"),
    [("spa", 1e3, 1e3), ("spaclip", 1e-3, 1e3), ("spaclip", 1e3, 1e-3), ("ralg", 1e-3, 1e-3)],
)
def test_rescaled_published_problems(method, x_unit, f_unit):
    for problem in SMALL:

        def oracle(x, problem=problem):
            value, slope = problem.oracle(x / x_unit)
            return f_unit * value, f_unit / x_unit * slope

        scaled = ConvexProblem(problem.name, oracle, x_unit * problem.x0, f_unit * problem.optimum)
        result, _ = solved(scaled, rounded_by=5e-8, method=method)
        assert problem.error(result.fun / f_unit) < 1e-3


@pytest.mark.parametrize("twist", TWISTS)
def test_random_problems(twist):
    for seed, shape in enumerate(SHAPES):
        method = ["spaclip", "spa", "ralg"][(seed + TWISTS.index(twist)) % 3]
        solved(random_problem(shape, twist, 2 + seed % 3, seed), method=method)


@pytest.mark.parametrize("seed", range(6))
def test_linear_programs_against_highs(seed):
    random = np.random.default_rng(seed)
    size = 3 + 3 * seed
    units = 10 ** random.uniform(-3, 3, size)
    rows, offsets = random.normal(size=(4 * size, size)), random.normal(size=4 * size)
    box = np.sort(random.normal(size=(size, 2)))
    epigraph = np.column_stack([rows, -np.ones(len(rows))])
    optimum = linprog(np.eye(size + 1)[-1], epigraph, -offsets, bounds=[*box, (None, None)]).fun

    def oracle(x):
        values = rows @ (x / units) + offsets
        return values.max(), rows[values.argmax()] / units

    problem = ConvexProblem("lp", oracle, np.zeros(size), optimum, box * units[:, None])
    result, _ = solved(problem, rounded_by=1e-9)
    assert result.gap <= 1e-6 * max(1, abs(optimum))


@pytest.mark.parametrize("seed", range(4))
def test_least_squares_against_scipy(seed):
    random = np.random.default_rng(seed)
    rows, data = random.normal(size=(12, 8)) * np.logspace(-2, 1, 8), random.normal(size=12)
    optimum = 2 * lsq_linear(rows, data, (0, np.inf), method="bvls", tol=1e-14).cost

    def oracle(x):
        return np.sum((rows @ x - data) ** 2), 2 * (rows @ x - data) @ rows

    solved(ConvexProblem("nnls", oracle, np.ones(8), optimum, [(0, None)] * 8))


@pytest.mark.parametrize("method", ["spa", "spaclip", "ralg"])
@pytest.mark.parametrize("angle", [0.0, 0.6])
def test_a_long_flat_valley_is_not_taken_for_the_minimum(method, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def oracle(x):
        y = turn @ x - [0, 1e7]
        return np.abs(y) @ [1, 1e-9], (np.sign(y) * [1, 1e-9]) @ turn

    solved(ConvexProblem("valley", oracle, np.ones(2), 0.0), method=method)


@pytest.mark.parametrize("maxfev", [10, 40])
def test_a_run_that_is_cut_short_reports_a_true_bound(maxfev):
    problem = PUBLISHED[7]
    result = minimize_convex(problem.oracle, problem.x0, bounds=[(-2, 2)] * 10, maxfev=maxfev)
    assert (result.status, result.success) == (Status.BUDGET_SPENT, False)
    assert -np.inf < result.lower_bound < problem.optimum < result.fun


def test_no_bound_is_reported_while_the_cuts_prove_none():
    result = minimize_convex(PUBLISHED[9].oracle, PUBLISHED[9].x0, maxfev=30)
    assert (result.lower_bound, result.gap) == (-np.inf, np.inf)


def test_few_cuts_are_enough_for_a_smooth_function():
    solved(random_problem("quadratic", "plain", 20, 0), max_cuts=6, method="spa")


def test_ten_thousand_bounded_variables_in_little_memory():
    target = np.random.default_rng(0).normal(size=10_000)
    optimum = np.abs(target - target.clip(-0.5, 0.5)).sum()

    def oracle(x):
        return np.abs(x - target).sum(), np.sign(x - target)

    tracemalloc.start()
    try:
        solved(ConvexProblem("large", oracle, 0 * target, optimum, [(-0.5, 0.5)] * 10_000))
        assert tracemalloc.get_traced_memory()[1] < 80e6
    finally:
        tracemalloc.stop()
