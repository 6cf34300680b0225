"""A journal's trials as CSV. No cell holds a user's text, so none can pass for a formula."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from parallel_index.core.trials import UNUSABLE
from parallel_index.runtime.journal import Journal

_ROWS_AT_ONCE = 50_000


def export_csv(journal: Journal, path: Path) -> str:
    """Write the trials, or the progress of a solver that has none. Return what was written."""
    columns: dict[str, Any] = vars(journal.progress)
    if (trials := journal.trials) is not None:
        outcomes = np.array(["infeasible", "feasible", "failed"], dtype=object)
        columns = {
            **{name: getattr(trials, name) for name in ("run", "rank", "start", "end")},
            "outcome": outcomes[np.where(trials.index == UNUSABLE, 2, trials.feasible)],
            "index": trials.index,
            "value": trials.value,
            **{f"x{i}": values for i, values in enumerate(trials.x.T)},
        }
    count = len(next(iter(columns.values())))
    with path.open("w", newline="", encoding="ascii") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for first in range(0, count, _ROWS_AT_ONCE):
            parts = (_cells(column[first : first + _ROWS_AT_ONCE]) for column in columns.values())
            writer.writerows(zip(*parts, strict=True))
    if trials is None:
        return f"{count} samples of progress, since the journal holds no trials,"
    return f"{count} trials"


def _cells(values: Any) -> list[Any]:
    """Spreadsheets read a blank as missing, but "nan" as text."""
    cells = values.astype(object)
    if values.dtype.kind == "f":
        cells[np.isnan(values)] = None
    return cells.tolist()
