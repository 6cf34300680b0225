"""The ``parallel-index`` command: parses, dispatches, and turns errors into exit statuses."""

import argparse
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from parallel_index import __version__
from parallel_index.core.errors import EvaluationError, InputError, ParallelIndexWarning, PeerError

from .commands import COMMANDS
from .exit_status import Exit

_NEGATIVE = re.compile(r"-(\.?\d|inf)")
_format_other_warning = warnings.formatwarning


class Parser(argparse.ArgumentParser):
    """Reports bad arguments in one line, like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. Only the chosen command's module is imported."""
    parser = Parser(
        prog="parallel-index",
        description="Masterless parallel global optimization over MPI.",
        epilog="Exit status: 0 an answer, 1 failed, 2 bad input, 3 infeasible, 75 resumable.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="subcommand", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if argv and argv[0] == name:
            module = import_module(f".commands.{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(module=module)
    # argparse takes -1:2 or -1e3 for an option, unless a space leads it. Numbers ignore that.
    own = argv.index("--") if "--" in argv else len(argv)
    words = [f" {word}" if _NEGATIVE.match(word) else word for word in argv[:own]]
    return parser.parse_args([*words, *argv[own:]] or ["--help"])


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that an ASCII terminal lacks
    warnings.formatwarning = _format_warning
    try:
        args = parse(argv)
        if hasattr(args.module, "run"):
            return int(args.module.run(args))
        from .solving import run_job

        return int(run_job(args, argv))
    except InputError as error:
        return _complain(f"parallel-index: error: {error}\n", Exit.BAD_INPUT)
    except PeerError as error:
        if error.bad_input:
            return _complain(f"parallel-index: error: {error}\n", Exit.BAD_INPUT)
        return _complain(error.remote_traceback.rstrip() + f"\n{error}\n", Exit.FAILED)
    except EvaluationError as error:
        if error.__cause__ is not None:
            return _complain(traceback.format_exc(), Exit.FAILED)
        notes = getattr(error, "__notes__", [])  # Python's frames say nothing about a program
        return _complain("\n".join([f"parallel-index: error: {error}", *notes, ""]), Exit.FAILED)
    except BrokenPipeError:
        # The reader of standard output has left; Python must not flush to it again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(Exit.FAILED)
    except KeyboardInterrupt:
        return _complain("parallel-index: interrupted\n", Exit.RESUMABLE)
    except Exception:
        return _complain(traceback.format_exc(), Exit.FAILED)


def _format_warning(message: Any, category: type[Warning], *place: Any, **more: Any) -> str:
    if issubclass(category, ParallelIndexWarning):
        from .mpiexec import is_speaker

        return f"parallel-index: warning: {message}\n" if is_speaker() else ""
    return _format_other_warning(message, category, *place, **more)


def _complain(text: str, status: Exit) -> int:
    from .mpiexec import is_speaker

    if is_speaker():
        sys.stderr.write(text)
    return int(status)
