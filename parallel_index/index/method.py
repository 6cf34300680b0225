"""The parallel index method by the published rules: one rank's state machine."""

import math
from collections import deque
from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from scipy.optimize import OptimizeResult

from ..core.arrays import Floats
from ..core.gate import Gate, Outcome
from ..core.history import History
from ..core.method import Method, Port
from ..core.problem import Problem
from ..core.status import Status
from ..core.trials import BLOCKED, TRIAL, Trial
from .answer import answer_at, conclusion, summary
from .curve import Curve
from .evolvent import Evolvent
from .grid import Grid
from .lattice import is_lattice, lattice_points, point_owner
from .rotations import shares
from .search import Search
from .settings import Settings

_RELIABILITY = 4.0
# With no reserve, trials pile up wherever a constraint is close to zero. This one is in units
# of μ: it overlooks, for the time being, feasible ground narrower than this share of the box.
_RESERVE_MARGIN = 0.005
# The rule may not end a run that has no feasible point until it has looked this much closer.
_INFEASIBLE_PATIENCE = 4


class Tag(IntEnum):
    """Messages and journal entries, beside `TRIAL`. The numbers are part of the stored format."""

    MINIMUM = 2  # (is it polished, *x): a local search ended there
    REQUEST = 3  # x: a lattice point that its owner is asked to evaluate


class IndexMethod(Method[Floats, Outcome]):
    """Chooses trials on this rank's evolvents, and enters every rank's trials into them.

    A trial travels twice: first with the index `BLOCKED`, then with its result.
    """

    least_curves = 1  # of all ranks together

    def __init__(self, port: Port, problem: Problem, settings: Settings) -> None:
        super().__init__(port)
        self.problem, self.settings = problem, settings
        self.gate = Gate(settings.on_error)
        self.feasible_index = problem.feasible_index
        self.live = list(range(port.size))
        self.grid = Grid(problem.box, settings.density)
        self.search = self._make_search(self._make_curves(), (port.rank + 0.5) / port.size)
        self.store = self.search.store
        self._shared = port.size > 1
        self._rows: dict[int, int] = {}  # the row that each peer is evaluating
        self._own_row = -1
        self._stamp = 0
        self._next_id = 1 + port.rank
        self._on_lattice = is_lattice(problem.box)
        self._unvisited = lattice_points(problem.box)
        self._wanted: deque[Floats] = deque()  # x0 and peers' requests
        for i, x in enumerate(map(np.array, dict.fromkeys(map(tuple, settings.x0)))):
            if self.owner(x, default=i % port.size) == port.rank:
                self._wanted.append(x)
        if self._shared and (self._on_lattice or problem.box.integer.any()):
            self.search.is_allowed = lambda x: point_owner(x, self.live) == port.rank
            self.search.tries *= port.size

    def owner(self, x: Floats, default: int | None = None) -> int:
        """The rank that should evaluate a point. Off a lattice, any may."""
        if self._on_lattice:
            return point_owner(x, self.live)
        return self.port.rank if default is None else default

    def restore(self, history: History) -> int:
        table = history.trials()
        points, indices, values = table.x, table.index.tolist(), table.value.tolist()
        self._next_id += int(table.id.max(initial=0))
        for x, index, value, rank in zip(points, indices, values, table.rank.tolist(), strict=True):
            self._finish(self.search.block(x, rank), index, value, self._stamp + 1)
        self.nfev_resumed = len(points)
        return len(points)

    def propose(self, allowance: int) -> Floats | None:
        x = self._next_wanted() if self._wanted else None
        if x is None and (x := self._choose()) is None:
            return None
        self._own_row = self.search.block(x, self.port.rank)
        if self._shared:
            self.port.broadcast(TRIAL, Trial(x, self._next_id, self.port.rank).pack())
        return x

    def perform(self, task: Floats) -> Outcome:
        return self.gate.trial(self.problem, task)

    def accept(self, task: Floats, outcome: Outcome) -> None:
        index, value, residuals = outcome
        self.nfev += 1
        self._finish(self._own_row, index, value, self._stamp + 1)
        if self._shared or self.port.storing:
            trial = Trial(task, self._next_id, self.port.rank, index=index, value=value)
            trial.stamp, trial.residuals = self._stamp, np.concatenate([(), *residuals])
            self._next_id += self.port.size
            self.port.store(TRIAL, payload := trial.pack())
            self.port.broadcast(TRIAL, payload)

    def receive(self, source: int, tag: int, payload: Floats) -> None:
        if tag != TRIAL:
            self._wanted.append(payload)
        elif (trial := Trial.unpack(payload)).index == BLOCKED:
            self._rows[source] = self.search.block(trial.x, source)
        elif source in self._rows:
            self._finish(self._rows.pop(source), trial.index, trial.value, trial.stamp)

    def release(self, peer: int) -> None:
        self.live.remove(peer)
        self._unvisited = lattice_points(self.problem.box)  # the points have new owners
        if peer in self._rows:
            self.search.release(self._rows.pop(peer))

    def snapshot(self) -> OptimizeResult:
        result = answer_at(self.store, self.store.best, self.feasible_index)
        result.nfev = result.nit = self.store.finished
        return result

    def summarize(self) -> Floats:
        return summary(self.gate)

    def conclude(self, summaries: Mapping[int, Floats], status: Status) -> OptimizeResult:
        return conclusion(self.problem, self.store.in_order(), self.nfev_resumed, summaries, status)

    def _make_curves(self) -> list[Curve]:
        settings, port = self.settings, self.port
        count = settings.evolvents or math.ceil(self.least_curves / port.size)
        return [
            Curve(
                Evolvent(orientation, settings.density),
                settings.r or [_RELIABILITY] * self.feasible_index,
                settings.reserves or [0.0] * (self.feasible_index - 1),
                _RESERVE_MARGIN if settings.reserves is None else 0.0,
                seat,
                seats,
            )
            for orientation, seat, seats in shares(self.grid.dimension, port.rank, port.size, count)
        ]

    def _make_search(self, curves: list[Curve], phase: float) -> Search:
        return Search(self.grid, curves, phase)

    def _finish(self, row: int, index: int, value: float, stamp: int) -> None:
        self.search.finish(row, index, value, stamp)
        if stamp > self._stamp:
            self._stamp = stamp
        if value < self.record and index == self.feasible_index:
            self.record = value

    def _next_wanted(self) -> Floats | None:
        while self._wanted:
            if self.store.find(x := self._wanted.popleft()) < 0:
                return x
        return None

    def _choose(self) -> Floats | None:
        """The strategy's next point. It may set the verdict instead."""
        x = self.search.propose()
        if x is None:
            return self._next_unvisited()
        if self.settings.eps and self._is_resolved():
            self.verdict = Status.CONVERGED
            return None
        return x

    def _is_resolved(self) -> bool:
        """The published stopping rule: the best interval is no longer than eps."""
        eps, curve = self.settings.eps, self.search.curve
        if curve.best_length == math.inf:
            return False
        if self.record == math.inf:
            return curve.best_length <= eps / _INFEASIBLE_PATIENCE
        # Among integers no interval may get that short. The run then ends when those that
        # could hold a better point, which have positive characteristics, are all closed.
        return curve.best_length <= eps or (
            self._on_lattice and self.search.met_known_point and curve.best_characteristic < 0
        )

    def _next_unvisited(self) -> Floats | None:
        """On a lattice, any point that the curves have missed."""
        for x in self._unvisited if self._on_lattice else ():
            if self.store.find(x) < 0 and self.owner(x) == self.port.rank:
                return x
        return None
