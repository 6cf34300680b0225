import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from covering_mpi import solve_transportation
from parallel_index import InputError, Simulated, Status
from tests.transportation.problems import (
    PAPER,
    PAPER_PLAN,
    assert_at_fault,
    assert_optimal,
    assorted,
    generated,
    highs,
)

INF = np.inf
both_methods = pytest.mark.parametrize("method", ["projection", "spaclip"])


@both_methods
@pytest.mark.parametrize("ranks", [1, 3])
def test_the_papers_example(method, ranks):
    result = solve_transportation(*PAPER, upper=200, method=method, comm=Simulated(ranks))
    assert (result.fun, result.gap, result.x.tolist()) == (1560, 0, PAPER_PLAN)
    assert_optimal(result, *PAPER, upper=200)


@pytest.mark.parametrize(
    ("method", "count", "largest"), [("projection", 150, 25), ("spaclip", 50, 9)]
)
def test_assorted_problems_agree_with_highs(method, count, largest):
    infeasible = 0
    for seed in range(count):
        problem = assorted(seed, largest)
        result, optimum = solve_transportation(*problem, method=method), highs(*problem)
        if optimum == INF:
            infeasible += 1
            assert result.status == Status.INFEASIBLE
            assert_at_fault(result, *problem)
        else:
            assert_optimal(result, *problem)
            assert result.fun == pytest.approx(optimum, rel=1e-9, abs=1e-9)
            assert result.lower_bound <= optimum + 1e-12 * abs(optimum)
    assert 0 < infeasible < count / 2


@pytest.mark.parametrize(("low", "high"), [(0.1, 20), (0.1, 1.5), (0, INF)])
def test_projection_does_the_work_on_the_papers_problems(low, high):
    problem = generated(100, 100, low=low, high=high)
    result = solve_transportation(*problem)
    assert_optimal(result, *problem)
    assert result.fun == pytest.approx(highs(*problem), rel=1e-9)
    assert result.nit <= 12
    assert result.repairs <= 2


def test_spaclip_does_the_work_on_the_papers_problems():
    problem, bounds = generated(20, 30), []
    result = solve_transportation(
        *problem, method="spaclip", callback=lambda now: bounds.append((now.nit, now.lower_bound))
    )
    assert_optimal(result, *problem)
    before_finishing = max(bound for nit, bound in bounds if nit < result.nit)
    assert bounds[1][1] < 0.99 * result.fun
    assert result.fun * (1 - 1e-5) < before_finishing <= result.fun


@both_methods
@pytest.mark.parametrize("costs", ["uniform", "tied", "all plans equal"])
def test_whole_amounts_give_a_whole_plan(method, costs):
    problem = generated(9, 12, low=0.5, high=1.5, costs=costs, flows="whole")
    result = solve_transportation(*problem, method=method)
    assert_optimal(result, *problem)
    assert result.maxcv == 0
    assert not (result.x % 1).any()


@pytest.mark.parametrize("costs", ["uniform", "tied", "on a line"])
@pytest.mark.parametrize("amount", [1, 1 / 70])
def test_assignment(costs, amount):
    cost, amounts = generated(70, 70, costs=costs)[0], np.full(70, amount)
    result = solve_transportation(cost, amounts, amounts)
    assert_optimal(result, cost, amounts, amounts)
    assert result.fun == pytest.approx(amount * cost[linear_sum_assignment(cost)].sum())
    assert np.count_nonzero(result.x) == 70


def test_decimals_are_exact():
    result = solve_transportation([[0.1, 0.7]], [0.3], [0.1, 0.2])
    assert (result.x.tolist(), result.fun, result.gap) == ([[0.1, 0.2]], 0.15, 0)


@both_methods
@pytest.mark.parametrize(
    ("price", "amount", "toll"),
    [(1e3, 1e-3, 0), (1e-3, 1e3, 0), (1e-12, 1e12, 0), (1e12, 1e-200, 0), (1, 1, 1e9)],
)
def test_units_do_not_change_the_plan(method, price, amount, toll):
    cost, *amounts = generated(5, 7)
    problem = cost * price + toll, *(one * amount for one in amounts)
    result = solve_transportation(*problem, method=method)
    assert_optimal(result, *problem)
    assert result.x / amount == pytest.approx(solve_transportation(cost, *amounts).x)


@pytest.mark.parametrize("huge", [1e9, 1e15, 1e30])
def test_a_huge_cost_acts_as_a_forbidden_route(huge):
    for seed in range(40):
        cost, *rest = assorted(seed, 12)
        forbidden = solve_transportation(cost, *rest)
        if forbidden.success:
            result = solve_transportation(np.minimum(cost, huge), *rest)
            assert result.success
            assert result.fun == pytest.approx(forbidden.fun, rel=1e-9)


