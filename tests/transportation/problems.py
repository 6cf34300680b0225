"""Seeded problems, and two judges that share no code with the solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

PAPER = [[7, 8, 1, 2], [4, 5, 9, 8], [9, 2, 3, 6]], [200, 180, 190], [150, 130, 150, 140]
PAPER_PLAN = [[0, 0, 60, 140], [150, 30, 0, 0], [0, 100, 90, 0]]

COSTS = {
    "uniform": lambda random, m, n: random.uniform(1, 101, (m, n)),
    "tied": lambda random, m, n: random.integers(0, 3, (m, n)).astype(float),
    "signed": lambda random, m, n: random.normal(size=(m, n)),
    "cents": lambda random, m, n: random.uniform(0, 9, (m, n)).round(2),
    "on a line": lambda random, m, n: abs(random.random((m, 1)) - random.random(n)),
    "all plans equal": lambda random, m, n: random.random((m, 1)) + random.random(n),
}
FLOWS = {
    "uniform": lambda random, m, n: random.uniform(1, 1001, (m, n)),
    "whole": lambda random, m, n: 2.0 * random.integers(0, 3, (m, n)),
    "skewed": lambda random, m, n: random.lognormal(0, 2, (m, 1)) * random.lognormal(0, 2, n),
    "equal": lambda random, m, n: np.full((m, n), 1 / 7),
}


def generated(m, n, seed=0, low=0.1, high=20.0, costs="uniform", flows="uniform"):
    """The paper's generator, with variations."""
    random = np.random.default_rng(seed)
    cost, plan = COSTS[costs](random, m, n), FLOWS[flows](random, m, n)
    upper = high * plan if high < np.inf else np.full((m, n), np.inf)
    return cost, plan.sum(axis=1), plan.sum(axis=0), low * plan, upper


def assorted(seed, largest):
    """Any mixture of ties, tight or fixed flows, forbidden routes, surplus and infeasibility."""
    random = np.random.default_rng(seed)
    m, n = random.integers(1, largest, 2)
    cost = COSTS[random.choice(list(COSTS))](random, m, n)
    plan = FLOWS[random.choice(list(FLOWS))](random, m, n)
    plan *= random.random((m, n)) < random.choice([0.2, 1])
    cost[(plan == 0) & (random.random((m, n)) < random.choice([0, 0.8]))] = np.inf
    lower = plan * random.choice([0, 0.5, 1], (m, n)) * random.integers(2)
    upper = np.where(random.random((m, n)) < random.choice([0, 0.3, 1]), np.inf, plan)
    supply = plan.sum(axis=1) * random.choice([1, 1, 2])
    if random.random() < 0.3:
        supply = random.permutation(supply)
    return cost, supply, plan.sum(axis=0), lower, upper * random.choice([1, 1.5, 20])


def highs(cost, supply, demand, lower, upper):
    """The optimal cost; infinite if there is no plan."""
    (m, n), closed = cost.shape, np.isinf(cost)
    result = linprog(
        np.where(closed, 0, cost).ravel(),
        sparse.kron(sparse.identity(m), np.ones((1, n))),
        supply,
        sparse.kron(np.ones((1, m)), sparse.identity(n)),
        demand,
        np.column_stack([lower.ravel(), np.where(closed, 0, upper).ravel()]),
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10},
    )
    assert result.status in (0, 2), result.message
    return result.fun if result.success else np.inf


def assert_optimal(result, cost, supply, demand, lower=0.0, upper=np.inf):
    """The plan is a feasible vertex, and the potentials prove it optimal."""
    assert result.success, result.message
    x, total = result.x, np.sum(demand)
    upper, cost = np.where(np.isinf(cost), 0, upper), np.where(np.isinf(cost), 0, cost)
    assert np.all((lower <= x) & (x <= upper))
    assert np.all(x.sum(axis=1) <= np.add(supply, 1e-12 * total))
    assert x.sum(axis=0) == pytest.approx(demand, rel=0, abs=1e-12 * total)
    assert np.count_nonzero((lower < x) & (x < upper)) < sum(x.shape)

    error = 1e-9 * (np.abs(cost) * x).sum()
    assert result.fun == pytest.approx((cost * x).sum(), rel=0, abs=error)
    assert 0 <= result.gap == result.fun - result.lower_bound <= error
    gain = result.u[:, None] + result.v - cost
    rounding = 1e-12 * max(np.abs(result.u).max(), np.abs(result.v).max())
    assert np.all(gain[x < upper] <= rounding)
    assert np.all(gain[x > lower] >= -rounding)
    assert np.all(result.u <= 0)
    assert np.all(result.u[x.sum(axis=1) < np.subtract(supply, 1e-9 * total)] == 0)


def assert_at_fault(result, cost, supply, demand, lower, upper):
    """Those who are named cannot be served, whatever the others do."""
    assert not result.success
    assert np.isnan(result.x).all()
    upper = np.where(np.isinf(cost), 0, upper)
    named = result.consumers_at_fault
    if result.suppliers_at_fault.any():
        named, supply, demand, lower, upper = (
            result.suppliers_at_fault,
            demand,
            supply,
            lower.T,
            upper.T,
        )
    assert named.any()
    reachable = np.minimum(supply - lower[:, ~named].sum(axis=1), upper[:, named].sum(axis=1))
    assert np.all((lower.sum(axis=0) > demand)[named]) or reachable.sum() < demand[named].sum()
