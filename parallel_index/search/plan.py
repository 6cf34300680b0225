"""Checks the options that `minimize` and `Optimizer` share."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..core.method import Plan
from ..core.options import real_number, whole_number
from ..core.problem import Problem
from .archive import MOST_ROWS
from .method import SearchMethod
from .settings import Settings, backstop
from .warm_start import WarmStart


def plan_search(
    method: Callable[..., SearchMethod],
    problem: Problem,
    functions: Mapping[str, Any],
    *,
    maxfev: Any,
    f_target: Any,
    warm_start: Any,
    timed: bool = False,
    **given: Any,
) -> Plan:
    """The `given` options are those of `Settings`. A `timed` run needs no budget to end it."""
    settings = Settings.parse(problem, **given)
    budget = None if timed else backstop(problem)
    if maxfev is not None:
        budget = whole_number("maxfev", maxfev, 1, MOST_ROWS)
    target = -math.inf if f_target is None else real_number("f_target", f_target)
    options, warm = settings.describe(), None
    if warm_start is not None:
        warm = WarmStart(warm_start, problem, functions, settings.on_error)
        options["warm_start"] = warm.describe()
    return Plan(
        "minimize",
        lambda port: method(port, problem, settings, port.workers, warm_start=warm),
        problem.describe(),
        options,
        budget,
        target,
        functions,
    )
