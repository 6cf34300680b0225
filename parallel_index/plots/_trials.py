"""The trials in the box."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..core.options import whole_number
from ._canvas import BLUE, GREY, RED, STAR, Axes, Figure, add_legend, drawable, start_figure
from ._sources import Search, load, search_of

MOST_VARIABLES = 8
USUAL_VARIABLES = 5
_CELLS = 240  # along the figure's side; of the trials of one kind in a cell, the best is drawn
_INFEASIBLE = {"color": GREY, "marker": "s", "linewidths": 0}
_FAILED = {"color": RED, "marker": "x", "linewidths": 0.8}


def trials(
    source: Any, variables: Sequence[int] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw the trials, marked feasible, infeasible or failed.

    One variable is drawn against the value. Of more, each pair has a panel, and colour gives the
    value. Trials that a better one would hide are left out, so millions take a moment.

    Parameters
    ----------
    source : path, journal or result
        Of `minimize` or `local_minima`.
    variables : sequence of int, optional
        At most eight, numbered from 0. By default, the first five that are not fixed.
    figure : matplotlib.figure.Figure, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from parallel_index import minimize, plots
    >>> result = minimize(lambda x: x @ x, [(-1, 2)] * 3, maxfev=50)
    >>> plots.trials(result, [0, 2]).axes[0].get_ylabel()
    'x[2]'
    """
    search = search_of(load(source))
    shown = choose_variables(search.lower < search.upper, variables)
    cloud = _Cloud(search, max(len(shown) - 1, 1))
    if len(shown) == 1:
        figure = start_figure(figure, 9, 4.4)
        axes = figure.subplots()
        cloud.draw_line(axes, shown[0])
        add_legend(figure, axes)
        return figure

    side = len(shown) - 1
    figure = start_figure(figure, min(5.6 + 1.6 * side, 11), min(4.4 + 1.6 * side, 10))
    grid = figure.subplots(side, side, sharex="col", sharey="row", squeeze=False)
    for column, row in combinations(range(len(shown)), 2):
        axes = grid[row - 1, column]
        dots = cloud.draw_pair(axes, shown[column], shown[row])
        axes.label_outer()
    for axes in grid[np.triu_indices(side, 1)]:
        axes.set_axis_off()
    if len(cloud.ranked):
        # Colour follows the order of the values, so that a few huge ones do not flatten it.
        ticks = np.linspace(0, 1, 5)
        values = search.trials.value[cloud.ranked[(ticks * (len(cloud.ranked) - 1)).astype(int)]]
        bar = figure.colorbar(dots, ax=grid, ticks=ticks, shrink=0.6, label="value, by quartile")
        bar.set_ticklabels([f"{value:.4g}" for value in values])
    add_legend(figure, grid[0, 0])
    return figure


def choose_variables(free: Any, variables: Sequence[int] | None) -> list[int]:
    if variables is None:
        return np.flatnonzero(free)[:USUAL_VARIABLES].tolist() or [0]
    listed = variables if np.iterable(variables) else [variables]
    chosen = [whole_number("a variable", each, 0, len(free) - 1) for each in listed]
    if not 0 < len(set(chosen)) == len(chosen) <= MOST_VARIABLES:
        raise InputError(f"give 1 to {MOST_VARIABLES} different variables, not {chosen}")
    return chosen


class _Cloud:
    """The trials, sorted by kind, to be drawn in a figure that is `side` panels wide."""

    def __init__(self, search: Search, side: int) -> None:
        self._search = search
        self._x = np.nan_to_num(drawable(search.trials.x))
        self._value = drawable(search.trials.value)
        feasible = np.flatnonzero(search.feasible & ~np.isnan(self._value))
        self.ranked = feasible[np.argsort(self._value[feasible], kind="stable")]
        self._infeasible = np.flatnonzero(~search.feasible & ~search.failed)
        self._failed = np.flatnonzero(search.failed)
        self._cells = _CELLS // side
        self._area = float(np.clip(900 / np.sqrt(len(self._x)) / side, 5, 28))

    def draw_pair(self, axes: Axes, first: int, second: int) -> Any:
        """Return the marks of the feasible trials."""
        across, up = self._x[:, first], self._x[:, second]
        cells = self._cell(across) * (self._cells + 1) + self._cell(up)
        self._draw_unwanted(axes, across, up, up, cells)
        places = _first_in_each(cells[self.ranked])[::-1]
        rows, shade = self.ranked[places], places / max(len(self.ranked) - 1, 1)
        style = {"c": shade, "cmap": "viridis", "vmin": 0, "vmax": 1}
        dots = self._draw_feasible(axes, across, up, rows, style)
        axes.set(xlabel=f"x[{first}]", ylabel=f"x[{second}]")
        self._fit(axes, first, second)
        return dots

    def draw_line(self, axes: Axes, variable: int) -> None:
        """Trials that have no value lie along the bottom."""
        across, rows = self._x[:, variable], self.ranked
        low, high = self._value[rows[[0, -1]]] if len(rows) else (0.0, 1.0)
        step = 0.05 * ((high - low) or abs(low) or 1.0)
        infeasible, failed = (np.full(len(across), low - depth * step) for depth in (1, 2))
        self._draw_unwanted(axes, across, infeasible, failed, self._cell(across, 3))
        if len(rows):
            cells = self._cell(across[rows], 3) * (self._cells + 1) + self._cell(self._value[rows])
            self._draw_feasible(axes, across, self._value, rows[_first_in_each(cells)], {"c": BLUE})
        axes.set(xlabel=f"x[{variable}]", ylabel="value")
        self._fit(axes, variable)

    def _draw_unwanted(
        self, axes: Axes, across: Floats, infeasible: Floats, failed: Floats, cells: Integers
    ) -> None:
        for name, rows, up, style in [
            ("infeasible", self._infeasible, infeasible, _INFEASIBLE),
            ("failed", self._failed, failed, _FAILED),
        ]:
            if len(rows):
                label, rows = f"{name} ({len(rows):,})", rows[_first_in_each(cells[rows])]
                axes.scatter(across[rows], up[rows], s=0.8 * self._area, label=label, **style)

    def _draw_feasible(
        self, axes: Axes, across: Floats, up: Floats, rows: Integers, style: dict[str, Any]
    ) -> Any:
        if not len(rows):
            return None
        best, label = self.ranked[0], f"feasible ({len(self.ranked):,})"
        dots = axes.scatter(across[rows], up[rows], self._area, linewidths=0, **style)
        axes.scatter([], [], color=BLUE, linewidths=0, label=label)
        axes.scatter(across[best], up[best], label="best", **STAR)
        return dots

    def _cell(self, values: Floats, finer: int = 1) -> Integers:
        low, width = values.min(), np.ptp(values)
        return ((values - low) / (width or 1.0) * self._cells * finer).astype(np.int64)

    def _fit(self, axes: Axes, *variables: int) -> None:
        for variable, set_limits in zip(variables, (axes.set_xlim, axes.set_ylim), strict=False):
            low, high = self._search.lower[variable], self._search.upper[variable]
            if low < high:
                set_limits(low - 0.03 * (high - low), high + 0.03 * (high - low))


def _first_in_each(cells: Integers) -> Integers:
    """The positions, in order, at which each cell first occurs."""
    first = np.full(cells.max(initial=0) + 1, len(cells))
    np.minimum.at(first, cells, np.arange(len(cells)))
    return np.sort(first[first < len(cells)])
