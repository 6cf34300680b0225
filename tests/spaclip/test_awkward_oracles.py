"""Oracles and arguments that break optimizers, on one rank and on three."""

import numpy as np
import pytest
from scipy.optimize import Bounds, rosen, rosen_der

from covering_mpi import minimize_convex
from parallel_index import InputError, Simulated, Status

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-1, 2)] * 2


def square(x):
    return np.sum((x - 0.3) ** 2), 2 * (x - 0.3)


def corner(x):
    return np.abs(x - 0.3).sum(), np.sign(x - 0.3)


@pytest.fixture(params=[("spaclip", 1), ("spa", 3), ("ralg", 1)], ids=str)
def run(request):
    method, ranks = request.param

    def run(oracle, x0=(1.0, -0.5), **options):
        comm = Simulated(ranks, latency=0.3) if ranks > 1 else None
        return minimize_convex(oracle, x0, method=method, comm=comm, **options)

    return run


def recording(oracle, points):
    return lambda x: (points.append(x.copy()), oracle(x))[1]


@pytest.mark.parametrize(
    "oracle",
    [
        lambda x: (x[0] - 2 * x[1], [1, -2]),
        lambda x: (abs(x[0] - x[1]) - 1e-3 * x[0], np.sign(x[0] - x[1]) * np.r_[1, -1] - [1e-3, 0]),
        lambda x: (x[0] ** 2 + x[1], [2 * x[0], 1]),
        lambda x: (-np.log(x[0]), [-1 / x[0], 0]) if x[0] > 0 else (np.inf, None),
        lambda x: (-np.inf, None),
    ],
)
def test_unbounded(run, oracle):
    result = run(oracle)
    assert (result.status, result.success, result.lower_bound) == (Status.UNBOUNDED, False, -np.inf)


@pytest.mark.parametrize("right", [square, corner])
@pytest.mark.parametrize("factor", [-1, 0, 0.3, 3, [1, 0], [1, -1]], ids=str)
def test_wrong_subgradient(run, right, factor):
    result = run(lambda x: (right(x)[0], right(x)[1] * factor))
    assert (result.status, result.lower_bound) == (Status.INVALID_ORACLE, -np.inf)
    assert "subgradient is wrong" in result.message


@pytest.mark.parametrize(
    ("oracle", "x0"),
    [
        (lambda x: (rosen(x), rosen_der(x)), [-1.2, 1]),
        (lambda x: (-x @ x, -2 * x), [0, 0]),
        (lambda x: (np.sum((x * x - 1) ** 2), 4 * x * (x * x - 1)), [1.2, 0.9]),
        (lambda x: (np.sin(x).sum(), np.cos(x)), [1, 2]),
    ],
)
def test_not_convex(run, oracle, x0):
    assert run(oracle, x0).status is Status.INVALID_ORACLE


def test_a_tolerance_below_rounding_is_not_claimed(run):
    result = run(lambda x: (1 + corner(x)[0], corner(x)[1]), tol=1e-20)
    assert (result.status, result.success) == (Status.STALLED, False)
    assert result.fun == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_the_scale_of_the_values_does_not_matter(run, factor, offset):
    result = run(lambda x: (factor * square(x)[0] + offset, factor * square(x)[1]), bounds=BOX)
    assert result.success
    np.testing.assert_allclose(result.x, 0.3, atol=4e-3)


@pytest.mark.parametrize("width", [1e-9, 1e9])
def test_the_width_of_the_box_does_not_matter(run, width):
    def oracle(x):
        return square(x / width)[0], square(x / width)[1] / width

    result = run(oracle, [width, 0], bounds=width * np.array(BOX))
    assert result.success
    np.testing.assert_allclose(result.x / width, 0.3, atol=1e-3)


def test_steep_function(run):
    def oracle(x):
        with np.errstate(over="ignore"):
            return np.exp(x @ x), 2 * x * np.exp(x @ x)

    result = run(oracle, [3, -2], bounds=[(-100, 100)] * 2)
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
@pytest.mark.parametrize("x0", [[1, -0.5], [-0.5, 1]])
def test_unusable_values_on_part_of_the_box(run, bad, x0):
    result = run(lambda x: corner(x) if x[0] > 0 else (bad, [0, 0]), x0, bounds=BOX)
    assert result.success
    assert result.fun <= 1e-6
    assert result.nfail or x0[0] > 0


