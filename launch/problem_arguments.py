"""The arguments that state a problem: a function, bounds, constraints and integers."""

import argparse
from collections.abc import Callable
from typing import Any

from parallel_index.core.errors import InputError

from .functions import is_standing_in, load_function, load_object, stand_in


class Program(str):
    """A command line, as against the name of a function."""

    result: str | None = None


class _ConstraintResult(argparse.Action):
    def __call__(self, parser: Any, args: Any, pattern: Any, flag: str | None = None) -> None:
        program = args.constraint[-1] if args.constraint else None
        if not isinstance(program, Program) or program.result is not None:
            raise argparse.ArgumentError(self, "give it once, after its --constraint-command")
        program.result = pattern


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
    if programs:
        _add_program_arguments(parser.add_argument_group("external programs"), constrained)


def _add_program_arguments(group: Any, constrained: bool) -> None:
    group.add_argument(
        "--command",
        type=Program,
        metavar="'PROGRAM ARGS'",
        help="in place of FUNCTION, the last number that this prints, as in './sim {x0} {x1}'",
    )
    group.add_argument(
        "--result",
        metavar="PATTERN",
        help=r"where --command prints its result, as in 'loss = (\S+)'; the last match counts",
    )
    if constrained:
        # One list for both kinds, because constraints are checked in the order given.
        group.add_argument(
            "--constraint-command",
            dest="constraint",
            action="append",
            type=Program,
            metavar="'PROGRAM ARGS'",
            help="a program that prints a number <= 0 where feasible; repeatable",
        )
        group.add_argument(
            "--constraint-result",
            action=_ConstraintResult,
            metavar="PATTERN",
            help="as --result, for the --constraint-command before it",
        )
    group.add_argument(
        "--command-timeout",
        type=float,
        metavar="SECONDS",
        help="end a program that runs longer; its trial fails",
    )
    group.add_argument("--scratch", metavar="DIR", help="run each trial in a new folder inside DIR")


def add_bounds_argument(group: Any) -> None:
    group.add_argument(
        "--bounds", nargs="+", type=_pair, metavar="LOW:HIGH", help="one range for each variable"
    )


def load_problem(args: argparse.Namespace) -> dict[str, Any]:
    """Return a solver's ``fun`` and ``bounds``; ``constraints`` and ``integrality`` if any."""
    from parallel_index.problems import find_problem

    objective = _named_objective(args)
    if not isinstance(objective, Program) and (built_in := find_problem(objective)):
        fun, bounds = built_in.fun, args.bounds or built_in.bounds
        constraints, integrality = list(built_in.constraints), built_in.integrality
        if len(bounds) != len(built_in.bounds):
            raise InputError(f"{args.function} has {len(built_in.bounds)} variables: fix --bounds")
    else:
        fun = _load(objective, args, load_function)
        bounds, constraints, integrality = args.bounds, [], None
    if bounds is None:
        raise InputError("--bounds is missing: give LOW:HIGH for each variable, as in -1:2 0:5")
    constraints += (_load(name, args, load_object) for name in getattr(args, "constraint", ()))
    if integers := getattr(args, "integer", None):
        if not all(0 <= i < len(bounds) for i in integers):
            raise InputError(f"--integer takes variable numbers from 0 to {len(bounds) - 1}")
        integrality = tuple(i in integers for i in range(len(bounds)))
    problem = {"fun": fun, "bounds": bounds}
    if constraints:
        problem["constraints"] = constraints
    if integrality is not None:
        problem["integrality"] = integrality
    return problem


def as_points(numbers: list[float] | None, problem: dict[str, Any]) -> Any:
    """The starts that --x0 gives, be it repeated for each point or for each coordinate."""
    size = len(problem["bounds"])
    if numbers is None or len(numbers) == size:
        return numbers
    if len(numbers) % size:
        raise InputError(f"--x0 gives {len(numbers)} numbers, but a point has {size}")
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _named_objective(args: argparse.Namespace) -> str:
    given = vars(args)
    objective = args.function if given.get("command") is None else args.command
    if objective is None:
        raise InputError("name a function, as in `model.py:loss --bounds -1:2 -1:2`")
    if args.function not in (None, objective):
        raise InputError(
            f"both --command and the function {args.function!r} were given: drop one, or put "
            "the whole command in quotes"
        )
    if isinstance(objective, Program):
        objective.result = args.result
    elif given.get("result") is not None:
        raise InputError("--result applies only to --command; a constraint has --constraint-result")
    if not any(isinstance(name, Program) for name in [objective, *given.get("constraint", ())]):
        for option in ("command_timeout", "scratch"):
            if given.get(option) is not None:
                raise InputError(f"--{option.replace('_', '-')} applies only to a --command")
    return objective


def _load(name: str, args: argparse.Namespace, load_python: Callable[[str], Any]) -> Any:
    if not isinstance(name, Program):
        return load_python(name)
    from parallel_index.runtime.command import Command

    kind = type("Command", (Command,), {"__call__": stand_in}) if is_standing_in() else Command
    return kind(name, args.command_timeout, scratch=args.scratch, result=name.result)


def _pair(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected LOW:HIGH, such as -1:2, not {text.strip()!r}"
        ) from None
    return low, high
