"""The stated minima are true, by searches that know nothing of them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from parallel_index.problems import FAMILIES, find_problem, gkls, grishagin

NAMES = [*FAMILIES, "levy:1", "michalewicz:5", "rosenbrock:4", "gkls:3:hard:5", "grishagin:7"]


def violation(problem, x):
    return max((g(x) for g in problem.constraints), default=0.0)


def descend(problem, start):
    """The value that SLSQP reaches with the integers held, or inf at an infeasible point."""
    integer = problem.integrality or [False] * problem.dimension
    bounds = [(t, t) if i else b for t, i, b in zip(start, integer, problem.bounds, strict=True)]
    constraints = [{"type": "ineq", "fun": lambda x, g=g: -g(x)} for g in problem.constraints]
    options = {"ftol": 1e-15, "maxiter": 25}
    x = minimize(
        problem.fun, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options
    ).x
    return problem.fun(x) if violation(problem, x) <= 1e-11 else np.inf


@pytest.mark.parametrize("name", NAMES)
def test_the_minimizers_reach_the_minimum_and_no_descent_improves_on_it(name):
    problem = find_problem(name)
    tolerance = 1e-9 * max(1, abs(problem.minimum))
    for x in problem.minimizers:
        assert problem.fun(x) == pytest.approx(problem.minimum, abs=tolerance / 100)
        assert violation(problem, x) <= 1e-11
    assert descend(problem, problem.minimizers[0]) >= problem.minimum - tolerance


@pytest.mark.parametrize("name", NAMES)
def test_no_search_of_a_shifted_box_goes_lower(name):
    for seed in range(2):
        problem = find_problem(name).shifted(seed)
        points = np.random.default_rng(seed).uniform(
            *np.transpose(problem.bounds), (300, problem.dimension)
        )
        points = np.where(problem.integrality or False, points.round(), points)
        ranked = sorted(points, key=lambda x: (max(violation(problem, x), 0), problem.fun(x)))
        least = min(descend(problem, x) for x in ranked[:2])
        assert least >= problem.minimum - 1e-9 * max(1, abs(problem.minimum))


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("branin", 0.397887),
        ("camel", -1.031628),
        ("shubert", -186.7309),
        ("hartmann3", -3.86278),
        ("hartmann6", -3.32237),
        ("shekel5", -10.1532),
        ("shekel7", -10.4029),
        ("shekel10", -10.5364),
        ("michalewicz:5", -4.687658),
        ("michalewicz:10", -9.66015),
        ("eggholder", -959.6407),
        ("strongin", -1.4896799),
        ("g08", -0.095825),
        ("g24", -5.508013),
    ],
)
def test_the_minima_are_the_published_ones(name, published):
    assert find_problem(name).minimum == pytest.approx(published, rel=5e-6)


def test_the_gear_train_by_enumeration():
    products = np.unique([a * b for a, b in itertools.product(range(12, 61), repeat=2)])
    least = ((1 / 6.931 - products[:, None] / products) ** 2).min()
    assert find_problem("gear-train").minimum == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_grishagins_minimum_is_below_a_finer_grid(seed):
    problem = grishagin(seed)
    a, b, c, d = np.random.default_rng(seed).uniform(-1, 1, (4, 7, 7))
    angles = np.pi * np.outer(np.linspace(0, 1, 701), np.arange(1, 8))
    sin, cos = np.sin(angles), np.cos(angles)
    grid = -np.hypot(sin @ a @ sin.T + cos @ b @ cos.T, sin @ c @ sin.T - cos @ d @ cos.T)
    assert problem.fun(np.array([0.1, 0.7])) == pytest.approx(grid[70, 490], abs=1e-12)
    assert grid.min() - 5e-3 < problem.minimum <= grid.min() + 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_a_gkls_function_is_continuous_and_bounded_by_its_minimum(seed):
    problem = gkls(2, "hard", seed)
    line = problem.minimizers[0] + np.outer(np.linspace(-1, 1, 4001), [0.6, 0.8])
    values = np.array([problem.fun(x) for x in line])
    assert values.min() == -1
    assert abs(np.diff(values)).max() < 0.05
