"""``parallel-index-ampl``: the covering method as a solver for AMPL, Pyomo and JuMP.

It turns the protocol's words into those of ``parallel-index cover STUB.nl --sol STUB.sol``.
"""

import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from parallel_index import __version__
from parallel_index.core.errors import InputError

from . import cli
from .exit_status import Exit

NAME = "parallel-index-ampl"
_OPTIONS = {
    "atol": "the gap to reach (default: 1e-6)",
    "rtol": "or this share of the optimum (default: 1e-6)",
    "ctol": "how far a constraint may be missed (default: 1e-8)",
    "maxtime": "stop after this many seconds",
    "maxiter": "stop after this many boxes",
    "ranks": "start this many MPI ranks",
    "hostfile": "start them on these hosts",
    "journal": "record the run in this folder, or resume it",
    "seed": "seed of the method's random choices",
    "outlev": "1 shows progress (default: 0)",
    "wantsol": "1 writes STUB.sol, as -AMPL does",
}
# So that a script that was written for SCIP needs only the solver's name changed.
_SYNONYMS = {
    "limits/absgap": "atol",
    "limits/gap": "rtol",
    "numerics/feastol": "ctol",
    "limits/time": "maxtime",
    "limits/nodes": "maxiter",
    "display/verblevel": "outlev",
    "timelimit": "maxtime",
}
_USAGE = f"""usage: {NAME} STUB[.nl] [-AMPL] [OPTION=VALUE ...]

  -AMPL  write the answer to STUB.sol
  -v     show the version
  -=     list the options. They may also stand in $parallel_index_ampl_options"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the solver. The exit status is 0 whenever the solution file was written."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if (text := _information(argv)) is not None:
        print(text)
        return Exit.ANSWER
    try:
        words, solution = _translate(argv, os.environ)
        if solution is not None:
            solution.unlink(missing_ok=True)  # an old answer must not pass for this run's
    except (InputError, OSError) as error:
        print(f"{NAME}: error: {error}", file=sys.stderr)
        return Exit.BAD_INPUT
    status = cli.main(words)
    return Exit.ANSWER if solution is not None and solution.exists() else status


def _information(argv: list[str]) -> str | None:
    if {"-v", "--version"}.intersection(argv):
        return f"{NAME} {__version__}"
    if "-=" in argv:
        synonyms = {name: f"the same as {option}" for name, option in _SYNONYMS.items()}
        return "\n".join(f"{name:<19}{text}" for name, text in (_OPTIONS | synonyms).items())
    return _USAGE if not argv or {"-?", "-h", "--help"}.intersection(argv) else None


def _translate(argv: list[str], environment: Mapping[str, str]) -> tuple[list[str], Path | None]:
    """The arguments of ``parallel-index``, and the solution file if one is wanted."""
    words = [word for word in argv if word not in ("-AMPL", "-s")]
    if not words or words[0].startswith("-"):
        raise InputError(f"name a model first, as in `{NAME} model.nl -AMPL`")
    stub = words[0].removesuffix(".nl")
    options = {"rtol": "1e-6"}
    for name in (f"{NAME}_options", f"{NAME}_options".replace("-", "_")):
        try:
            options |= _read_options(shlex.split(environment.get(name, "")))
        except ValueError as error:
            raise InputError(f"in ${name}: {error}") from None
    options |= _read_options(words[1:])

    wanted = options.pop("wantsol", "0") != "0" or len(words) < len(argv)
    flags = ["--quiet"] * (options.pop("outlev", "0") == "0") + [f"--sol={stub}.sol"] * wanted
    flags += [
        f"{'-n' if name == 'ranks' else f'--{name}'}={value}" for name, value in options.items()
    ]
    return ["cover", f"{stub}.nl", *flags], Path(f"{stub}.sol") if wanted else None


def _read_options(words: list[str]) -> dict[str, str]:
    """Read ``name=value``, ``name = value`` and ``name value``."""
    options, pending = {}, words[::-1]
    while pending:
        name, _, value = pending.pop().partition("=")
        while not value and pending and not re.match(r"[\w/]+=", pending[-1]):
            value = pending.pop().removeprefix("=")
        if (option := _SYNONYMS.get(name, name)) not in _OPTIONS:
            raise InputError(f"there is no option {name!r}; the options are {', '.join(_OPTIONS)}")
        if not value:
            raise InputError(f"the option {name} needs a value, as in {name}=1")
        options[option] = value
    return options
