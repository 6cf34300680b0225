"""Seeded allocation instances of the paper's sizes, with four kinds of cost."""

from typing import NamedTuple

import numpy as np

from parallel_index.core.arrays import Floats, Integers

KINDS = ("uncorrelated", "weak", "convex", "strong")


class Allocation(NamedTuple):
    """The first arguments of `covering_mpi.allocate`."""

    resources: list[Floats]
    values: list[Floats]
    budget: float


def generate(kind: str, consumers: int, seed: int) -> Allocation:
    """Consumers have 13, 42 or 45 options, or 10 to 70 if there are more than 400 of them.

    Data have six decimals. The budget lies halfway between the least resource of any plan and
    that of the cheapest plan.
    """
    random = np.random.default_rng(seed)
    sizes = random.choice([13, 42, 45] if consumers <= 400 else range(10, 71), consumers)
    options = [np.round(_options(kind, size, random), 6) for size in sizes]
    ends = sum(resources.min() + resources[costs.argmin()] for resources, costs in options)
    return Allocation([one[0] for one in options], [one[1] for one in options], round(ends / 2, 6))


def _options(kind: str, size: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    resources = np.sort(random.uniform(1, 1000, size))
    if kind == "uncorrelated":
        return resources, random.uniform(1, 1000, size)
    if kind == "weak":
        return resources, 1101 - resources + random.uniform(-100, 100, size)
    if kind == "convex":
        curve = random.uniform(500, 1000) * np.exp(-resources / random.uniform(200, 600))
        return resources, curve * random.uniform(0.99, 1.01, size)
    profits = np.cumsum(resources + 100) / size
    return np.cumsum(resources) / size, profits[-1] + 1 - profits


def near_subset_sum(items: int, seed: int = 0) -> tuple[Integers, Integers, int]:
    """Weights, profits and capacity of a knapsack on which no bound helps much.

    Weights have 14 digits, so hardly two sums are near each other, and profits all but equal them.
    """
    random = np.random.default_rng(seed)
    weights = random.integers(1, 10**14, items)
    return weights, weights + random.integers(0, 1000, items), int(weights.sum() // 2)
