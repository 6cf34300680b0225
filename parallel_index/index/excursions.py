"""Short index searches near the record: along one axis through it, or in a small box round it."""

from itertools import count

import numpy as np

from ..core.arrays import Floats
from ..core.box import Box
from ..core.problem import Problem
from .curve import Curve
from .evolvent import Evolvent
from .grid import Grid
from .search import Search
from .store import Store

_TRIALS_ON_A_LINE, _TRIALS_PER_AXIS_OF_A_BOX = 24, 12
_HALVINGS = 2.5, 8  # from the domain's sides to a box's reach
_RELIABILITY = 2.0
_DENSITY = 16


class Excursions:
    """A good local minimum is often close to a better one, or differs from it in one variable.

    The search of the whole box finds those only as fast as it finds any other point. Lines and
    boxes get equal numbers of trials, and each rank begins with another axis.
    """

    def __init__(
        self, problem: Problem, store: Store, rank: int, random: np.random.Generator
    ) -> None:
        self._box, self._indices = problem.box, problem.feasible_index
        self._store, self._random = store, random
        self._variables = np.flatnonzero(problem.box.free)
        self._lines = count(rank)
        self._balance = 0  # trials given to lines, less those given to boxes
        self._search: Search | None = None
        self._variable: int | None = None  # that of the present line
        self._awaited: tuple[Floats, int] | None = None
        self._trials_left = 0

    def next_point(self) -> Floats | None:
        """The point whose result the excursion needs, or None at the end of one."""
        search = self._search = self._search or self._begin()
        while True:
            if self._awaited is not None:
                x, own_row = self._awaited
                if (row := self._store.find_finished(x)) < 0:
                    return x
                search.finish(own_row, *self._store.result(row), 0)
                self._awaited = None
            self._trials_left -= 1
            if self._trials_left < 0 or (x := search.propose()) is None:
                self._search = None
                return self._transplant(search.store)
            self._awaited = x, search.block(x, 0)

    def _begin(self) -> Search:
        box, record = self._box, self._store.point(self._store.best)
        dimension = len(self._variables)
        # Later excursions are longer, and find narrower basins.
        length = max(1, (self._store.finished / 100 / max(dimension, 1)) ** 0.3)
        if dimension > 1 and self._balance <= 0:
            self._variable = self._variables[next(self._lines) % dimension]
            reach = np.where(np.arange(box.size) == self._variable, np.inf, 0)
            self._trials_left = round(_TRIALS_ON_A_LINE * length)
            self._balance += self._trials_left
        else:
            self._variable = None
            reach = (box.upper - box.lower) * 2.0 ** -self._random.uniform(*_HALVINGS)
            reach[box.integer] = np.ceil(reach[box.integer])
            self._trials_left = round(_TRIALS_PER_AXIS_OF_A_BOX * length * dimension)
            self._balance -= self._trials_left
        lower, upper = np.maximum(record - reach, box.lower), np.minimum(record + reach, box.upper)
        grid = Grid(Box(lower, upper, box.integer), _DENSITY)
        signs = self._random.choice([-1, 1], grid.dimension)
        orientation = signs * (self._random.permutation(grid.dimension) + 1)
        evolvent = Evolvent(orientation.tolist(), _DENSITY)
        curve = Curve(evolvent, [_RELIABILITY] * self._indices, [0.0] * (self._indices - 1), 0.0)
        return Search(grid, [curve], self._random.uniform(0.2, 0.8))

    def _transplant(self, trials: Store) -> Floats | None:
        """The record may have moved while a line was searched: give it the line's best."""
        if self._variable is None or trials.best < 0:
            return None
        x = self._store.point(self._store.best)
        x[self._variable] = trials.point(trials.best)[self._variable]
        return x
