"""Reads a table of points and their values, for ``--warm-start``."""

import math
import re

from parallel_index.core.errors import InputError

from .tables import Cell, Row, Table
from .tables.cells import tell

_SURELY_THE_VALUE = ("value", "values", "fun", "objective", "loss", "fx", "f x", "result")
_VALUE = (*_SURELY_THE_VALUE, "f", "y", "cost", "error")  # which may also name a variable
_OF_A_REPORT = {"run", "rank", "start", "end", "index"}
_FAILED = re.compile(r"[+-]?nan|n/?a|none|null|fail(ed)?|#[\w/!?]+|", re.IGNORECASE)


def read_trials(table: Table, size: int) -> tuple[list[list[float]], list[float]]:
    """The points of `size` variables, and the objective there; NaN for a failure.

    The columns are headed x0, x1, ... and value, among any others; or they are the only ones.
    """
    names = next((each for each in _numberings(size) if table.has_columns(each)), None)
    if names is not None and table.has_columns({"value": _VALUE}):
        rows = _by_heading(table, names, size)
    else:
        rows = _by_place(table, size)
    points = [[table.number(cell, "a coordinate") for cell in row[:-1]] for row in rows]
    return points, [_value(table, row[-1]) for row in rows]


def _numberings(size: int) -> list[dict[str, list[str]]]:
    """The headings of the variables, counted from 0 or from 1."""
    return [{f"x{i}": [f"x {i}"] for i in range(first, first + size)} for first in (0, 1)]


def _by_heading(table: Table, names: dict[str, list[str]], size: int) -> list[Row]:
    beyond = int([*names][-1][1:]) + 1
    if table.has_columns({f"x{beyond}": [f"x {beyond}"]}):
        raise InputError(
            f"{table.source} has a column x{beyond}, but the bounds give only {size} variables"
        )
    records = table.records({**names, "value": _VALUE}, {"outcome": ()}, ignored=_OF_A_REPORT)
    # In the CSV of a report, the value of an infeasible trial is not the objective's.
    kept = [
        each for each in records if "outcome" not in each or each["outcome"].key != "infeasible"
    ]
    if len(kept) < len(records):
        left_out = len(records) - len(kept)
        tell(table.source, f"{left_out} infeasible trials have no objective, and are left out")
    return [[each[name] for name in (*names, "value")] for each in kept]


def _by_place(table: Table, size: int) -> list[Row]:
    """The variables in their order. The value is last, unless its heading is elsewhere."""
    rows = table.grid()
    header = [] if any(map(table.is_number, rows[0])) else rows.pop(0)
    rows = [row for row in rows if [cell.text for cell in row] != [cell.text for cell in header]]
    places = [place for place in range(len(rows[0])) if not header or header[place].text]
    if len(places) != size + 1:
        raise InputError(
            f"{table.source} has {len(places)} columns, but {size} variables and a value make "
            f"{size + 1}. Among other columns, head them x0, x1, ... and value"
        )
    if header:
        if (
            len(found := [place for place in places if header[place].heading in _SURELY_THE_VALUE])
            == 1
        ):
            places.sort(key=lambda place: place in found)
        *variables, value = (header[place].shown for place in places)
        if re.fullmatch(r"x ?\d+", (last := header[places[-1]]).heading):
            raise table.error(last, f"{value} heads a variable, so no column is left for the value")
        tell(table.source, f"the variables are {', '.join(variables)}, and the value is {value}")
    return [[row[place] for place in places] for row in rows]


def _value(table: Table, cell: Cell) -> float:
    if cell.stored is None and _FAILED.fullmatch(cell.text):
        return math.nan
    return table.number(cell, "a value", finite=False)
