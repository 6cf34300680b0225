"""Arrays with labels, and arrays of a narrow type, in the solvers that take tables."""

import numpy as np
import pandas as pd
import pytest

from covering_mpi import allocate, solve_knapsack, solve_transportation
from parallel_index import InputError, Simulated, Status
from parallel_index.core.errors import ParallelIndexWarning

pytestmark = pytest.mark.filterwarnings("error")
COST = pd.DataFrame([[1, 2], [9, 3]], index=["A", "B"], columns=["X", "Y"])
SUPPLY, DEMAND = pd.Series({"B": 10, "A": 1}), pd.Series({"Y": 0, "X": 5})
THIRDS = np.float32([1, 1, 1]) / 3


@pytest.mark.parametrize(
    ("change", "plan"),
    [
        ({}, [[1, 0], [4, 0]]),
        ({"supply": [10, 1]}, [[5, 0], [0, 0]]),
        ({"supply": pd.Series([10, 1])}, [[5, 0], [0, 0]]),
        ({"upper": pd.DataFrame({"Y": {"B": 9, "A": 9}, "X": {"B": 9, "A": 0}})}, [[0, 0], [5, 0]]),
        ({"upper": pd.DataFrame({"most": {"B": 9, "A": 0}})}, [[0, 0], [5, 0]]),
        ({"lower": pd.Series({"Y": 0, "X": 1})}, [[1, 0], [4, 0]]),
        (
            {"demand": pd.DataFrame({"Y": [0, 2], "X": [1, 0]})},
            [[[1, 0], [0, 0]], [[0, 1], [0, 1]]],
        ),
        ({"cost": COST.to_numpy()}, [[0, 5], [0, 0]]),
        ({"cost": COST.to_numpy(), "suppliers": ["A", "B"]}, [[0, 1], [0, 4]]),
    ],
)
def test_labels_are_matched_to_the_cost(change, plan):
    call = {"cost": COST, "supply": SUPPLY, "demand": DEMAND} | change
    assert solve_transportation(**call).x.tolist() == plan


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"supply": pd.Series({"B": 10, "C": 1})}, "only one has the suppliers 'A', 'C'"),
        ({"supply": pd.Series({"B": 10})}, "only one has the suppliers 'A'"),
        ({"supply": pd.Series([1, 2, 3], ["B", "A", "A"])}, "repeat a label"),
        ({"cost": COST.T}, "transpose"),
        ({"upper": SUPPLY}, "transpose"),
        ({"cost": COST.to_numpy(), "upper": COST}, "different orders"),
    ],
)
def test_labels_that_disagree_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        solve_transportation(**{"cost": COST, "supply": SUPPLY, "demand": DEMAND} | change)


@pytest.mark.parametrize(
    ("cost", "index"), [(COST, ["P", "Q"]), (COST.reset_index(drop=True), [1, 0])]
)
def test_labels_that_may_mean_nothing_stay_positional_with_a_warning(cost, index):
    with pytest.warns(ParallelIndexWarning, match="matched by position") as caught:
        result = solve_transportation(cost, pd.Series([9, 0], index), DEMAND, comm=Simulated(2))
    assert (result.fun, len(caught)) == (5, 1)


def test_labels_name_those_at_fault():
    assert "consumer X must get 5" in solve_transportation(COST, SUPPLY, DEMAND, upper=2).message


def test_labels_of_items_consumers_and_options():
    weights, values = pd.Series({"a": 1, "b": 5}), pd.Series({"b": 9, "a": 1})
    assert solve_knapsack(weights, values, 4, pd.Series({"b": 1, "a": 3})).fun == 3
    costs = pd.DataFrame({"Y": {"B": 1, "A": 7}, "X": {"B": 0, "A": 8}})
    assert allocate(COST, costs, 4).fun == 9
    assert allocate(COST, costs[["X", "Y"]].add_prefix("cost of "), 4).fun == 9
    assert allocate([COST.loc["A"], COST.loc["B"]], [costs.loc["A"], costs.loc["B"]], 4).fun == 9


@pytest.mark.parametrize("method", ["projection", "spaclip"])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"supply": [0.5, 0.5]},
        {"supply": [1, 9], "cost": [[1, 1, 1], [np.inf] * 3]},
        {"supply": [9, 9], "upper": 1 / 6},
        {"supply": [9, 9], "demand": [1 / 3] * 3, "lower": THIRDS / 2},
        {"supply": np.float16([1, 2]) / 3, "demand": [0.25, 0.25, 0.5]},
    ],
)
def test_a_shortfall_within_the_rounding_of_the_type_passes(method, change):
    call = {"cost": [[1, 2, 3], [3, 1, 1]], "supply": np.float32([1, 1]) / 2, "demand": THIRDS}
    result = solve_transportation(**call | change, method=method, comm=Simulated(2))
    assert result.status == Status.CONVERGED
    assert 0 < result.maxcv < 5 * np.finfo(getattr(change.get("supply"), "dtype", "f4")).eps
    cost = np.nan_to_num((call | change)["cost"], posinf=0)
    assert result.fun == pytest.approx((cost * result.x).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("supply", "demand"),
    [
        (np.float32([0.999998]), THIRDS),
        ([1.0], THIRDS.astype(float)),
        (np.float32([1e7]), np.float32([1e7, 1, 0])),
    ],
)
def test_a_real_shortfall_stays_infeasible(supply, demand):
    assert solve_transportation([[1, 1, 1]], supply, demand).status == Status.INFEASIBLE


def test_a_budget_that_only_rounding_exceeds():
    result = allocate(THIRDS[:, None], np.ones((3, 1)), 1)
    assert (result.status, 0 < result.maxcv < 1e-7) == (Status.CONVERGED, True)
    assert allocate(THIRDS[:, None], np.ones((3, 1)), 0.999998).status == Status.INFEASIBLE
