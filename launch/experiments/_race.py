"""Runs our solver and its peers on equal terms: each until its first trial that meets a goal."""

import contextlib
import itertools
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import optimize

from parallel_index import minimize
from parallel_index.core.arrays import Floats
from parallel_index.problems import Benchmark

Goal = Callable[[Floats, float], bool]
Objective = Callable[[Floats], float]
# Spends up to so many trials on the problem, with the given objective in place of its own.
Solver = Callable[[Objective, Benchmark, int], Any]


class _Finished(Exception):
    """Leaves a solver from inside its objective."""


def near_minimizer(problem: Benchmark, delta: float) -> Goal:
    """The trial is within the share `delta` of each range from a global minimizer."""
    reach = delta * np.ptp(problem.bounds, axis=1)
    boxes = [
        list(enumerate(zip((x - reach).tolist(), (x + reach).tolist(), strict=True)))
        for x in problem.minimizers
    ]

    def goal(x: Floats, value: float) -> bool:
        for box in boxes:  # plain loops, since this runs at every trial
            for i, (low, high) in box:
                if not low <= x[i] <= high:
                    break
            else:
                return is_feasible(problem, x)
        return False

    return goal


def near_minimum(problem: Benchmark, tolerance: float) -> Goal:
    """The trial is feasible, and its relative error (absolute, if the minimum is 0) is small."""
    target = problem.minimum + tolerance * (abs(problem.minimum) or 1.0)
    return lambda x, value: value <= target and is_feasible(problem, x)


def is_feasible(problem: Benchmark, x: Floats) -> bool:
    return all(constraint(x) <= 0 for constraint in problem.constraints)


def calls_to_goal(solver: Solver, problem: Benchmark, goal: Goal, cap: int) -> int | None:
    """The calls of the objective up to the first that meets `goal`; None if `cap` were too few."""
    calls, met = 0, False
    own = problem.fun

    def fun(x: Floats) -> float:
        nonlocal calls, met
        if not met and calls < cap:
            calls += 1
            value = float(own(x))
            if not (met := goal(x, value)):
                return value
        raise _Finished

    with contextlib.suppress(_Finished):
        solver(fun, problem, cap)
    return calls if met else None


def ours(fun: Objective, problem: Benchmark, cap: int, **options: Any) -> None:
    """`minimize` with its stopping rule off, as the peers' are."""
    arguments: dict[str, Any] = problem.arguments | {"fun": fun}
    minimize(**arguments, maxfev=cap, eps=0, **options)


def _direct(fun: Objective, problem: Benchmark, cap: int, *, biased: bool) -> None:
    limits = {"maxfun": cap, "maxiter": cap, "vol_tol": 0, "len_tol": 0}
    try:
        optimize.direct(fun, problem.bounds, locally_biased=biased, **limits)
    except SystemError as error:  # older scipy wraps what the objective raises
        raise error.__cause__ or error from None


def _dual_annealing(fun: Objective, problem: Benchmark, cap: int) -> None:
    for seed in itertools.count():  # restarted whenever it stops, until the objective ends it
        optimize.dual_annealing(fun, problem.bounds, seed=seed)


def _differential_evolution(fun: Objective, problem: Benchmark, cap: int) -> None:
    constraints = [optimize.NonlinearConstraint(g, -np.inf, 0) for g in problem.constraints]
    # With constraints, the final local search would call the objective at infeasible points, and
    # need not end at a feasible one. A tighter tolerance serves in its place.
    options = {"polish": False, "tol": 1e-6} if constraints else {}
    for seed in range(cap):
        optimize.differential_evolution(
            fun,
            problem.bounds,
            constraints=constraints,
            integrality=problem.integrality,
            seed=seed,
            **options,
        )


def _nlopt(fun: Objective, problem: Benchmark, cap: int, *, algorithm: str) -> None:
    import nlopt

    solver = nlopt.opt(getattr(nlopt, algorithm), problem.dimension)
    lower, upper = np.array(problem.bounds, dtype=float).T.copy()
    solver.set_lower_bounds(lower)
    solver.set_upper_bounds(upper)
    solver.set_maxeval(cap)
    if algorithm == "GN_DIRECT":
        solver.set_param(
            "magic_eps", 1e-4
        )  # Jones's ε, without which it refines one basin for ever
    solver.set_min_objective(lambda x, _: fun(x))
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize((lower + upper) / 2)


PEERS: dict[str, Solver] = {
    "direct": partial(_direct, biased=False),
    "direct-l": partial(_direct, biased=True),
    "dual_annealing": _dual_annealing,
    "differential_evolution": _differential_evolution,
    "nlopt-direct": partial(_nlopt, algorithm="GN_DIRECT"),
    "nlopt-ags": partial(_nlopt, algorithm="GN_AGS"),
}


def obstacle(peer: str, problem: Benchmark) -> str | None:
    """Why a peer cannot be run on the problem, if it cannot."""
    if peer.startswith("nlopt") and find_spec("nlopt") is None:
        return "NLopt is not installed (it is in the [bench] extra)"
    if peer == "nlopt-ags" and problem.dimension > 10:
        return "it takes at most 10 variables"
    if peer != "differential_evolution" and (problem.constraints or problem.integrality):
        return "it is not set up for constraints or integers"
    return None
