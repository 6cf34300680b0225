"""The two layouts of a transportation problem: a tableau, and a list of routes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covering_mpi.transportation.instance import LARGEST
from parallel_index.core.arrays import Floats, Integers
from parallel_index.core.errors import InputError
from parallel_index.core.notices import warn_once

from ..tables import Cell, Row, Table, TableFormat, names_a_gain, read_table
from ..tables.totals import is_total

_ENDS = {
    "supplier": ("from", "source", "origin", "plant", "factory", "поставщик", "откуда"),
    "consumer": ("to", "destination", "sink", "customer", "market", "потребитель", "куда"),
}
_COST = {"cost": ("unit cost", "cost per unit", "price", "rate", "tariff", "стоимость", "тариф")}
_BOUNDS = {
    "lower": ("lower bound", "min", "minimum", "min flow", "low", "lb"),
    "upper": (
        *("upper bound", "max", "maximum", "max flow", "capacity", "cap", "limit", "ub"),
        *("route capacity", "lane capacity", "arc capacity"),
    ),
}
_AMOUNTS = {
    "supply": ("supplies", "stock", "available", "availability", "запас", "запасы"),
    "demand": ("demands", "need", "required", "requirement", "потребность", "потребности", "спрос"),
}
_FORBIDDEN = {"-", "--", "–", "—", "−", "x", "×", "m", "forbidden"}


@dataclass(frozen=True)
class Routes:
    """A problem as read.

    For a list, `listed` holds the supplier and the consumer of each route, in the order of the
    file, and `cost`, `lower` and `upper` are flat. For a tableau they are tables.
    """

    suppliers: list[str]
    consumers: list[str]
    cost: Floats
    supply: Floats
    demand: Floats
    lower: Floats
    upper: Floats
    listed: tuple[Integers, Integers] | None = None

    @property
    def pairs(self) -> int:
        return len(self.suppliers) * len(self.consumers)

    def tables(self, sparse: bool) -> list[Any]:
        """The cost, lower and upper bound, with a row for each supplier."""
        tables = [self.cost, self.lower, self.upper]
        if self.listed is None:
            return tables
        shape = len(self.suppliers), len(self.consumers)
        if sparse:
            return [csr_array((values, self.listed), shape) for values in tables]
        dense = [np.full(shape, blank) for blank in (math.inf, 0.0, math.inf)]
        for table, values in zip(dense, tables, strict=True):
            table[self.listed] = values
        return dense


def read_routes(
    path: Path, form: TableFormat, lower: float, upper: float, amounts: Mapping[str, Path]
) -> Routes:
    """Read either layout. `amounts` are the files, if any, that hold the supply and the demand."""
    if not (0 <= lower <= upper and lower <= LARGEST):
        raise InputError(f"0 <= --lower <= --upper must hold; they are {lower:g} and {upper:g}")
    table = read_table(path, form)
    if table.has_columns(_ENDS):
        others = replace(form, sheet=None)
        tables = {name: read_table(file, others) for name, file in amounts.items()}
        return _read_list(table, lower, upper, tables)
    if amounts:
        raise InputError(
            f"--{min(amounts)} goes with a list of routes, but {table.source} has no columns "
            "headed supplier and consumer"
        )
    return _read_tableau(table, lower, upper)


def _read_tableau(table: Table, lower: float, upper: float) -> Routes:
    grid = table.grid()
    if min(len(grid), len(grid[0])) > 1:
        if not grid[0][-1].text and _is_called(grid[0][-2], "supply") and _is_full(table, grid):
            grid[0] = [grid[0][-1], *grid[0][:-1]]  # the headings came without a corner
        grid = _without_margins(table, grid, "supply")
        grid = _transposed(_without_margins(table, _transposed(grid), "demand"))
        for cell, name in (grid[0][-1], "demand"), (grid[-1][0], "supply"):
            if _is_called(cell, name):
                problem = "supply must be the last column, and demand the last row"
                raise table.error(cell, f"{problem}; transpose the table")
    top = int(_holds_names(table, grid[0], "supply"))
    left = int(_holds_names(table, [row[0] for row in grid], "demand"))
    if len(grid) < top + 2 or len(grid[0]) < left + 2:
        raise table.error(
            grid[0][0],
            "expected a tableau of costs with a last column of supply and a last row of demand, "
            "or columns headed supplier, consumer and cost",
        )
    if top and left:
        grid = _transposed(_without_totals(table, _transposed(grid), "column"))
        if names_a_gain(corner := grid[0][0]):
            warn_once(f"{table.source}: {corner.shown} is minimized; to maximize, change its signs")
    if left:
        grid = grid[:top] + _without_totals(table, [grid[0], *grid[top:]], "row")[1:]
    *body, foot = (row[left:] for row in grid[top:])
    suppliers = _names(table, [row[0] for row in grid[top:-1]]) if left else _numbered("S", body)
    consumers = _names(table, grid[0][left:-1]) if top else _numbered("D", foot[:-1])
    supply = np.array([_amount(table, row[-1], "a supply", finite=False) for row in body])
    cost = np.array([[_cost(table, cell) for cell in row[:-1]] for row in body])
    demand = np.array([_amount(table, cell, "a demand") for cell in foot[:-1]])
    if table.is_number(corner := foot[-1]):
        total = table.number(corner, finite=False)
        if not any(math.isclose(total, side.sum(), rel_tol=1e-6) for side in (supply, demand)):
            raise table.error(
                corner,
                f"{corner.shown} is neither the total supply nor the total demand. Leave it blank "
                "if the last column is the supply and the last row the demand",
            )
    least, most = np.where(cost < math.inf, lower, 0.0), np.full(cost.shape, upper)
    return Routes(suppliers, consumers, cost, supply, demand, least, most)


def _transposed(grid: list[Row]) -> list[Row]:
    return [list(column) for column in zip(*grid, strict=True)]


def _is_full(table: Table, grid: list[Row]) -> bool:
    """Whether the last column holds amounts, and not remarks."""
    return table.is_number(grid[1][-1])


def _without_margins(table: Table, grid: list[Row], amount: str) -> list[Row]:
    """Drop the columns of text, and what follows the column of this amount and is no route."""
    columns = _transposed(grid)
    marked = [at for at, column in enumerate(columns) if at and _is_marked(column[0], amount)]
    if not marked:
        return grid

    def is_margin(at: int) -> bool:
        top, *cells = columns[at]
        filled = [cell for cell in cells if cell.text]
        numbers = sum(map(table.is_number, filled))
        if at > marked[0]:
            return 2 * numbers <= len(filled) or is_total(top)
        # A row of text above the demand may well be a supplier's, with mistakes in it.
        is_text = bool(filled) and not numbers and _FORBIDDEN.isdisjoint(c.key for c in filled)
        return amount == "supply" and 0 < at < marked[0] and is_text and not cells[-1].text

    margins = [at for at in range(len(columns)) if is_margin(at)]
    table.tell_of_unused(
        [columns[at] for at in margins], what="column" if amount == "supply" else "row"
    )
    return [[cell for at, cell in enumerate(row) if at not in margins] for row in grid]


def _without_totals(table: Table, lines: list[Row], what: str) -> list[Row]:
    """Drop the totals from between the first line, of names, and the last, of amounts."""
    header, *inner, foot = lines
    places = range(1, len(header))
    totals = table.totals(inner, [0], places, header, what=what, trust_label=False)
    return [header, *(line for at, line in enumerate(inner) if at not in totals), foot]


def _is_marked(cell: Cell, amount: str) -> bool:
    return _is_called(cell, amount) or (amount == "supply" and cell.heading == "capacity")


def _holds_names(table: Table, line: Sequence[Cell], amount: str) -> bool:
    """Whether a tableau's first row or column is names. Numbers are names only if marked so."""
    first, last = line[0], line[-1]
    if table.is_number(last):
        return False
    marked = _is_called(last, amount) or last.heading == "capacity" or not (first.text or last.text)
    inner = line[1:-1] or [first]
    return marked or not any(map(table.is_number, inner))


