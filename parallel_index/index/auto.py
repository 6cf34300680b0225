"""The default strategy: the index method, with local searches and excursions between its trials."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.gate import Outcome
from ..core.history import History
from ..core.method import Port
from ..core.problem import Problem
from ..core.status import Status
from ..core.trials import TRIAL, Trial
from .curve import Curve
from .excursions import Excursions
from .explorer import Explorer
from .local_searches import LocalSearches
from .method import IndexMethod, Tag
from .settings import Settings
from .stopping import Evidence
from .tuning import choose_reliability, typical_height

_RETUNE_GROWTH = 1.3
# Shares of a rank's trials. The record's own descent is not held to one.
_LOCAL_SHARE = 0.5
_LEAST_EXCURSION_SHARE, _MOST_EXCURSION_SHARE = 0.12, 0.4


class AutoMethod(IndexMethod):
    """Gives each turn to a local search, an excursion or the index method, in that order.

    The first two are held to shares of the trials, so the index method never stops for good.
    """

    search: Explorer
    least_curves = 3

    def __init__(self, port: Port, problem: Problem, settings: Settings) -> None:
        super().__init__(port, problem, settings)
        self._random = np.random.default_rng([port.seed, port.rank])
        self._local = LocalSearches(self.search, problem, self._owns, self._announce_minimum)
        self._excursions = Excursions(problem, self.store, port.rank, self._random)
        self._evidence = Evidence(self.grid.dimension, settings.eps)
        self._warm_up = self._retune_at = 2 * self.grid.dimension + 2
        self._spread = 0.0
        self._local_trials = 0
        self._excursion_share = self._excursion_credit = 0.0
        self._requested: set[bytes] = set()

    def restore(self, history: History) -> int:
        spent, width = super().restore(history), self.store.width
        for payload in history.table(Tag.MINIMUM, 1 + width).payload:
            self._note_minimum(np.ascontiguousarray(payload))
        for row, trial in enumerate(history.trials() if self.problem.constraints else ()):
            if len(trial.residuals):
                self._local.residuals[row] = trial.residuals
        return spent

    def accept(self, task: Floats, outcome: Outcome) -> None:
        row = self._own_row
        if outcome[2]:
            self._local.residuals[row] = np.concatenate(outcome[2])
        super().accept(task, outcome)
        self._local.consider(row, row + 1)

    def receive(self, source: int, tag: int, payload: Floats) -> None:
        if tag == Tag.MINIMUM:
            self._note_minimum(payload)
            return
        if tag == TRIAL and len(residuals := Trial.unpack(payload).residuals):
            self._local.residuals[self._rows[source]] = residuals
        super().receive(source, tag, payload)

    def release(self, peer: int) -> None:
        super().release(peer)
        self._requested.clear()

    def _make_search(self, curves: list[Curve], phase: float) -> Explorer:
        shift = np.random.default_rng(self.port.seed).random()
        return Explorer(self.grid, curves, (phase + shift) % 1, self.feasible_index)

    def _choose(self) -> Floats | None:
        if self.store.finished >= self._retune_at:
            self._retune()
        if self.store.finished >= self._warm_up:
            if self._local.has_work() and (x := self._local_point(urgent=False)) is not None:
                return x
            if self._evidence.suffices(self.store, self._spread) and self._local.at_rest:
                self.verdict = Status.CONVERGED
                return None
            self._excursion_credit += self._excursion_share
            if self._excursion_credit >= 1 and (x := self._excursion_point()) is not None:
                return x
        if (x := self.search.propose()) is None and (x := self._next_unvisited()) is None:
            return self._local_point(urgent=True) if self.store.finished else None
        return x

    def _retune(self) -> None:
        self._retune_at = math.ceil(_RETUNE_GROWTH * self.store.finished)
        self._local.reconsider()
        self._share_out_excursions()
        if self.record < math.inf:
            self._spread = typical_height(
                self.search, self.feasible_index, self.record, self._random
            )
            self.search.rescale(self.record, self._spread)
            if self.settings.r is None:
                choose_reliability(self.search, self.feasible_index)

    def _local_point(self, urgent: bool) -> Floats | None:
        # The share falls in a long run, where descents have mostly found the same ground again.
        share = min(_LOCAL_SHARE, 20 / math.sqrt(self.store.finished))
        # Among many ranks each makes few trials, and could not otherwise afford one descent.
        slack = 10 * self.grid.dimension * (1 - 1 / self.port.size)
        may_start = urgent or self._local_trials < share * self.nfev + slack
        for x in self._local.wishes(self._spread, may_start, urgent):
            if self._claim(x):
                self._local_trials += 1
                return x
        return None

    def _share_out_excursions(self) -> None:
        """Excursions get turns once the ground proves rugged, and a few before any stop."""
        late = self.store.finished > self._evidence.coverage / 2
        share = max(0.02 * (self._evidence.minima - 4), _LEAST_EXCURSION_SHARE * late)
        self._excursion_share = min(share, _MOST_EXCURSION_SHARE)

    def _excursion_point(self) -> Floats | None:
        self._excursion_credit -= 1
        if self.store.best not in self._local.polished:
            return None
        x = self._excursions.next_point()
        return x if x is not None and self._claim(x) else None

    def _claim(self, x: Floats) -> bool:
        """Whether this rank should evaluate a wanted point. If another should, ask it to."""
        if self.store.find(x) >= 0:
            return False
        owner = self.owner(x)
        if owner != self.port.rank and x.tobytes() not in self._requested:
            self._requested.add(x.tobytes())
            self.port.send(owner, Tag.REQUEST, x)
        return owner == self.port.rank

    def _owns(self, row: int) -> bool:
        """A trial belongs to its maker; if that rank is gone, to one that stands in for it."""
        rank = self.store.maker(row)
        return (rank if rank in self.live else self.live[rank % len(self.live)]) == self.port.rank

    def _announce_minimum(self, row: int, polished: bool) -> None:
        payload = np.concatenate([[polished], self.store.point(row)])
        self.port.store(Tag.MINIMUM, payload)
        self.port.broadcast(Tag.MINIMUM, payload)
        self._note_minimum(payload)
        if polished:
            self._local.polished.add(row)

    def _note_minimum(self, payload: Floats) -> None:
        self._evidence.minima += 1
        self._share_out_excursions()
        if payload[0]:
            self._local.polished.add(self.store.find(payload[1:]))
