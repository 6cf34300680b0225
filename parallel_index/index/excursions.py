"""Short index searches near the record: along one axis through it, or in a small box round it."""

import math
from itertools import count

import numpy as np

from ..core.arrays import Floats
from ..core.box import Box
from .curve import Curve
from .evolvent import Evolvent
from .grid import Grid
from .search import Search
from .store import Store

K = dict(line=24, zoom=12, r=2.0)


class Excursions:
    """A good local minimum is often close to a better one, or differs from it in one variable.

    The search of the whole box finds those only as fast as it finds any other point.
    """

    def __init__(self, box: Box, store: Store, indices: int, first: int, seed: list[int]) -> None:
        self._box, self._store, self._indices = box, store, indices
        self._variables = np.flatnonzero(box.free)
        self._random = np.random.default_rng(seed)
        self._lines, self._zooms = count(first), count(first)
        self._line_trials = self._zoom_trials = 0
        self._search: Search | None = None
        self._awaited: tuple[Floats, int] | None = None
        self._left = 0
        self._variable: int | None = None

    def next_point(self, size: float) -> Floats | None:
        """A point that is not known yet, or None at the end of an excursion."""
        if self._search is None:
            self._begin(size)
        assert self._search is not None
        while True:
            if self._awaited is not None:
                x, own_row = self._awaited
                if (row := self._store.find(x)) < 0 or self._store.result(row)[0] < 0:
                    return x
                self._search.finish(own_row, *self._store.result(row), 0)
                self._awaited = None
            self._left -= 1
            if self._left < 0 or (x := self._search.propose()) is None:
                return self._end()
            self._awaited = x, self._search.block(x, 0)

    def _begin(self, size: float) -> None:
        box, record = self._box, self._store.point(self._store.best)
        dimension = len(self._variables)
        lower, upper = record.copy(), record.copy()
        if dimension > 1 and self._line_trials <= self._zoom_trials * K.get("ratio", 1):
            self._variable = i = self._variables[next(self._lines) % dimension]
            lower[i], upper[i] = box.lower[i], box.upper[i]
            self._left = round(K["line"] * size)
            self._line_trials += self._left
        else:
            self._variable = None
            reach = (box.upper - box.lower) * 2.0 ** -self._random.uniform(2.5, 8)
            reach[box.integer] = np.ceil(reach[box.integer])
            lower, upper = (
                np.maximum(record - reach, box.lower),
                np.minimum(record + reach, box.upper),
            )
            self._left = round(K["zoom"] * size * dimension)
            self._zoom_trials += self._left
        grid = Grid(Box(lower, upper, box.integer), 20 if self._variable is not None else 10)
        signs = self._random.choice([-1, 1], grid.dimension)
        evolvent = Evolvent(
            (signs * (self._random.permutation(grid.dimension) + 1)).tolist(), grid.density
        )
        curve = Curve(evolvent, [K["r"]] * self._indices, [0.0] * (self._indices - 1), 0.0)
        self._search = Search(grid, [curve], self._random.uniform(0.2, 0.8))

    def _end(self) -> Floats | None:
        """If the record moved while a line was searched, try the line's best on the new one."""
        assert self._search is not None
        own, self._search = self._search.store, None
        if self._variable is None or own.best < 0:
            return None
        x = self._store.point(self._store.best)
        x[self._variable] = own.point(own.best)[self._variable]
        return x if self._store.find(x) < 0 else None
