"""Awkward input, ranks, budgets, journals and the command line."""

import doctest
import json
import pickle
import zlib

import numpy as np
import pytest

from parallel_index import InputError, Simulated, Status, local_minima, read_journal
from parallel_index.basins import api
from parallel_index.problems import find_problem
from parallel_index_launch.cli import main

CAMEL = find_problem("camel").arguments | {"samples": 32, "n_minima": 4}
BOX = [(-1, 2)] * 2


def sq(x):
    return np.sum((x - 0.3) ** 2)


def overwriting(x):
    value = sq(x)
    x[:] = 7
    return value


def steep(x):
    with np.errstate(over="ignore"):
        return np.exp(x @ x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("size", "ranks"), [(1, 3), (2, 1)])
@pytest.mark.parametrize(
    ("fun", "ends", "place", "tolerance"),
    [
        (lambda x: 1e-12 * sq(x), (-1, 2), 0.3, 1e-6),
        (lambda x: 1e12 * sq(x), (-1, 2), 0.3, 1e-6),
        (lambda x: sq(x) + 1e9, (-1, 2), 0.3, 1e-3),
        (lambda x: sq(1e9 * x), (0, 1e-9), 3e-10, 1e-15),
        (lambda x: sq(x / 1e9), (0, 1e9), 3e8, 1),
        (steep, (-100, 100), 0, 1e-6),
        (lambda x: 1e308 if x[0] > 0.5 else sq(x), (-1, 2), 0.3, 1e-6),
        (lambda x: np.nan if x[0] < 0 else sq(x), (-1, 2), 0.3, 1e-6),
        (lambda x: -np.inf if x[0] > 1 else sq(x), (-1, 2), 0.3, 1e-6),
        (lambda x: -x.sum() if x.max() <= 0.7 else None, (0.1, 0.7), 0.7, 0),
        (lambda x: 4, (-1, 2), 0.5, 1.5),
        (lambda x: [[np.float32(sq(x) + 1)]], (-1, 2), 0.3, 1e-3),
        (overwriting, (-1, 2), 0.3, 1e-6),
    ],
)
def test_one_minimum(fun, ends, place, tolerance, size, ranks):
    result = local_minima(fun, [ends] * size, samples=16, comm=Simulated(ranks))
    assert result.success
    assert result.xl.shape == (1, size)
    assert abs(result.x - place).max() <= tolerance
    assert result.nfail == np.isnan(result.trials.value).sum()
    assert (result.basins.labels[np.isnan(result.trials.value)] == -1).all()


@pytest.mark.parametrize("ranks", [1, 3])
def test_fixed_variables(ranks):
    result = local_minima(sq, [(0.1, 0.1), (-1, 2)], comm=Simulated(ranks))
    assert (result.trials.x[:, 0] == 0.1).all()
    assert result.xl == pytest.approx(np.array([[0.1, 0.3]]))
    assert result.basins.intervals.tolist() == [[-1, 2]]
    result = local_minima(sq, [(0.1, 0.1)] * 2, comm=Simulated(ranks))
    assert (result.nfev, result.success, result.basins.shares.tolist()) == (1, True, [1])


@pytest.mark.parametrize("size", [1, 2])
def test_no_usable_point(size):
    result = local_minima(lambda x: 1 / 0, BOX[:size], on_error="skip", comm=Simulated(3))
    assert (result.status, result.xl.shape) == (Status.NO_FINITE_VALUE, (0, size))
    assert "ZeroDivisionError" in result.message
    assert result.basins.assign([[0] * size]).tolist() == [-1]


@pytest.mark.parametrize("ranks", [1, 3])
def test_errors_of_the_function_reach_the_caller(ranks):
    with pytest.raises(ZeroDivisionError) as caught:
        local_minima(lambda x: 1 / int(x[0] < 1.5), BOX, comm=Simulated(ranks))
    assert "at x =" in caught.value.__notes__[0]
    with pytest.raises(InputError, match="shape"):
        local_minima(lambda x: x, BOX, comm=Simulated(ranks))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": [(0, np.inf)]}, r"x\[0\]"),
        ({"bounds": [(0, 1)] * 11}, "at most 10"),
        ({"x0": [5, 0]}, "outside its bounds"),
        ({"penalty": 5}, "penalty"),
        *(({name: -1}, name) for name in ("xtol", "ftol", "maxfev", "samples", "n_minima")),
    ],
)
def test_bad_input_is_refused_before_any_trial(options, cause):
    with pytest.raises(InputError, match=cause):
        local_minima(pytest.fail, **{"bounds": BOX} | options)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("ranks", [1, 8])
@pytest.mark.parametrize("maxfev", [1, 5, 19, 50])
def test_the_budget_is_exact(maxfev, ranks, size):
    result = local_minima(
        lambda x: np.sin(3 * x).sum(), BOX[:size], maxfev=maxfev, comm=Simulated(ranks)
    )
    assert (result.status, result.nfev, len(result.trials)) == (Status.BUDGET_SPENT, maxfev, maxfev)
    assert result.fun == result.funl[0] == result.trials.value.min()
    assert maxfev > 5 or result.confirmed.tolist() == [False]


def test_ranks_with_uneven_trials_make_the_serial_run_and_share_it():
    def duration(x):
        return 1 + zlib.crc32(x.tobytes()) % 10

    serial = local_minima(**CAMEL, comm=Simulated(1, duration))
    shared = local_minima(**CAMEL, comm=Simulated(5, duration, latency=0.05))
    assert shared.trials.x.tolist() == serial.trials.x.tolist()
    assert shared.nfev == serial.nfev
    assert serial.elapsed / shared.elapsed > 2.5
    assert (
        pickle.loads(pickle.dumps(shared)).basins.labels.tolist() == serial.basins.labels.tolist()
    )


def test_a_stopped_run_goes_on_from_its_journal(tmp_path):
    calls = []
    counted = CAMEL | {"fun": lambda x: calls.append(x) or CAMEL["fun"](x), "journal": tmp_path}

    def stop(intermediate_result):
        if intermediate_result.nfev > 150:
            raise StopIteration

    stages = [
        ({"maxfev": 40}, Status.BUDGET_SPENT),
        ({"maxtime": 7, "comm": Simulated(3)}, Status.TIME_LIMIT),
        ({"callback": stop, "comm": Simulated(2)}, Status.STOPPED_BY_CALLBACK),
        ({}, Status.CONVERGED),
        ({}, Status.CONVERGED),
    ]
    for options, status in stages:
        result = local_minima(**counted, **options)
        assert (result.status, result.nfev, len(result.trials)) == (status, len(calls), len(calls))
    whole = local_minima(**CAMEL)
    assert (result.xl.tolist(), result.nfev) == (whole.xl.tolist(), whole.nfev)
    assert len(read_journal(tmp_path).trials) == whole.nfev


def test_the_command(capsys):
    assert main(["minima", "sines", "--bounds", "-1:4", "--x0", "1", "3", "--json", "-q"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert len(printed["xl"]) == len(printed["basin_intervals"]) == 3
    assert main(["minima", "forrester", "--bounds", "0:0.7", "-q"]) == 0
    assert capsys.readouterr().out.count("boundary") == 1
    assert main(["minima", "g06"]) == 2
    assert "constraints" in capsys.readouterr().err


def test_the_docstring():
    assert doctest.testmod(api).failed == 0
