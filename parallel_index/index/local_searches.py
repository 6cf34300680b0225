"""Decides where one rank's local searches start, and when they are given up."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Floats
from ..core.problem import Problem
from ..core.trials import UNUSABLE
from .descent import Descent
from .explorer import Explorer

_HOPELESS = 10  # times its promise, by which a descent falls short
_SETTLED = 1e-5  # promise, as a share of the typical height, below which it only adds digits
_LONG = 25  # steps for each variable


class LocalSearches:
    """Descents from the record, and from dips: trials that are better than their neighbours.

    A trial belongs to the rank that made it, and only that rank descends from it. So no search
    is repeated, and none keeps another rank waiting.

    Parameters
    ----------
    owns : callable
        Whether a row belongs to this rank.
    announce : callable
        Told the row of each local minimum found, and whether it was polished to the end.

    Attributes
    ----------
    residuals : dict
        For each row, the components of the constraints that were called there.
    polished : set
        The rows, of all ranks, from which no descent is needed.
    """

    def __init__(
        self,
        search: Explorer,
        problem: Problem,
        owns: Callable[[int], bool],
        announce: Callable[[int, bool], None],
    ) -> None:
        self._search, self._store, self._box = search, search.store, problem.box
        self._feasible_index = problem.feasible_index
        self._owns, self._announce = owns, announce
        self.residuals: dict[int, Floats] = {}
        self.polished: set[int] = set()
        self._tried: set[int] = set()
        self._dips: list[tuple[int, float, int]] = []  # a heap, best first
        self._active: list[Descent] = []
        self._hops: deque[Floats] = deque()  # one integer step from a polished record
        self._turn = 0

    @property
    def at_rest(self) -> bool:
        """Whether the record is polished, and its integer neighbours are dealt with."""
        best = self._store.best
        if best in self.polished:
            return not self._hops and not any(descent.fix_integers for descent in self._active)
        return self._store.result(best)[0] == UNUSABLE

    def has_work(self) -> bool:
        return (
            bool(self._active or self._dips or self._hops) or self._store.best not in self.polished
        )

    def consider(self, first: int, stop: int) -> None:
        """Queue the dips among these rows."""
        for row in self._search.dips(first, stop):
            if row not in self._tried and self._owns(row):
                index, value = self._store.result(row)
                heapq.heappush(self._dips, (-index, value, row))

    def reconsider(self) -> None:
        """Look at all trials again: as they grow denser, more of them are dips."""
        self._dips.clear()
        self.consider(0, self._store.size)

    def wishes(self, spread: float, may_start: bool, urgent: bool) -> Iterator[Floats]:
        """The points that the descents need now, the most important first.

        Unless `urgent`, a descent that only adds digits, or has gone on for long, leaves some
        turns to the global search. `spread` is the usual height of a trial above the record.
        """
        self._turn += 1
        best = self._store.best
        while best not in self.polished and self._needs_descent(best):
            self._active.insert(0, self._start(best))
            self._advance(self._active[0])
        for descent in list(self._active):
            if (x := self._advance(descent)) is not None and (
                urgent or self._is_due(descent, spread)
            ):
                yield x
        while all(descent.row == best for descent in self._active):
            if self._hops and (row := self._store.find_finished(self._hops[0])) < 0:
                yield self._hops[0]
                return
            if self._hops:
                self._hops.popleft()
                if self._store.result(row)[0] == UNUSABLE or self._search.grid.steps.all():
                    continue
                descent = self._start(row, fix_integers=True)
            elif may_start and (row := self._next_dip()) >= 0:
                descent = self._start(row)
            else:
                return
            self._active.append(descent)
            if (x := self._advance(descent)) is not None:
                yield x
                return

    def _needs_descent(self, best: int) -> bool:
        for descent in list(self._active):
            self._advance(descent)
        return (
            best not in self.polished
            and all(best not in (descent.row, descent.start) for descent in self._active)
            and self._store.result(best)[0] != UNUSABLE
            and self._owns(best)
        )

    def _next_dip(self) -> int:
        while self._dips:
            row = heapq.heappop(self._dips)[2]
            taken = row in self._tried or any(row == descent.row for descent in self._active)
            if not taken and self._search.is_dip(row):
                return row
        return -1

    def _start(self, row: int, fix_integers: bool = False) -> Descent:
        self._tried.add(row)
        return Descent(self._search, self.residuals, row, fix_integers)

    def _is_due(self, descent: Descent, spread: float) -> bool:
        if descent.row == self._store.best and descent.region.promise < _SETTLED * spread:
            return self._turn % 4 == 0
        return not self._is_long(descent) or self._turn % 3 != 0

    def _is_long(self, descent: Descent) -> bool:
        return descent.steps >= _LONG * self._search.grid.dimension

    def _advance(self, descent: Descent) -> Floats | None:
        """The point that a descent needs; or None, after retiring it."""
        x = descent.next_point()
        best = self._store.best
        leads = best in (descent.row, descent.start)
        going = x is not None and (leads or not self._is_hopeless(descent))
        if going and (leads or not self._is_long(descent)):
            return x
        self._active.remove(descent)
        if going:  # it makes way, and waits for its turn among the other dips
            self.consider(descent.row, descent.row + 1)
            return None
        self._tried.add(descent.row)
        goes_on = descent.met_constraint and self._store.result(descent.row)[0] != UNUSABLE
        if goes_on:
            self._active.append(self._start(descent.row, descent.fix_integers))
        # A record that its own descent left unbeaten is done with, or it would start one again.
        if leads and not (goes_on and descent.row == best):
            self._announce(best, True)
            self._hops = deque(self._integer_neighbours(best))
        elif not (goes_on or descent.overtaken or descent.fix_integers):
            self._announce(descent.row, False)
        return None

    def _is_hopeless(self, descent: Descent) -> bool:
        """Whether it has nearly settled, far above the record or far from feasibility."""
        best = self._store.best
        index, value = self._store.result(descent.row)
        gap = value - self._store.result(best)[1] if index == self._feasible_index else value
        return gap > _HOPELESS * descent.region.promise

    def _integer_neighbours(self, row: int) -> Iterator[Floats]:
        box = self._box
        for i in np.flatnonzero(box.integer):
            for step in (-1, 1):
                x = self._store.point(row)
                x[i] += step
                if box.lower[i] <= x[i] <= box.upper[i]:
                    yield x