def test_no_finite_value(run):
    result = run(lambda x: (np.nan, None))
    assert (result.status, result.success) == (Status.NO_FINITE_VALUE, False)
    assert result.nfail == result.nfev < 110


def test_a_minimum_on_the_edge_of_a_hidden_domain_is_not_claimed(run):
    result = run(lambda x: (x.sum(), [1, 1]) if x @ x <= 4 else (np.inf, None))
    assert result.status is Status.STALLED
    assert "domain" in result.message


def test_bounds_are_kept_exactly(run):
    points = []
    result = run(recording(square, points), [0, 0, 9], bounds=[(0.4, 0.7), (0.5, 0.5), (None, 0.1)])
    assert result.success
    np.testing.assert_allclose(result.x, [0.4, 0.5, 0.1], atol=1e-5)
    assert all(0.4 <= x[0] <= 0.7 and x[1] == 0.5 and x[2] <= 0.1 for x in points)


def test_all_variables_fixed(run):
    result = run(square, bounds=Bounds(0.5, 0.5))
    assert (result.success, result.nfev, result.x.tolist()) == (True, 1, [0.5, 0.5])


@pytest.mark.parametrize("oracle", [lambda x: (7, [0, 0]), square, corner])
def test_a_start_at_the_minimum(run, oracle):
    result = run(oracle, [0.3, 0.3])
    assert (result.success, result.x.tolist()) == (True, [0.3, 0.3])
    assert result.nfev < 20


def test_single_precision_is_not_taken_for_a_contradiction(run):
    result = run(lambda x: (np.float32(1 + square(x)[0]), np.float32(square(x)[1])), [30, -70])
    assert result.success
    assert square(result.x)[0] < 2e-6


def test_buffers_may_be_overwritten_and_reused(run):
    buffer = np.zeros((2, 1))

    def oracle(x):
        value, buffer[:, 0] = square(x)
        x[:] = np.nan
        return [np.array([[value]]), buffer]

    assert run(oracle).x.tolist() == run(square).x.tolist()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (1.0, "must return the pair"),
        (None, "NoneType"),
        ((1.0, [1, 2], 3), "must return the pair"),
        ((1.0, [1, 2, 3]), r"shape \(3,\), but x has shape \(2,\)"),
        ((1.0, 2.0), r"shape \(\), but"),
        ((1.0, None), "as its subgradient"),
        (([1, 2], 1.0), r"as its value.*shape \(2,\)"),
    ],
)
def test_wrong_shapes(run, answer, message):
    with pytest.raises(InputError, match=message):
        run(lambda x: answer)


@pytest.mark.parametrize("call", [1, 7])
def test_an_exception_reaches_the_caller(run, call):
    points = []
    with pytest.raises(ZeroDivisionError, match="at x = "):
        run(recording(lambda x: (1 // (len(points) - call), square(x))[1], points))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"oracle": 3}, "callable"),
        ({"x0": []}, "one number for each"),
        ({"x0": [[1, 2], [3, 4]]}, r"shape \(2, 2\)"),
        ({"x0": [0, np.nan]}, r"x\[1\] = nan"),
        ({"x0": ["a"]}, "real numbers"),
        ({"bounds": [(0, 1)]}, "2 variables, but the bounds give 1"),
        ({"bounds": [(0, 1), (2, 1)]}, r"x\[1\].*swap"),
        ({"bounds": [(0, np.nan), (0, 1)]}, "NaN"),
        ({"method": "bfgs"}, "one of 'spaclip'"),
        ({"tol": -1}, "tol"),
        ({"maxfev": 0}, "maxfev"),
        ({"max_cuts": 2}, "max_cuts"),
        ({"x0": np.zeros(5000), "method": "ralg"}, "at most 4000"),
    ],
)
def test_bad_arguments_are_refused_before_any_call(options, message):
    with pytest.raises(InputError, match=message):
        minimize_convex(**{"oracle": pytest.fail, "x0": [0, 0], **options})


def test_args_and_a_scalar_start():
    result = minimize_convex(lambda x, a: (abs(x - a), np.sign(x - a)), 0, args=5)
    assert result.x == pytest.approx([5], abs=1e-6)
