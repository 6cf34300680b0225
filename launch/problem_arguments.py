"""The arguments that state a problem: a function, bounds, constraints and integers."""

import argparse
from typing import Any

from parallel_index.core.errors import InputError

from .functions import load_function, load_object


def add_problem_arguments(
    parser: argparse.ArgumentParser, *, constrained: bool = True, programs: bool = True
) -> None:
    """Add the arguments. `constrained` adds constraints and integers; `programs`, --command."""
    group = parser.add_argument_group("problem")
    group.add_argument(
        "function",
        nargs="?",
        metavar="FUNCTION",
        help="FILE.py:NAME, MODULE:NAME, or a built-in problem such as rastrigin:6",
    )
    add_bounds_argument(group)
    if constrained:
        group.add_argument(
            "--constraint",
            action="append",
            default=[],
            metavar="FILE.py:NAME",
            help="a function that is <= 0 where feasible, or a scipy constraint; repeatable",
        )
        group.add_argument(
            "--integer",
            nargs="+",
            type=int,
            default=[],
            metavar="I",
            help="the integer variables, numbered from 0",
        )


def add_bounds_argument(group: Any) -> None:
    group.add_argument(
        "--bounds", nargs="+", type=_pair, metavar="LOW:HIGH", help="one range for each variable"
    )


def load_problem(args: argparse.Namespace) -> dict[str, Any]:
    """Return a solver's ``fun`` and ``bounds``; ``constraints`` and ``integrality`` if any."""
    from parallel_index.problems import find_problem

    if args.function is None:
        raise InputError("name a function, as in `model.py:loss --bounds -1:2 -1:2`")
    if built_in := find_problem(args.function):
        fun, bounds = built_in.fun, args.bounds or built_in.bounds
        constraints, integrality = list(built_in.constraints), built_in.integrality
        if len(bounds) != len(built_in.bounds):
            raise InputError(f"{args.function} has {len(built_in.bounds)} variables: fix --bounds")
    else:
        fun, bounds, constraints, integrality = load_function(args.function), args.bounds, [], None
    if bounds is None:
        raise InputError("--bounds is missing: give LOW:HIGH for each variable, as in -1:2 0:5")
    constraints += map(load_object, getattr(args, "constraint", ()))
    if integers := getattr(args, "integer", None):
        if not all(0 <= i < len(bounds) for i in integers):
            raise InputError(f"--integer takes variable numbers from 0 to {len(bounds) - 1}")
        integrality = [i in integers for i in range(len(bounds))]
    problem = {"fun": fun, "bounds": bounds}
    if constraints:
        problem["constraints"] = constraints
    if integrality is not None:
        problem["integrality"] = integrality
    return problem


def _pair(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected LOW:HIGH, such as -1:2, not {text.strip()!r}"
        ) from None
    return low, high
