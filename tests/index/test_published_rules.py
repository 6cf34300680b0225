"""The compiled search against a literal transcription of the paper's rules."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from parallel_index import Status, minimize
from parallel_index.index.evolvent import Evolvent


class Point(NamedTuple):
    position: int  # cell i stands at i + 1, between the boundaries
    index: int
    z: float | None


def rules(points, steepest, dimension, r, reserves):
    """Rules 2 to 7: the next position, with its interval's width in cells, and Δ.

    Only μ departs from the paper: it is taken over the pairs that have been neighbours of one
    index, and `steepest` keeps it. Rule 6 leaves ties open, so all the best intervals are listed.
    """
    points = sorted(points)
    cells, top = points[-1].position - 1, max(point.index for point in points)

    def delta(a, b):
        return ((b.position - a.position) / cells) ** (1 / dimension)

    mu, least = {}, {}
    for v in range(1, top + 1):
        kin = [point for point in points if point.index == v]
        slopes = [abs(b.z - a.z) / delta(a, b) for a, b in pairwise(kin)]
        steepest[v] = max([steepest.get(v, 0), *slopes])
        mu[v] = steepest[v] or 1
        least[v] = min(point.z for point in kin) if v == top else -reserves[v - 1]

    def characteristic(a, b):
        v = max(a.index, b.index)
        d, m = delta(a, b), r[v - 1] * mu[v]
        if a.index == b.index:
            return d + (b.z - a.z) ** 2 / (m * m * d) - 2 * (a.z + b.z - 2 * least[v]) / m
        return 2 * d - 4 * ((a if a.index == v else b).z - least[v]) / m

    def next_position(a, b):
        x = Fraction(a.position + b.position, 2)
        if a.index == b.index:
            shift = (abs(b.z - a.z) / mu[a.index]) ** dimension / (2 * r[a.index - 1])
            x -= int(np.sign(b.z - a.z)) * Fraction(shift) * cells
        return min(max(int(x + Fraction(1, 2)), a.position + 1), b.position - 1)

    R = {(a, b): characteristic(a, b) for a, b in pairwise(points) if b.position > a.position + 1}
    greatest = max(R.values())
    best = [ends for ends in R if R[ends] >= greatest - 1e-13]
    return [(next_position(a, b), b.position - a.position, delta(a, b)) for a, b in best]


def replay(dimension, density, constraints, **options):
    """Run the search, check each trial against the rules, and return the Δ of each choice."""
    random = np.random.default_rng([dimension, density, constraints])
    r = random.uniform(2, 5, constraints + 1).tolist()
    reserves = random.uniform(0.01, 0.1, constraints).tolist()
    functions = [
        lambda y, w=random.normal(0, 6, (3, dimension)), p=random.uniform(0, 6, 3): (  # noqa: B008
            float(np.sin(w @ y + p).sum() - 0.4)
        )
        for _ in range(constraints + 1)
    ]
    options |= {"strategy": "classic", "r": r, "reserves": reserves, "density": density}
    result = minimize(functions[-1], [(0, 1)] * dimension, constraints=functions[:-1], **options)

    curve, cells = Evolvent(range(1, dimension + 1), density), 2 ** (dimension * density)
    points = [Point(0, -2, None), Point(cells + 1, -2, None)]
    choices, lengths, steepest = [(cells // 2 + 1, 0, 1.0)], [], {}
    for y in result.trials.x:
        position = curve.preimage([int(c * 2**density) for c in y]) + 1
        # Rule 7 is computed in doubles: it is exact to the cell in intervals below 2**45 cells.
        assert any(abs(position - x) <= width >> 45 for x, width, _ in choices), len(points)
        index = next((v for v, g in enumerate(functions[:-1], 1) if g(y) > 0), len(functions))
        points.append(Point(position, index, functions[index - 1](y)))
        choices = rules(points, steepest, dimension, r, reserves)
        lengths.append(choices[0][2])
    assert result.trials.index.tolist() == [point.index for point in points[2:]]
    return result, lengths


@pytest.mark.parametrize("constraints", [0, 1, 3])
@pytest.mark.parametrize(
    ("dimension", "density"), [(1, 30), (2, 4), (2, 12), (3, 11), (7, 10), (12, 12)]
)
def test_same_trials(dimension, density, constraints):
    result, _ = replay(dimension, density, constraints, eps=0, maxfev=150)
    assert result.nfev == 150


def test_same_stop():
    result, lengths = replay(2, 12, 0, eps=0.03)
    assert result.status == Status.CONVERGED
    assert lengths[-1] <= 0.03 < min(lengths[:-1])
