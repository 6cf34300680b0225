"""``parallel-index convex``: `covering_mpi.minimize_convex` on an oracle from a file."""

import argparse
from functools import partial
from typing import Any

from parallel_index.core.errors import InputError

from ..functions import load_function
from ..problem_arguments import add_bounds_argument
from ..solving import Job, add_run_arguments, count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    problem = parser.add_argument_group("problem")
    problem.add_argument(
        "oracle",
        metavar="ORACLE",
        help="FILE.py:NAME or MODULE:NAME of a function that returns (value, subgradient), "
        "or a published problem such as maxquad",
    )
    problem.add_argument("--x0", nargs="+", type=float, metavar="X", help="the start")
    add_bounds_argument(problem)
    problem.add_argument(
        "--variables",
        type=count,
        metavar="N",
        help="repeat a single --x0 (default 0) and a single range of --bounds N times",
    )
    method = parser.add_argument_group("method")
    method.add_argument(
        "--method", choices=["spaclip", "spa", "ralg"], default="spaclip", help="default: spaclip"
    )
    method.add_argument(
        "--tol", type=float, default=1e-6, help="relative to max(1, |f|) (default: 1e-6)"
    )
    method.add_argument("--maxfev", type=count, metavar="N", help="the most oracle calls")
    method.add_argument("--max-cuts", type=count, metavar="N", help="the most cuts to keep")
    add_run_arguments(parser)


def prepare(args: argparse.Namespace) -> Job:
    from covering_mpi import minimize_convex

    oracle, x0 = _load(args.oracle)
    x0, bounds = args.x0 or x0, args.bounds
    if args.variables is not None:
        x0 = _repeated("--x0", x0 or [0.0], args.variables)
        bounds = bounds and _repeated("--bounds", bounds, args.variables)
    if x0 is None:
        raise InputError("the start is missing: give --x0, as in --x0 0 0 0, or --variables N")
    options = {name: getattr(args, name) for name in ("method", "tol", "maxfev", "max_cuts")}
    return Job(partial(minimize_convex, oracle, x0, bounds=bounds, **options))


def _load(name: str) -> tuple[Any, list[float] | None]:
    """The oracle, and its standard start if it has one."""
    from covering_mpi.spaclip.problems import published_problems

    if ":" in name:
        return load_function(name), None
    problems = {problem.name: problem for problem in published_problems()}
    if name not in problems:
        raise InputError(
            f"{name!r} names no oracle: write FILE.py:NAME or MODULE:NAME, or one of "
            f"{', '.join(problems)}"
        )
    return problems[name].oracle, problems[name].x0.tolist()


def _repeated(flag: str, values: list[Any], size: int) -> list[Any]:
    if len(values) not in (1, size):
        raise InputError(f"{flag} gives {len(values)} variables, but --variables is {size}")
    return values * (size // len(values))
