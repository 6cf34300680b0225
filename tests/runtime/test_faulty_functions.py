"""Functions and callbacks that end, raise or return in ways that are easily misread."""

import warnings

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import covering_mpi
from parallel_index import (
    EvaluationError,
    ParallelIndexWarning,
    Simulated,
    local_minima,
    minimize,
)
from tests.processes import python
from tests.test_all_solvers import SOLVERS

BOX = [(-2, 2)]


@pytest.mark.parametrize(
    ("constraint", "reading"),
    [
        (lambda x: x[0] > 1, r"True counts as violated and False as met.*1 - x\[0\]"),
        (lambda x: x > 1, "True counts as violated"),
        (lambda x: [x[0] - 2, float(x[0]) > 1], "True counts as violated"),
        ({"type": "ineq", "fun": lambda x: x[0] > 1}, r"met and False as met.*x\[0\] - 1"),
    ],
)
def test_a_constraint_that_returns_a_bool_warns_once_and_is_not_flipped(constraint, reading):
    with pytest.warns(ParallelIndexWarning, match=reading) as seen:
        result = minimize(
            lambda x: x @ x, BOX, constraints=constraint, maxfev=30, comm=Simulated(3)
        )
    assert len(seen) == 1
    assert abs(result.x[0]) < 0.5


def test_limits_that_ask_for_true_need_no_warning():
    constraint = NonlinearConstraint(lambda x: x[0] > 1, 0.5, np.inf)
    with warnings.catch_warnings(action="error"):
        assert minimize(lambda x: x @ x, BOX, constraints=constraint, maxfev=30).x[0] > 1


@pytest.mark.parametrize(
    "solve",
    [
        lambda fun: minimize(fun, BOX),
        lambda fun: minimize(sum, BOX, constraints=fun, comm=Simulated(2)),
        lambda fun: local_minima(fun, BOX),
        lambda fun: covering_mpi.minimize(fun, BOX),
        lambda fun: covering_mpi.minimize_convex(fun, [0.0]),
    ],
)
def test_stop_iteration_from_a_function_is_its_own_error(solve):
    with pytest.raises(EvaluationError, match=r"(?s)raised StopIteration.*at x = ") as caught:
        solve(lambda x: next(iter([])))
    assert isinstance(caught.value.__cause__, StopIteration)


def test_stop_iteration_from_a_cut_factory_says_nothing_of_generators():
    with pytest.raises(EvaluationError, match="a function raised StopIteration"):
        covering_mpi.minimize(lambda x: np.sin(9 * x[0]), BOX, cuts=[lambda region: next(iter([]))])


@pytest.mark.parametrize("name", SOLVERS)
def test_a_callback_that_returns_true_warns_and_stops_nothing(name):
    with pytest.warns(ParallelIndexWarning, match="raise StopIteration") as seen:
        assert SOLVERS[name][0](callback=lambda result: True, comm=Simulated(2)).success
    assert len(seen) == 1


ENDS_THE_PROCESS = """
import ctypes, os
from parallel_index import minimize
def fun(x):
    if not (pid := os.fork()):
        ctypes.CDLL(None).exit(0)
    print("child", os.waitpid(pid, 0)[1])
    ctypes.CDLL(None).exit(0)
minimize(fun, [(0, 1)], x0=[0.25])
"""


def test_a_function_that_ends_the_process_is_named_and_fails():
    done = python("-c", ENDS_THE_PROCESS)
    assert (done.returncode, done.stdout) == (1, "child 0\n")
    assert done.stderr.count("the function ended the process") == 1
    assert "the objective at x = [0.25]" in done.stderr