def _is_called(cell: Cell, amount: str) -> bool:
    return cell.heading.removeprefix("total ") in (amount, *_AMOUNTS[amount])


def _names(table: Table, cells: Sequence[Cell]) -> list[str]:
    seen: dict[str, Cell] = {}
    for cell in cells:
        if not cell.text:
            raise table.error(cell, "expected a name, found a blank cell")
        if any(_is_called(cell, amount) for amount in _AMOUNTS):
            raise table.error(cell, f"{cell.shown} must be the last row or column of the tableau")
        if (first := seen.setdefault(cell.key, cell)) is not cell:
            where = f"row {first.row}, column {first.column}"
            raise table.error(cell, f"the name {cell.shown} is also at {where}; rename one")
    return [cell.text for cell in cells]


def _numbered(prefix: str, lines: Sequence[object]) -> list[str]:
    return [f"{prefix}{number + 1}" for number in range(len(lines))]


class _Side:
    """The suppliers, or the consumers, that a list of routes names, and their amounts."""

    def __init__(self, who: str, what: str) -> None:
        self.who, self.what = who, what
        self._numbers: dict[str, int] = {}
        self._mentions: list[tuple[Table, Cell]] = []
        self._amounts: dict[int, float] = {}

    def __contains__(self, key: object) -> bool:
        return key in self._numbers

    @property
    def names(self) -> list[str]:
        return [cell.text for _, cell in self._mentions]

    def take(self, table: Table, record: Mapping[str, Cell]) -> int | None:
        """Note the name and the amount in a row. Return the name's number, if there is one."""
        name, cell = record[self.who], record.get(self.what)
        if not name.text:
            if cell and cell.text:
                raise table.error(name, f"the {self.what} in this row needs a {self.who}")
            return None
        number = self._numbers.setdefault(name.key, len(self._numbers))
        if number == len(self._mentions):
            self._mentions.append((table, name))
        if cell and cell.text:
            amount = _amount(table, cell, f"a {self.what}", finite=self.what == "demand")
            if (earlier := self._amounts.setdefault(number, amount)) != amount:
                problem = f"the {self.what} of {name.shown} was given as {earlier:.15g} before"
                raise table.error(cell, f"{problem}; it is the total over all routes")
        return number

    def amounts(self) -> Floats:
        for number, (table, name) in enumerate(self._mentions):
            if number not in self._amounts:
                cure = f"give it in a column headed {self.what}, or with --{self.what} FILE"
                raise table.error(name, f"{self.who} {name.shown} has no {self.what}; {cure}")
        return np.array([self._amounts[number] for number in range(len(self._mentions))])