@both_methods
@pytest.mark.parametrize(
    ("problem", "plan"),
    [
        (([[3]], [5], [2]), [[2]]),
        (([[1, 2], [3, 4]], [0, 0], [0, 0]), [[0, 0], [0, 0]]),
        (([[1, 2], [3, 4]], [INF, 1e300], [1, 2]), [[1, 2], [0, 0]]),
        (([[-1, 2], [3, -4]], [9, 9], [1, 2]), [[1, 0], [0, 2]]),
        (([[1, 2], [3, 4]], [2, 2], [2, 2], 1, 1), [[1, 1], [1, 1]]),
        (([[1, 2], [3, 4]], [9, 9], [2, 2], 0, [[1], [5]]), [[1, 1], [1, 1]]),
        (([[INF, INF], [3, 4]], [9, 9], [1, 0]), [[0, 0], [1, 0]]),
    ],
)
def test_corner_cases(method, problem, plan):
    result = solve_transportation(*problem, method=method)
    assert result.x.tolist() == plan
    assert_optimal(result, *problem)


def test_a_mask_forbids_and_the_input_is_left_alone():
    cost = np.ma.masked_equal(np.array(PAPER[0], dtype=np.float32, order="F"), 1)
    supply = np.array(PAPER[1], dtype=float)
    supply.flags.writeable = False
    result = solve_transportation(cost, supply, PAPER[2])
    assert_optimal(result, cost.filled(INF), supply, PAPER[2])
    assert cost.data.tolist() == PAPER[0]


@both_methods
@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("change", "words", "suppliers", "consumers"),
    [
        ({"supply": [4, 4, 3]}, "is 12, above the total supply of 11", "", "wxyz"),
        ({"upper": [1, 9, 9, 0.5]}, "consumer z must get 3, .* at most 1.5", "", "z"),
        ({"lower": [0, 2, 0, 0]}, "of consumer x add up to 6, above the demand of 3", "", "x"),
        ({"lower": [[0], [1.5], [0]]}, "of supplier B add up to 6, above the supply of 4", "B", ""),
        ({"upper": [[0.5], [9], [9]]}, "of the 4 held by supplier A at most 2 can", "A", ""),
        (
            {"supply": [4, 9, 9], "upper": [[9, 9, 9, 9], [0, 0, 9, 9], [0, 0, 9, 9]]},
            "consumers w, x must get 6, .* at most 4",
            "",
            "wx",
        ),
    ],
)
def test_those_at_fault_are_named(method, ranks, change, words, suppliers, consumers):
    call = {"cost": PAPER[0], "supply": [4] * 3, "demand": [3] * 4, **change}
    names = {"suppliers": list("ABC"), "consumers": list("wxyz")}
    result = solve_transportation(**call, **names, method=method, comm=Simulated(ranks))
    assert (result.status, result.fun) == (Status.INFEASIBLE, INF)
    assert re.search(words, result.message)
    assert "".join(np.array(names["suppliers"])[result.suppliers_at_fault]) == suppliers
    assert "".join(np.array(names["consumers"])[result.consumers_at_fault]) == consumers


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cost": [1, 2]}, "cost must have a row"),
        ({"cost": [[]]}, "cost must have a row"),
        ({"cost": [[1, 2], [3]]}, "cost must be a rectangular"),
        ({"cost": [[1, 2], [3, 1j]]}, "complex"),
        ({"cost": [[1, 2], [np.nan, 4]]}, r"cost\[1, 0\] is nan"),
        ({"cost": [[1, -INF], [3, 4]]}, r"cost\[0, 1\] is -inf"),
        ({"upper": sparse.identity(2)}, "upper must be a dense array"),
        ({"cost": sparse.diags([1, np.nan])}, r"cost\[1, 1\] is nan"),
        ({"cost": sparse.coo_array(([1, 2], ([1, 1], [0, 0])), (2, 2))}, r"0\] is stored twice"),
        ({"cost": sparse.bsr_array(np.eye(2), blocksize=(2, 2))}, "pads its blocks"),
        ({"cost": sparse.eye(2), "upper": sparse.eye(2, k=1)}, r"upper\[0, 0\] is not stored"),
        ({"cost": sparse.eye(2), "lower": sparse.eye(2, k=1)}, r"lower\[0, 1\] .* no such route"),
        ({"cost": np.broadcast_to(1.0, (20_000, 20_000))}, "the limit is"),
        ({"supply": [1, 1, 1]}, "supply must have 2 entries"),
        ({"supply": [1, -1]}, r"supply\[1\] is -1"),
        ({"demand": [INF, 1]}, r"demand\[0\] is inf"),
        ({"demand": "many"}, "demand must be"),
        ({"lower": [0, 0, 0]}, "lower must be a number, or"),
        ({"lower": [0, 2], "upper": 1}, r"lower\[1\] is 2: it must not exceed upper"),
        ({"lower": 0.1, "cost": [[1, INF], [3, 4]]}, r"lower\[0, 1\] .* forbidden"),
        ({"upper": np.nan}, "upper is nan"),
        ({"supply": np.ones((2, 2)), "demand": np.ones((3, 2))}, "2 in supply, 3 in demand"),
        ({"method": "simplex"}, "method must be one of"),
        ({"suppliers": ["only"]}, "suppliers must be a sequence of 2 names"),
    ],
)
def test_bad_input_is_named(ranks, change, words):
    call = {"cost": [[1, 2], [3, 4]], "supply": [1, 1], "demand": [1, 1], **change}
    with pytest.raises(InputError, match=words):
        solve_transportation(**call, comm=Simulated(ranks))
