"""Classes of test functions, with the terms on which solvers are compared on them."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from parallel_index.core.errors import InputError

from ..solving import count

if TYPE_CHECKING:
    from parallel_index.problems import Benchmark


@dataclass(frozen=True)
class Terms:
    """How a class is run.

    Attributes
    ----------
    delta : float
        A trial solves a function if it is this near a global minimizer, as a share of each range.
    cap : int
        The most trials on one function.
    r, density
        The settings with which the published method was run on the class.
    published : mapping
        Mean trials of other solvers on the class's standard functions.
    best_peer : float or None
        The least known mean on them.
    """

    delta: float = 0.01
    cap: int = 100_000
    r: float | None = None
    density: int | None = None
    published: Mapping[str, int] = field(default_factory=dict)
    best_peer: int | None = None


def _standard(
    delta: float, cap: int, r: float, density: int, means: tuple[int, int, int], best_peer: int
) -> Terms:
    published = dict(zip(("AGS", "Globalizer", "DIRECT"), means, strict=True))
    return Terms(delta, cap, r, density, published, best_peer)


# The means are published in experiments/report.csv of the repository sovrasov/ags_nlp_solver.
# The best peer is the least of them, but on 3-simple and 4-simple, where it is scipy's direct.
STANDARD = {
    "2-simple": _standard(0.01, 8_000, 4.6, 12, (255, 218, 189), 189),
    "2-hard": _standard(0.01, 9_000, 6.5, 12, (729, 488, 985), 488),
    "3-simple": _standard(0.01, 15_000, 3.7, 12, (1372, 1195, 974), 932),
    "3-hard": _standard(0.01, 25_000, 4.4, 12, (3636, 1930, 2299), 1930),
    "4-simple": _standard(0.0316, 150_000, 4.7, 12, (5730, 8847, 7329), 5341),
    "4-hard": _standard(0.0316, 250_000, 4.9, 12, (13113, 19826, 22884), 13113),
    "5-simple": _standard(0.0398, 350_000, 4.0, 10, (5821, 6314, 5966), 5821),
    "5-hard": _standard(0.0398, 600_000, 4.0, 10, (17009, 48514, 61657), 17009),
    "grishagin": _standard(0.01, 5_000, 3.0, 12, (193, 158, 182), 158),
}


@dataclass(frozen=True)
class FunctionClass:
    name: str
    problems: list["Benchmark"]
    terms: Terms


def add_class_arguments(parser: argparse.ArgumentParser, default: str, functions: int) -> None:
    """Add the options that choose classes. `default` describes the choice when none is made."""
    parser.add_argument(
        "--classes",
        nargs="+",
        metavar="CLASS",
        help="GKLS classes from 2-simple to 5-hard, grishagin, a class in --data, or a built-in "
        f"problem such as rastrigin:3, which is shifted in many ways (default: {default})",
    )
    parser.add_argument(
        "--data",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="take the functions from these tables, and not from the built-in generators",
    )
    parser.add_argument(
        "--functions",
        type=count,
        default=functions,
        metavar="N",
        help="functions in each class (default: %(default)s)",
    )
    parser.add_argument(
        "--maxfev", type=count, metavar="N", help="the cap on trials (default: the class's own)"
    )


def load_classes(args: argparse.Namespace, default: list[str]) -> list[FunctionClass]:
    """The chosen classes. Of tables that hold none of `default`, all are taken."""
    from parallel_index.problems import read_tables

    tables = {name: each for path in args.data for name, each in read_tables(path).items()}
    if tables:
        default = [name for name in default if name in tables] or list(tables)
    classes = []
    for name in args.classes or default:
        terms = STANDARD.get(name, Terms())
        if not tables:
            problems = [_generate(name, seed) for seed in range(args.functions)]
            terms = replace(terms, published={}, best_peer=None)  # those are of other functions
        elif name in tables:
            problems = tables[name][: args.functions]
        else:
            raise InputError(f"--data has no class {name!r}, only {', '.join(tables)}")
        classes.append(FunctionClass(name, problems, replace(terms, cap=args.maxfev or terms.cap)))
    return classes


def built_in(name: str) -> "Benchmark":
    """The built-in problem of this name."""
    from parallel_index.problems import FAMILIES, find_problem

    if (problem := find_problem(name)) is None:
        raise InputError(
            f"{name!r} is no class (2-simple to 5-hard) and no built-in problem "
            f"({', '.join(FAMILIES)})"
        )
    return problem


def _generate(name: str, seed: int) -> "Benchmark":
    if name == "grishagin":
        return built_in(f"grishagin:{seed}")
    if name in STANDARD:
        return built_in(f"gkls:{name.replace('-', ':')}:{seed}")
    return built_in(name).shifted(seed)
