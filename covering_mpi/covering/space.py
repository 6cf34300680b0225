"""The problem in the variables that the search works on."""

import math
from dataclasses import replace

import numpy as np

from parallel_index.core.arrays import Floats
from parallel_index.core.box import Box

from ..expression.formula import Formula
from ..expression.tape import Tables, Tape
from .elimination import choose_definitions, substitute
from .model import Model

# These keep the making of tables to some tens of milliseconds and a few megabytes.
_MOST_CELLS = 2**14
_MOST_TABLE_ENTRIES = 2**18
_MOST_TABLE_NODES = 3_000_000


class Space:
    """A model without the variables that its equalities define. Virtual ranks share it.

    The place of such a variable goes to a *residual*: the value of its equality, which has only
    the tolerance to move in. The place of the equality goes to the variable's bounds. That is a
    change of variables, so the bound is proved for the very points that the model admits.

    Attributes
    ----------
    box : Box
        The bounds of the search's variables.
    residual : ndarray of bool, shape (N,)
    limits, relaxed_limits, equality, tolerances, traced
        As a `Model` has them, for the constraints that remain.
    """

    def __init__(self, model: Model, eliminate: bool) -> None:
        self.model, self.traced = model, model.traced
        graph, given = model.graph, model.problem.box
        self.definitions = (
            choose_definitions(graph, model.nodes, model.equality, given) if eliminate else []
        )
        nodes = (
            substitute(graph, model.nodes, self.definitions) if self.definitions else model.nodes
        )
        self._variables = [each.variable for each in self.definitions]
        self._rows = [each.row for each in self.definitions]
        self._defining = Tape(Formula.lay_out(graph, [nodes[row] for row in self._rows], [], []))

        variables, rows = self._variables, [row - 1 for row in self._rows]
        ends = np.column_stack([given.lower, given.upper])
        limits, relaxed = model.limits.copy(), model.relaxed_limits
        limits[rows] = ends[variables]
        ends[variables], relaxed[rows] = relaxed[rows], limits[rows]
        self.box = Box(ends[:, 0].copy(), ends[:, 1].copy(), given.integer)
        self.residual = np.isin(np.arange(given.size), variables)

        # A variable without bounds needs a row only so that its definition's domain is kept.
        kept = np.ones(len(limits), dtype=bool)
        for variable, row, _ in self.definitions:
            uses = sum(graph.support[node] >> variable & 1 for node in model.nodes)
            kept[row - 1] = uses == 1 or np.isfinite(limits[row - 1]).any()
        self.limits, self.relaxed_limits = limits[kept], relaxed[kept]
        self.equality, self.tolerances = (
            self.limits[:, 0] == self.limits[:, 1],
            model.tolerances[kept],
        )
        self._nodes = [nodes[0], *(nodes[row + 1] for row in np.flatnonzero(kept))]
        self._formulas: dict[bool, Formula] = {}
        self._tables: dict[tuple[bool, int], Tables] = {}

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.box.upper - self.box.lower).all())

    def formula(self, curved: bool) -> Formula:
        """The objective and the constraints with their gradients, and Hessians if `curved`."""
        if curved not in self._formulas:
            made = Formula.of(self.model.graph, self._nodes, curved)
            finite = np.isfinite(self.box.upper - self.box.lower) & ~self.residual
            tabled = [(node, i) for node, i in made.tabled if finite[i]]
            self._formulas[curved] = replace(made, tabled=tabled)
        return self._formulas[curved]

    def tables(self, curved: bool, cells: int) -> Tables | None:
        """Tables for that formula, with about this many cells, if any would help."""
        formula = self.formula(curved)
        if not formula.tabled:
            return None
        by_memory = _MOST_TABLE_ENTRIES // len(formula.tabled)
        cells = min(cells, _MOST_CELLS, by_memory, _MOST_TABLE_NODES // len(formula.code))
        cells = 1 << max(cells.bit_length() - 1, 0)
        if (curved, cells) not in self._tables:
            lower, upper = np.nan_to_num([self.box.lower, self.box.upper], posinf=0, neginf=0)
            self._tables[curved, cells] = Tables(formula, lower, upper, cells)
        return self._tables[curved, cells]

    def point(self, u: Floats) -> Floats:
        """The user's point for one of the search."""
        if not self.definitions:
            return u
        x = u.copy()
        x[self._variables] = _estimates(self._defining, u)
        return self._inside(x)

    def mended(self, u: Floats, x: Floats, values: list[float]) -> Floats:
        """The point x for u, corrected for the rounding in the rows' `values` there."""
        x = x.copy()
        for variable, row, coefficient in self.definitions:
            if math.isfinite(change := (u[variable] - values[row]) / coefficient):
                x[variable] += change
        return self._inside(x)

    def coordinates(self, x: Floats) -> Floats:
        """The search's point for one of the user's, with every residual in its middle."""
        u = x.copy()
        u[self._variables] = [self.model.limits[row - 1, 0] for row in self._rows]
        return u

    def _inside(self, x: Floats) -> Floats:
        given = self.model.problem.box
        return np.where(np.isfinite(x), x, 0).clip(given.lower, given.upper)


def _estimates(tape: Tape, x: Floats) -> list[float]:
    return [low / 2 + high / 2 for low, high in tape.enclose(x, x, 0).tolist()]
