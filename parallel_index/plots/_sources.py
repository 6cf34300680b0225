"""Reads what a picture is drawn from: a journal, its folder, or a solver's result."""

import os
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.errors import InputError
from ..core.trials import UNUSABLE, Trials
from ..runtime.journal import Journal, read_journal
from ._canvas import drawable


class Search(NamedTuple):
    """Trials, with which of them are feasible or failed, and the box's corners."""

    trials: Trials
    feasible: Flags
    failed: Flags
    lower: Floats
    upper: Floats


def load(source: Any) -> Any:
    """Read the journal that a path names, and let anything else pass."""
    return read_journal(source) if isinstance(source, str | os.PathLike) else source


def search_of(source: Any) -> Search:
    """The trials of a journal or a result. Without the bounds, the box is the one they span."""
    trials = getattr(source, "trials", None)
    if not isinstance(trials, Trials) or not trials.x.size:
        raise InputError(
            "there are no trials to draw: give the result or the journal of minimize or "
            "local_minima"
        )
    x = np.nan_to_num(drawable(trials.x))
    lower, upper = x.min(axis=0), x.max(axis=0)
    if isinstance(source, Journal) and source.trials is not None:
        feasible = source.trials.feasible
        if (bounds := _bounds(source, len(lower))) is not None:
            lower, upper = bounds.T
    else:
        found = np.isfinite(source.fun) and not source.maxcv > 0
        feasible = (trials.index == trials.index.max()) & found
    return Search(trials, feasible, trials.index == UNUSABLE, lower, upper)


def time_label(journal: Journal) -> str:
    return "simulated seconds" if any(run.simulated for run in journal.runs) else "seconds"


def _bounds(journal: Journal, size: int) -> Floats | None:
    try:
        bounds = drawable(journal.problem["bounds"]).reshape(size, 2)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return bounds if (bounds[:, 0] <= bounds[:, 1]).all() else None
