"""``parallel-index cover``: nonuniform covering."""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from parallel_index.core.errors import InputError

from ..functions import load_function
from ..problem_arguments import add_problem_arguments, as_points, load_problem
from ..solving import Job, add_run_arguments, count

_OPTIONS = (
    *("atol", "rtol", "ctol", "lipschitz", "record", "x0", "maxiter"),
    *("applicator", "local_search", "max_boxes"),
)
_NOT_FOR_MODELS = (
    *("bounds", "constraint", "integer", "lipschitz"),
    *("command", "command_timeout", "result", "scratch"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)
    parser.epilog = "In place of FUNCTION, MODEL.nl gives a whole problem in AMPL's text format."
    add = parser.add_argument_group("proof").add_argument
    add("--atol", type=float, default=1e-6, help="the gap to reach (default: 1e-6)")
    add("--rtol", type=float, default=0.0, help="or this share of the minimum (default: 0)")
    add("--ctol", type=float, default=1e-8, help="how far a constraint may be missed (1e-8)")
    add("--lipschitz", type=float, metavar="L", help="a Lipschitz constant, for a black box")
    add("--record", type=float, metavar="VALUE", help="a value known to be attained")
    add("--x0", type=float, nargs="+", metavar="X", help="a point to try first; repeatable")
    add("--maxiter", type=count, metavar="N", help="the most boxes, of all ranks and runs")
    add("--sol", type=Path, metavar="FILE", help="for MODEL.nl: write AMPL's solution file")
    add = parser.add_argument_group("method (the defaults need no tuning)").add_argument
    add("--cuts", nargs="+", metavar="CUT", help="names of cut factories, or FILE.py:NAME")
    add(
        "--applicator",
        choices=["auto", "whole", "slab", "maximal"],
        default="auto",
        help="what a cut removes: a whole box, slabs, or also a maximal inner box",
    )
    add("--no-local-search", dest="local_search", action="store_false", help="use centres only")
    add("--max-boxes", type=count, metavar="N", help="go depth first past this many on a rank")
    add_run_arguments(parser)


def prepare(args: argparse.Namespace) -> Job:
    from covering_mpi import minimize
    from parallel_index import Command

    options = {name: getattr(args, name) for name in _OPTIONS}
    if args.cuts:
        options["cuts"] = [load_function(cut) if ":" in cut else cut for cut in args.cuts]
    if (args.function or "").lower().endswith(".nl"):
        return _prepare_model(args, options)
    if args.sol is not None:
        raise InputError("--sol applies only to a MODEL.nl")
    problem = load_problem(args)
    if any(isinstance(each, Command) for each in problem.get("constraints", ())):
        raise InputError("cover needs each constraint as a formula: use --constraint FILE.py:NAME")
    if isinstance(problem["fun"], Command) and args.lipschitz is None:
        raise InputError("a program is a black box: give --lipschitz, or use `minimize`")
    options["x0"] = as_points(args.x0, problem)
    return Job(partial(minimize, **problem, **options), _describe)


def _prepare_model(args: argparse.Namespace, options: dict[str, Any]) -> Job:
    from ..nl.reader import read_nl
    from ..nl.solution import write_solution

    for name in _NOT_FOR_MODELS:
        if getattr(args, name) not in (None, []):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{args.function} states the whole problem: drop {flag}")
    if args.sol is not None and not args.sol.parent.is_dir():
        raise InputError(f"cannot write {args.sol}: there is no folder {args.sol.parent}")
    model = read_nl(Path(args.function))
    options["x0"] = as_points(args.x0, {"bounds": model.bounds})
    save = None if args.sol is None else partial(write_solution, args.sol, model.header)
    return Job(partial(model.solve, **options), partial(_describe, names=model.names), save)


def _describe(result: Any, names: Sequence[str] = ()) -> list[str]:
    from ..output import describe_point, field

    lines = describe_point(result)
    if names:
        pairs = (f"{name}={value:.10g}" for name, value in zip(names, result.x, strict=True))
        lines[1] = field("x", " ".join(pairs))
    return [*lines, field("boxes", str(result.nit))]
