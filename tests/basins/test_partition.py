"""The partition against the paper's formulas, taken literally."""

import numpy as np
import pytest

from parallel_index.basins.partition import partition

PRICES = {"rise": lambda steps: steps[steps > 0].sum(), "count": lambda steps: (steps > 0).sum()}


@pytest.mark.parametrize("penalty", PRICES)
@pytest.mark.parametrize("seed", range(10))
def test_each_point_goes_to_a_centre_of_least_penalty(penalty, seed):
    random = np.random.default_rng(seed)
    places, values = random.permutation(40), random.normal(size=40)
    labels = partition(places[:, None] / 40, values, 4, penalty)
    profile = values[places.argsort()]
    for place, label in zip(places, labels, strict=True):
        ways = (
            profile[place : t + 1] if t >= place else profile[t : place + 1][::-1]
            for t in places[:4]
        )
        prices = [PRICES[penalty](np.diff(way)) for way in ways]
        assert prices[label] == pytest.approx(min(prices))


def test_the_penalties_weigh_one_wall_against_many_bumps():
    values = np.array([0, 0, 9, 1, 1.1, 1.2, 1.3])
    places = np.array([[0], [6], [1], [2], [3], [4], [5]]) / 6
    assert [partition(places, values, 2, each)[3] for each in ("count", "rise")] == [0, 1]


def test_unusable_points_part_the_line():
    values = np.array([0, 1, np.inf, 2])
    assert partition(np.arange(4)[:, None] / 3, values, 1, "rise").tolist() == [0, 0, -1, -1]
