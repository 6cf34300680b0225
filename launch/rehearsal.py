"""Checks a command line as its job would, without running any of the user's code."""

import argparse
import os
import re
import shlex
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from parallel_index.core.errors import InputError
from parallel_index.core.notices import warn_once

from .functions import NotLoaded, standing_in
from .problem_arguments import Program, load_problem

_AN_INSTANT = 1e-6  # seconds: the solver checks its arguments, and stops
_SCRIPT = re.compile(r"[\w./-]+\.(?:py|sh|[rR]|jl|pl|rb|js|jar)")


def rehearse(args: argparse.Namespace, is_variable: Callable[[str], bool]) -> None:
    """Raise the `InputError` with which the job would fail. A missing file is only warned of.

    `is_variable` tells the names that are known only once the job runs.
    """

    def warn(name: str, problem: str) -> None:
        if not is_variable(name):
            warn_of_missing(problem)

    programs = [getattr(args, "command", None), *getattr(args, "constraint", ())]
    try:
        with standing_in(warn), suppress(NotLoaded):
            _start(args)
    except InputError as error:
        names = [str(value) for value in vars(args).values() if isinstance(value, str | Path)]
        named = [name for name in names if re.search(rf"(^| ){re.escape(name)}(:| |$)", str(error))]
        missing = [name for name in named if name != args.subcommand and not os.path.exists(name)]
        if not missing:
            raise
        warn(missing[0], str(error))
    for program in programs:
        if isinstance(program, Program):
            check_program(shlex.split(program), is_variable)


def check_program(words: list[str], is_variable: Callable[[str], bool]) -> None:
    """Warn if a program, or the script that it is to run, is not there."""
    if not is_variable(words[0]) and "{" not in words[0] and shutil.which(words[0]) is None:
        state = "is not executable, or needs ./" if os.path.exists(words[0]) else "is not found"
        warn_of_missing(f"the program {words[0]} {state}")
    for script in words[1:2]:
        if _SCRIPT.fullmatch(script) and not is_variable(script) and not os.path.exists(script):
            warn_of_missing(f"there is no file {script}")


def warn_of_missing(problem: str) -> None:
    warn_once(f"{problem}. The job will fail unless that has changed when it starts")


def _start(args: argparse.Namespace) -> None:
    from parallel_index.core.box import Box
    from parallel_index.transport.link import Solo

    if args.subcommand == "experiment":
        if args.function or args.command:
            problem = load_problem(args)
            Box.parse(problem["bounds"], problem.get("integrality"))
        return
    args = argparse.Namespace(**vars(args) | {"workers": None})
    if getattr(args, "constraint", None):
        # How many of these are due depends on what the constraints turn out to be.
        args.r = args.reserves = None
    job = args.module.prepare(args)
    maxtime = _AN_INSTANT if args.maxtime is None or args.maxtime > 0 else args.maxtime
    job.solve(maxtime=maxtime, progress=False, journal=None, rng=args.seed, comm=Solo())
