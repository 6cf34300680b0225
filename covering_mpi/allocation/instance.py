"""The problem as a minimization in whole numbers, without the options that cannot help."""

import math
from fractions import Fraction

import numpy as np

from parallel_index.core.arrays import Floats, Integers

from .grid import TOTAL_BITS, Grid, starts_of
from .pareto import undominated
from .problem import Problem

ROUNDING = 2.0**-48  # what rounding may do to a sum, relative to its terms: 16 epsilons


class Instance:
    """Each consumer's options, with resources that rise from 0 and costs that fall strictly.

    Parameters
    ----------
    problem : Problem
    allowed : ndarray, optional
        The problem's options to consider; by default, all.

    Attributes
    ----------
    options, owners, resources, costs : ndarray
        For each option here, its index in the problem, its consumer, and its steps.
    capacity : int
        The budget's steps; 0 if even the least resource `is_over` it.
    feasible : bool
        Whether a plan fits, or misses only by the rounding of a narrow type such as float32.
    blur : float
        The most by which rounding can raise a computed bound.
    resolution : int
        Costs that differ by no more than this count as equal. It is 0 for decimals.
    """

    def __init__(self, problem: Problem, allowed: Integers | None = None) -> None:
        self.problem = problem
        self.sign = -1 if problem.maximize else 1
        options = _affordable(problem) if allowed is None else allowed
        owners, copies = problem.owners[options], problem.copies[options]
        self.resource_grid = Grid.lay(owners, problem.resources[options], copies)
        self.cost_grid = Grid.lay(owners, self.sign * problem.values[options], copies)
        capacity = _capacity(problem, self.resource_grid)
        self.capacity, self.is_over = max(capacity, 0), capacity < 0
        self.feasible = (
            not self.is_over
            or self.shortfall()
            <= problem.rounding * (abs(problem.budget) + abs(self.resource_grid.offset)) / 2
        )

        resources, costs = self.resource_grid.steps, self.cost_grid.steps
        kept = np.flatnonzero(resources <= self.capacity)
        if (np.diff(resources[kept]) < 0)[np.diff(owners[kept]) == 0].any():
            kept = kept[np.lexsort((resources[kept], owners[kept]))]
        kept = kept[undominated(owners[kept], resources[kept], costs[kept])]
        self.options, self.owners = options[kept], owners[kept]
        self.resources, self.costs = resources[kept], costs[kept]
        self.starts = starts_of(self.owners)
        self.blur = ROUNDING * int(self.costs[self.starts].sum())
        self.resolution = 0 if self.cost_grid.exact else math.ceil(16 * self.blur)
        self._considered = options

    def narrowed(self, plan: Integers) -> "Instance | None":
        """The instance on a much finer grid, if `plan` rules out options that made it coarse."""
        steps = self.cost_grid.steps
        cost = int(self.costs[plan].sum()) + len(plan)
        if self.cost_grid.exact or steps.max() <= 1024 * cost:
            return None
        return Instance(self.problem, self._considered[steps <= 2 * cost])

    def value(self, plan: Integers) -> float:
        """A plan's value, in the user's terms."""
        if self.cost_grid.exact:
            return self.value_of(int(self.costs[plan].sum()))
        return self._total(self.problem.values, plan)

    def resource(self, plan: Integers) -> float:
        """The resource that a plan uses, in the user's terms."""
        if self.resource_grid.exact:
            return self.resource_grid.real(int(self.resources[plan].sum()))
        return self._total(self.problem.resources, plan)

    def value_of(self, cost: int) -> float:
        return self.sign * self.cost_grid.real(cost) + 0.0

    def bound_of(self, cost: int) -> float:
        """A lower bound on the cost as a bound on the value, with room for rounded data."""
        if self.cost_grid.exact:
            return self.value_of(cost)
        lowered = self.cost_grid.real(cost - math.ceil(self.blur))
        return self.sign * (lowered - 2 * math.ulp(max(abs(lowered), abs(self.cost_grid.real(0)))))

    def shortfall(self) -> float:
        """By how much the least resource of any plan exceeds the budget."""
        return float(self.resource_grid.offset - Fraction(repr(self.problem.budget)))

    def _total(self, numbers: Floats, plan: Integers) -> float:
        chosen = self.options[plan]
        return math.fsum(numbers[chosen] * self.problem.copies[chosen])


def _affordable(problem: Problem) -> Integers:
    """Leave out what plainly cannot fit, or a huge resource would coarsen the grid."""
    resources = problem.resources * problem.copies
    least = np.minimum.reduceat(resources, starts_of(problem.owners))
    spare = max(problem.budget - least.sum(), 0) + 1e-9 * np.abs(least).sum()
    return np.flatnonzero(resources - least[problem.owners] <= spare * (1 + 1e-9))


def _capacity(problem: Problem, grid: Grid) -> int:
    """The budget in steps. Decimals compare exactly; computed numbers are forgiven rounding."""
    budget = problem.budget
    if math.isinf(budget):
        return 2**TOTAL_BITS
    typed = budget.is_integer() or float(f"{budget:.13g}") == budget
    allowance = 0 if typed and grid.exact else ROUNDING * (abs(budget) + abs(grid.offset))
    spare = Fraction(repr(budget)) + Fraction(allowance) - grid.offset
    return min(math.floor(spare / grid.unit), 2**TOTAL_BITS)
