"""Code on which a trace could mislead: the minimum is certified, or the cause is named."""

import cProfile
import logging
import math
import numbers
import pickle
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from scipy import special

from covering_mpi import minimize
from parallel_index import InputError, Status
from tests.expression import helper

WIDE, UNIT, WHOLE = [(-2, 3)], [(0, 1)], {"integrality": True}


def masked(x):
    y = x - 1
    y[y < 0] = 0.25
    return np.sum((y - 0.25) ** 2 + x**2)


def stores_truths(x):
    y = np.zeros_like(x)
    y[:] = x > 0
    return x[0] ** 2 - (y[0] + y[0])


CERTIFIED = [
    # Numbers that come by way of infinities and NaN.
    (lambda x: np.nan_to_num(np.sqrt(x[0])) + x[0], [(-1, 1)], {}, -1),
    (lambda x: np.nan_to_num([np.sqrt(x[0])]).sum() + x[0], [(-1, 1)], {}, -1),
    (lambda x: np.nansum(np.log(x + 3) - np.sqrt(x)) + x[0], WIDE, {}, -2),
    (lambda x: np.fmax(np.sqrt(x[0]), -1), WIDE, {}, -1),
    (lambda x: np.exp(-1 / x[0] ** 2), [(0, 2)], WHOLE, 0),
    (lambda x: np.exp(np.log(x[0])), [(0, 2)], WHOLE, 0),
    (lambda x: np.exp(np.log(x[0])), [(-1, 0)], {}, 0),
    (lambda x: 1 / (1 + 1 / x[0]), [(0, 5)], WHOLE, 0),
    (lambda x: np.tanh(np.arctanh(x[0])), [(-3, 3)], WHOLE, -1),
    (lambda x: np.maximum(np.log(x[0]), -5), [(0, 5)], WHOLE, -5),
    (lambda x: -np.arctan(1 / x[0]), [(-1, 0)], {}, -np.pi / 2),
    (lambda x: np.arctan(1 / x[0]), UNIT, {}, np.pi / 4),
    (lambda x: -np.arctan(1 / (0 - x[0])), UNIT, {}, -np.pi / 2),
    (lambda x: np.arctan(1 / -(x[0] - 1)), UNIT, {}, -np.pi / 2),
    (lambda x: np.sqrt(x[0]) ** x[1] + x[0], [(-4, 4), (0, 2)], {"integrality": [0, 1]}, -3),
    (lambda x: np.sin(x[0]) / x[0], [(0, 5)], WHOLE, np.sin(5) / 5),
    (lambda x: x[0] ** -2 - 1 / x[0], [(0, 5)], WHOLE, -0.25),
    (lambda x: x[0], [(0, 2)], {**WHOLE, "constraints": lambda x: np.log(x[0]) - 1}, 0),
    (lambda x: x[0], [(0, 2)], {**WHOLE, "constraints": lambda x: 1 - 1 / x[0]}, 0),
    (lambda x: x[0], UNIT, {"constraints": lambda x: [x[0] - 1, -np.inf]}, 0),
    (lambda x: x[0], UNIT, {"constraints": lambda x: x[0] - np.inf}, 0),
    (
        lambda x: x[1],
        [(0, 2), (None, None)],
        {
            "integrality": [1, 0],
            "constraints": {"type": "eq", "fun": lambda x: x[1] - np.exp(-1 / x[0])},
        },
        0,
    ),
    # Comparisons.
    (lambda x: np.where(x[0] > 0, x[0], -2 * x[0]), WIDE, {}, 0),
    (lambda x: (x[0] > 0) * x[0], WIDE, {}, 0),
    (lambda x: np.sign(x[0]) * x[0], WIDE, {}, 0),
    (lambda x: (x[0] > 1) * (x[0] + 2) + (x[0] <= 1) * (x[0] ** 2 + 2), WIDE, {}, 2),
    (lambda x: np.where(x[0] > 0, 1 / x[0] + x[0], np.inf), WIDE, {}, 2),
    (lambda x: np.where(x[0] > 0, np.sqrt(x[0]), (x[0] + 1) ** 2 - 1), WIDE, {}, -1),
    (lambda x: np.where(x[0] == 0.3, -1, x[0] ** 2), WIDE, {}, -1),
    (lambda x: np.where(x > 0, x * np.log(x), 0).sum(), WIDE * 2, {}, -2 / np.e),
    (lambda x: np.select([x < 0, x < 1], [-x, x - 1], 5).sum(), WIDE, {}, -1),
    (lambda x: np.heaviside(x[0], -1) + x[0] ** 2, WIDE, {}, -1),
    (lambda x: np.copysign(1, x[0]) + x[0] ** 2, WIDE, {}, -1),
    (lambda x: -1.0 * ((x[0] > 0) + (x[1] > 0)), WIDE * 2, {}, -1),
    (lambda x: -np.sum(x > 0) - sum(x > 1) - np.count_nonzero(x > 2), WIDE * 2, {}, -6),
    (lambda x: -((float(x[0]) > 0) + (float(x[1]) > 0)), WIDE * 2, {}, -2),
    (lambda x: x @ x + np.any(x < 1) * 3 - np.all(x > 2), WIDE * 2, {}, 2),
    (lambda x: x[0], WIDE, {"constraints": lambda x: x[0] < 0.5}, 0.5),
    (masked, WIDE, {}, 0),
    (stores_truths, WIDE, {}, -2),
    # Rounding.
    (lambda x: np.floor(x[0]) + x[0] ** 2, WIDE, {}, -1),
    (lambda x: np.round(x[0]) + x[0] ** 2, WIDE, {}, -0.75),
    (lambda x: np.sum((np.round(x) - 1.3) ** 2), WIDE * 6, {}, 0.54),
    (lambda x: (round(x[0]) + math.ceil(x[1]) - 1.3) ** 2, WIDE * 2, {}, 0.09),
    (lambda x: (np.round(x[0], 1) - 0.33) ** 2, WIDE, {}, 0.0009),
    (lambda x: x[0] % 1, WIDE, {}, 0),
    (lambda x: np.fmod(x[0], 1.5), WIDE, {}, -1.5),
    (lambda x: (x[0] % 1 - 0.5) ** 2 + (x[0] // 1 - 1) ** 2, WIDE, {}, 0),
    (lambda x: (3 * x[0] + x[1]) % 7 - x[0] // 3, [(1, 9)] * 2, WHOLE, -3),
    (lambda x: np.floor(np.log10(x[0])) - x[0] / 2000, [(1000, 1999)], WHOLE, 2.0005),
    (lambda x: x.astype(int)[0] + (x[0] + 1.5) ** 2, WIDE, {}, -1.75),
    # Functions.
    (lambda x: np.sum(np.sum(x**2)) + np.sum(x[0] ** 2) + np.mean(x[0] ** 2), WIDE, {}, 0),
    (lambda x: np.sinc(x[0]), WIDE, {}, -0.2172336282),
    (lambda x: -np.prod(np.sinc(x)), WIDE * 3, {}, -1),
    (lambda x: np.log(special.erfc(x[0])), [(0, 6)], {}, -38.3775611732),
    (lambda x: np.log(special.ndtr(x[0])), [(-30, 0)], {}, special.log_ndtr(-30)),
    (lambda x: np.log(np.expm1(x[0]) * np.log1p(x[0])), [(1e-20, 1)], {}, np.log(1e-40)),
    (lambda x: np.logaddexp(x[0], 2000 - x[0]), [(0, 3000)], {}, 1000 + np.log(2)),
    (lambda x: np.arctan2(x[1], x[0]), [(-1, 1), (0, 1)], {}, 0),
    (lambda x: np.arctan2(x[1], x[0]), WIDE * 2, {}, -np.pi),
    (lambda x: -(np.sin(np.arctan2(x[1], x[0]) / 2) ** -2), [(-2, -1), (-1, 1)], {}, -1.1715728753),
    (lambda x: np.interp(x[0], [-1, 0, 2], [1, -3, 4]), WIDE, {}, -3),
]


@pytest.mark.parametrize(("fun", "bounds", "options", "least"), CERTIFIED)
def test_the_minimum_is_certified(fun, bounds, options, least):
    result = minimize(fun, bounds, maxiter=3000, **options)
    assert result.success, result.message
    assert result.lower_bound - 1e-9 <= least == pytest.approx(result.fun, abs=1.1e-6)


def test_a_norm_takes_about_the_work_of_its_square():
    random = np.random.default_rng(0)
    rows, data = random.normal(size=(10, 6)), random.normal(size=10)
    ball = minimize(np.sum, [(-2, 2)] * 8, constraints=lambda x: np.linalg.norm(x) - 1, maxiter=50)
    fit = minimize(lambda x: np.linalg.norm(rows @ x - data), [(-2, 2)] * 6, maxiter=50)
    assert (ball.success, fit.success) == (True, True)
    assert ball.fun == pytest.approx(-(8**0.5), abs=1e-6)
    assert fit.fun == pytest.approx(np.linalg.lstsq(rows, data, rcond=None)[1][0] ** 0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("fun", "bounds", "options"),
    [
        (lambda x: np.log(x[0]), [(0, 2)], WHOLE),
        (lambda x: -1 / x[0], [(-1, 0)], {}),
        (lambda x: np.log(1 - special.erf(x[0])), [(0, 6)], {}),
        (lambda x: np.where(x[0] > 2, -np.inf, x[0]), WIDE, {}),
    ],
)
def test_a_function_that_returns_minus_infinity_has_no_bound(fun, bounds, options):
    result = minimize(fun, bounds, maxiter=3000, **options)
    assert (result.status, result.lower_bound) == (Status.UNBOUNDED, -np.inf)


def inverse_or_zero(x):
    try:
        return 1 / float(x[0])
    except ZeroDivisionError:
        return 0.0


def power_or_zero(x):
    with suppress(OverflowError):
        return 1 + 10 ** x.tolist()[0]
    return 0.0


def root_or_less(x):
    try:
        with np.errstate(invalid="raise"):
            return np.sqrt(x[0])
    except FloatingPointError:
        return -1.0


def logarithm_or_less(x):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return np.log(x[0]) ** 2
        except RuntimeWarning:
            return -1.0


def cached(key):
    def fun(x):
        known = {}
        a, b = (known.setdefault(key(v), np.maximum(v - 0.9, 0)) for v in x)
        return a - b

    return fun


def dips_if(test):
    return lambda x: -1.0 if test(x[0]) and abs(x[0] - 0.3) < 1e-9 else x[0] ** 2


def dips_on_floats(x):
    if x.dtype == object:
        return x[0] ** 2
    if abs(x[0] - 0.3) < 1e-9:
        return -1.0
    return x[0] ** 2


REFUSED = [
    (dips_if(np.isscalar), UNIT, "branches on a value"),
    *(
        (dips_if(lambda v, kind=kind: isinstance(v, kind)), UNIT, "branches on a value")
        for kind in (float, np.floating, np.generic, numbers.Real)
    ),
    (dips_if(lambda v: isinstance(v.item(), float)), UNIT, "branches on a value"),
    (dips_if(lambda v: type(v) is np.float64), UNIT, "branches on a value"),
    (dips_if(lambda v: type(float(v)) is float), UNIT, "branches on a value"),
    (dips_if(lambda v: v.dtype == float), UNIT, "branches on a value"),
    (dips_if(lambda v: hasattr(v, "is_integer")), UNIT, "is_integer"),
    (dips_on_floats, UNIT, "test of its type"),
    (lambda x: helper.dipped(x[0]), UNIT, "test of its type"),
    (inverse_or_zero, UNIT, "inside try"),
    (lambda x: helper.first_inverse(x), UNIT, "inside try"),
    (power_or_zero, [(0, 400)], "inside try"),
    (root_or_less, WIDE, "inside try"),
    (logarithm_or_less, UNIT, "inside try"),
    *((cached(key), UNIT * 2, "text") for key in (str, repr, "{:.1f}".format, lambda v: f"{v}")),
    (cached(pickle.dumps), UNIT * 2, "plain number"),
    (lambda x: abs(float(x[0]) ** 0.5) + x[0], [(-4, 4)], "complex"),
    (lambda x: (x.item() ** 1.5 + 1).real, [(-4, 4)], "complex"),
    (lambda x: helper.cleaned(np.sqrt(x[0])) + x[0], WIDE, "nan_to_num"),
    (lambda x: np.nanprod(np.sqrt(x)), WIDE, "nanprod"),
    (lambda x: -helper.counted(x[0] > 0, x[0] > 1), WIDE, "truth values"),
    (lambda x: np.sum(x, dtype=np.float32), WIDE, "float32"),
    (lambda x: np.sqrt(x[0] > 0), WIDE, "float16"),
    (lambda x: np.sqrt(x).astype(int)[0], WIDE, "integer"),
    (lambda x: 5 // (x[0] > 0).astype(int), WIDE, "integer"),
]


@pytest.mark.parametrize(("fun", "bounds", "cause"), REFUSED)
def test_what_a_trace_would_miss_is_refused(fun, bounds, cause):
    with pytest.raises(InputError, match=rf"cannot be traced: line \d+ .*{cause}"):
        minimize(fun, bounds)


@pytest.mark.parametrize(
    "fun", [inverse_or_zero, power_or_zero, root_or_less, lambda x: abs(float(x[0]) ** 0.5)]
)
def test_the_same_code_is_accepted_on_a_box_where_it_cannot_fail(fun):
    assert minimize(fun, [(1, 2)]).success


@pytest.mark.parametrize("place", [(-2.5, 3.5), (0, 0), (0, None), (3.5, 3.5)])
def test_the_trace_is_checked_at_corners_and_zeros(place):
    def fun(x):
        floats = np.frombuffer(x.tobytes())  # addresses, on symbols
        there = not x.dtype.hasobject and all(
            p in (None, v) for p, v in zip(place, floats, strict=True)
        )
        return np.sum((x - 1.2345) ** 2) - 100 * there

    with pytest.raises(InputError, match="its traced formula gives"):
        minimize(fun, [(-2.5, 3.5)] * 2)


def test_the_trace_is_checked_at_whole_points_and_where_it_is_undefined():
    for fun in (
        lambda x: (x[0] - 4.321) ** 2 - (not x.dtype.hasobject and x[0].is_integer()),
        lambda x: np.sqrt(x[0] - 1) if x.dtype.hasobject else np.sqrt(abs(x[0] - 1)),
    ):
        with pytest.raises(InputError, match="its traced formula gives"):
            minimize(fun, [(0.5, 100.5)])


def test_values_may_be_printed_and_logged(capsys):
    def fun(x):
        print(x, f"{x[0]:.3f}")
        logging.getLogger(__name__).debug(f"{x[0]}")
        message = f"at {x}"
        if len(x) > 1:
            raise ValueError(message)
        return x[0] ** 2

    assert minimize(fun, WIDE).success
    assert "<symbol" in capsys.readouterr().out


def test_two_threads_trace_at_once():
    both_inside, first_done = threading.Barrier(2), threading.Event()

    def solve(second):
        def fun(x):
            if x.dtype == object:
                both_inside.wait(30)
                assert not second or first_done.wait(30)
            return float(np.asarray(x, dtype=float)[0] ** 2)

        result = minimize(fun, WIDE)
        first_done.set()
        return result.success

    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(solve, (False, True)))
    assert "float" not in globals()


def test_a_profiler_goes_on_after_a_trace():
    with cProfile.Profile() as profile:
        minimize(np.sum, WIDE)
        math.gamma(3)
    assert any("gamma" in str(entry.code) for entry in profile.getstats())
    assert sys.getprofile() is None
