"""The bound never exceeds a densely sampled minimum, whichever cuts are used."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from covering_mpi import cuts, minimize
from parallel_index import InputError, Status
from tests.covering.problems import assert_tiles
from tests.expression.formulas import RandomFormula, RoughFormula, rough_points

CHOICES = [None, None, *([name] for name in cuts.BUILT_IN), cuts.BUILT_IN]
LIMITS = [(-np.inf, 0), (-np.inf, 0.5), (1, np.inf), (0, 0), (1, 1)]


def grid(bounds, integer):
    axes = [
        np.arange(np.ceil(low), np.floor(high) + 1) if whole else np.linspace(low, high, 81)
        for (low, high), whole in zip(bounds, integer, strict=True)
    ]
    return np.array(np.meshgrid(*axes)).reshape(len(bounds), -1)


def defined_values(formula, points):
    """NaN also where a part of the formula is not finite, as at 1 / (1 / 0)."""
    trees, whole, values = [formula.tree], formula.tree, formula(points)
    for tree in trees:
        if isinstance(tree, tuple):
            formula.tree = tree
            values = np.where(np.abs(formula(points)) < 1e9, values, np.nan)
            trees += tree[1:]
    formula.tree = whole
    return values


def check_random_problem(seed):
    random = np.random.default_rng(seed)
    objective = RandomFormula(random, 2, random.integers(2, 5))
    constraints = [RandomFormula(random, 2, 2) for _ in range(random.choice([0, 0, 1, 2]))]
    integer = random.random(2) < 0.2
    lower = np.where(random.random(2) < 0.5, random.integers(-3, 2, 2), random.normal(size=2))
    bounds = np.column_stack([lower, lower + random.integers(1, 6, 2)])
    result = minimize(
        objective,
        bounds,
        constraints=constraints,
        integrality=integer,
        atol=random.choice([1e-6, 1e-2]),
        cuts=CHOICES[seed % len(CHOICES)],
        applicator=random.choice(["whole", "slab", "slab", "maximal"]),
        local_search=False,  # an early record at the minimum would hide a wrong cut
        maxiter=random.choice([5, 400, 400]),
    )
    points = grid(bounds, integer)
    values = defined_values(objective, points)
    for constraint in constraints:
        values[~(defined_values(constraint, points) <= -1e-9)] = np.nan
    least = np.nanmin(values, initial=np.inf)
    assert result.lower_bound <= least + 1e-9 * (1 + abs(least)), seed
    if result.success:
        assert result.fun == objective(result.x)
        assert all(constraint(result.x) <= 1e-8 for constraint in constraints)
    return result


def test_random_formulas_with_constraints_and_integers():
    results = [check_random_problem(seed) for seed in range(480)]
    assert sum(result.success for result in results) > 130
    assert sum(result.status == Status.INFEASIBLE for result in results) > 10


def check_rough_problem(seed):
    """The functions themselves are the judges, at whatever they return."""
    random = np.random.default_rng(seed)
    objective = RoughFormula(random, 2, random.integers(1, 4))
    constraints = [
        NonlinearConstraint(RoughFormula(random, 2, random.integers(1, 3)), *random.choice(LIMITS))
        for _ in range(random.choice([0, 0, 1, 1, 2]))
    ]
    integer, lower = random.random(2) < 0.4, random.integers(-3, 2, 2)
    upper = lower + random.integers(1, 5, 2)
    try:
        result = minimize(
            objective,
            np.column_stack([lower, upper]),
            constraints=constraints,
            integrality=integer,
            cuts=CHOICES[seed % len(CHOICES)] if seed % 2 else None,
            local_search=False,
            maxiter=200,
            rng=seed,
        )
    except InputError as error:
        if "uses //" not in str(error):
            raise
        return None
    points = rough_points(random, lower, upper, integer)
    values = objective(points)
    for each in constraints:
        values = np.where(
            (each.lb <= each.fun(points)) & (each.fun(points) <= each.ub), values, np.nan
        )
    least = np.nanmin(values, initial=np.inf)
    assert result.lower_bound <= least + 1e-9 * (1 + min(abs(least), 1e300)), seed
    return result.status


def test_random_formulas_with_poles_and_jumps_against_their_own_floats():
    statuses = [check_rough_problem(seed) for seed in range(300)]
    assert statuses.count(Status.CONVERGED) > 120
    assert min(map(statuses.count, (Status.INFEASIBLE, Status.UNBOUNDED))) > 5


@pytest.mark.parametrize("chosen", CHOICES[1:], ids=str)
def test_narrow_spikes_are_not_missed(chosen):
    random = np.random.default_rng(1)
    for sharpness in (1e4, 1e10, 1e16):
        place = random.uniform(-1, 2, 2)

        def spiked(x, place=place, sharpness=sharpness):
            return x @ x - 10 * np.exp(-sharpness * np.sum((x - place) ** 2))

        result = minimize(spiked, [(-1, 2)] * 2, cuts=chosen, atol=1e-3, maxiter=1500)
        assert result.lower_bound <= spiked(place)
        if chosen is None:
            assert result.success
            assert result.fun <= spiked(place) + 1e-3


@pytest.mark.parametrize("chosen", CHOICES[1:], ids=str)
def test_boxes_whose_squares_overflow(chosen):
    for fun in (np.sum, lambda x: x[0] * x[1] * 1e-200, lambda x: abs(x[0] - 1) + np.sin(x[1])):
        corner = np.array([-1e200, 1e100])
        options = {"cuts": chosen, "applicator": "maximal", "local_search": False, "maxiter": 50}
        result = minimize(fun, [(-1e200, 3e200)] * 2, **options)
        assert result.lower_bound <= min(fun(corner), fun(np.array([1, -np.pi / 2])))


@pytest.mark.parametrize("applicator", ["whole", "slab", "maximal"])
@pytest.mark.parametrize("integer", [(0, 0, 0), (1, 0, 1), (1, 1, 1)])
def test_sets_are_applied_from_inside_and_the_pieces_tile_the_box(applicator, integer):
    random, bounds = np.random.default_rng(2), [(-4, 5), (0, 7), (-3, 3)]
    removed = 0
    for trial in range(40):
        c, r = random.integers(-3, 6, 3) + random.choice([0, 0.3]), float(random.integers(1, 9))
        cut, holds = [
            (cuts.Ball(c, r), lambda x, c=c, r=r: np.linalg.norm(x - c, axis=1) <= r),
            (cuts.Exterior(c, r), lambda x, c=c, r=r: np.linalg.norm(x - c, axis=1) >= r),
            (cuts.HalfSpace(c, r), lambda x, c=c, r=r: x @ c >= r),
            (cuts.Outside(c - r, c + r), lambda x, c=c, r=r: abs(x - c).max(axis=1) >= r - 1e-12),
        ][trial % 4]
        boxes = minimize(
            np.sum,
            bounds,
            integrality=integer,
            cuts=[lambda region, cut=cut: cut],
            applicator=applicator,
            local_search=False,
            maxiter=12,
            keep_boxes=True,
        ).boxes
        assert_tiles(boxes.lower, boxes.upper, bounds, integer)
        for k in np.flatnonzero(boxes.cut == "<lambda>"):
            shares = np.vstack([random.random((8, 3)), random.integers(2, size=(16, 3))])
            x = boxes.lower[k] + shares * (boxes.upper[k] - boxes.lower[k])
            assert holds(np.where(integer, np.round(x), x)).all(), cut
            removed += 1
    assert removed > 20


def test_a_ball_in_the_middle_is_cut_out_by_the_maximal_box_alone():
    def removed(applicator):
        boxes = minimize(
            np.sum,
            [(-1, 1)] * 2,
            cuts=[lambda region: cuts.Ball([0, 0], 0.8)],
            applicator=applicator,
            maxiter=1,
            keep_boxes=True,
        ).boxes
        return np.prod(boxes.upper - boxes.lower, axis=1)[boxes.cut != "open"].sum()

    assert removed("slab") == 0
    assert removed("maximal") == pytest.approx(2 * 0.8**2)


@pytest.mark.parametrize("offset", [1000.1, 1e6, 1e9])
def test_a_whole_point_that_only_rounding_makes_feasible_is_not_lost(offset):
    for seed in range(20):
        random = np.random.default_rng(seed)
        weights, best = random.uniform(0.1, 3, 3).round(1), random.integers(5, size=3)
        load = NonlinearConstraint(
            lambda x, w=weights: w @ x + offset, -np.inf, weights @ best + offset
        )
        gain = lambda x, w=weights, best=best: np.sum((x - best) ** 2) / 2 - w @ x  # noqa: E731
        result = minimize(gain, [(0, 4)] * 3, integrality=True, constraints=load)
        assert result.success
        assert result.lower_bound <= gain(best)


@pytest.mark.parametrize("unit", [1e-30, 1e-12, 1e-9, 1e-5, 1, 1e6])
def test_the_unit_of_a_constraint_does_not_decide_the_answer(unit):
    def solve(constraint):
        return minimize(lambda x: x[0], [(0, 1), (-1, 1)], constraints=constraint)

    for infeasible in (
        lambda x: unit * (2 - x[0]),
        lambda x: unit * (2 - x[0]) + x[1] ** 2,
        NonlinearConstraint(lambda x: unit * (2 - x[0]), 0, 0),
    ):
        assert solve(infeasible).status == Status.INFEASIBLE
    for half in (
        lambda x: unit * (0.5 - x[0]),
        NonlinearConstraint(lambda x: unit * (x[0] - 0.5), 0, 0),
        NonlinearConstraint(lambda x: unit / x[0], 2 * unit, 2 * unit),
    ):
        result = solve(half)
        assert result.success
        assert result.lower_bound <= 0.5 == pytest.approx(result.fun, abs=2e-6)