def _read_list(table: Table, lower: float, upper: float, amounts: Mapping[str, Table]) -> Routes:
    suppliers, consumers = sides = _Side("supplier", "supply"), _Side("consumer", "demand")
    records = table.records(_ENDS | _COST, _BOUNDS | _AMOUNTS, names=list(_ENDS))
    routes: dict[tuple[int, int], dict[str, Cell]] = {}
    for record in records:
        i, j = (side.take(table, record) for side in sides)
        if i is not None and j is not None:
            if (first := routes.setdefault((i, j), record)) is not record:
                problem = f"this route is also in row {first['cost'].row}; keep one"
                raise table.error(record["supplier"], problem)
        elif any(record[name].text for name in _COST | _BOUNDS if name in record):
            missing = "supplier" if i is None else "consumer"
            raise table.error(record[missing], f"this route has no {missing}")
    if not routes:
        raise table.error(records[0]["supplier"], "no row has both a supplier and a consumer")
    for side in sides:
        if other := amounts.get(side.what):
            name, amount = (*_ENDS[side.who], "name"), (*_AMOUNTS[side.what], "amount", "capacity")
            for record in other.records({side.who: name, side.what: amount}, known=side):
                side.take(other, record)

    supply, demand = suppliers.amounts(), consumers.amounts()
    numbers = [_read_route(table, record, lower, upper) for record in routes.values()]
    cost, least, most = np.array(numbers).T
    starts, ends = np.array(list(routes)).T
    return Routes(
        suppliers.names, consumers.names, cost, supply, demand, least, most, (starts, ends)
    )


def _read_route(
    table: Table, record: Mapping[str, Cell], lower: float, upper: float
) -> tuple[float, float, float]:
    cost = _cost(table, record["cost"])
    given = {name: record[name] for name in _BOUNDS if name in record and record[name].text}
    if "lower" in given:
        lower = _amount(table, given["lower"], "a lower bound")
        if lower and cost == math.inf:
            raise table.error(given["lower"], "a forbidden route cannot have a lower bound")
    elif cost == math.inf:
        lower = 0.0
    if "upper" in given:
        upper = _amount(table, given["upper"], "an upper bound", finite=False)
    if lower > upper:
        problem = f"the lower bound {lower:.15g} exceeds the upper bound {upper:.15g}"
        raise table.error(next(iter(given.values())), problem)
    return cost, lower, upper


def _cost(table: Table, cell: Cell) -> float:
    if cell.key in _FORBIDDEN:
        return math.inf
    cost = table.number(cell, "a cost (or - for a forbidden route)", finite=False)
    if abs(cost) > LARGEST and cost != math.inf:
        raise table.error(cell, f"a cost must be within ±{LARGEST:g}, not {cell.shown}")
    return cost


def _amount(table: Table, cell: Cell, what: str, *, finite: bool = True) -> float:
    amount = table.number(cell, what, finite=finite)
    if amount < 0 or (finite and amount > LARGEST):
        raise table.error(cell, f"{what} must be from 0 to {LARGEST:g}, not {cell.shown}")
    return amount
