"""The default strategy: the index method, with local searches and excursions between its trials."""

import heapq
import math

import numpy as np

from ..core.arrays import Floats
from ..core.gate import Outcome
from ..core.history import History
from ..core.method import Port
from ..core.problem import Problem
from ..core.status import Status
from ..core.trials import BLOCKED, TRIAL
from .curve import Curve
from .descent import Descent
from .excursions import Excursions
from .explorer import Explorer
from .method import IndexMethod, Tag
from .settings import Settings

K = dict(
    c=(1.0, 1.0, 1.0), rmin=1.1, q=0.5, cand=4, dip=(1, 2), first=(2, 2), hopeless=10, settled=1e-5,
    share=0.5, polish=4, ex0=0.0, ex1=0.02, exmax=0.4, exfree=4, decay=30,
)  # fmt: skip


class AutoMethod(IndexMethod):
    search: Explorer

    def __init__(self, port: Port, problem: Problem, settings: Settings) -> None:
        super().__init__(port, problem, settings)
        self.search.candidates = K["cand"]
        n = self.grid.dimension
        self._random = np.random.default_rng([port.seed, port.rank])
        self._residuals: dict[int, Floats] = {}
        self._retune_at = K["first"][0] * n + K["first"][1]
        self._warm = self._retune_at
        self._dip_count = int(K["dip"][0] * n + K["dip"][1])
        self._starts: list[tuple[int, float, int]] = []
        self._tried: set[int] = set()
        self._polished: set[int] = set()
        self._descents: list[Descent] = []
        self._minima = 0
        self._local = self._away = self._turn = 0
        self._spread = 0.0
        self._improved_at, self._improved_to = 0, math.inf
        self._requested: tuple[int, bytes] | None = None
        self._excursions = Excursions(
            problem.box, self.store, self.feasible_index, port.rank, [port.seed, port.rank, 1]
        )

    def _make_search(self, curves: list[Curve], phase: float) -> Explorer:
        shift = np.random.default_rng(self.port.seed).random()
        return Explorer(self.grid, curves, (phase + shift) % 1, self.feasible_index)

    def accept(self, task: Floats, outcome: Outcome) -> None:
        row = self._rows[self.port.rank]
        if outcome[2]:
            self._residuals[row] = np.concatenate(outcome[2])
        super().accept(task, outcome)
        if self.search.dips(row, row + 1):
            heapq.heappush(self._starts, (-outcome[0], outcome[1], row))

    def receive(self, source: int, tag: int, payload: Floats) -> None:
        if tag == Tag.MINIMUM:
            self._note_minimum(payload)
            return
        if tag == TRIAL and len(payload) > 3 + self.store.width:
            self._residuals[self._rows[source]] = payload[3 + self.store.width :]
        super().receive(source, tag, payload)

    def _note_minimum(self, payload: Floats) -> None:
        self._minima += 1
        if payload[0]:
            self._polished.add(self.store.find(payload[1:]))

    def _choose(self) -> Floats | None:
        known = self.store.finished
        if known >= self._retune_at:
            self._retune()
        if known >= self._warm:
            self._turn += 1
            if self._is_done():
                self.verdict = Status.CONVERGED
                return None
            if (x := self._local_point(False)) is not None:
                self._local += 1
                return x
            share = min(K["exmax"], K["ex0"] + K["ex1"] * max(0, self._minima - K["exfree"]))
            self._away = min(self._away + share, 2)
            if self._away >= 1 and self.store.best in self._polished:
                self._away -= 1
                x = self._excursions.next_point(
                    max(1, (known / (100 * self.grid.dimension)) ** 0.3)
                )
                if x is not None and self._claim(x):
                    return x
        x = self.search.propose()
        return x if x is not None else self._next_unvisited()

    def _is_done(self) -> bool:
        if self.record < self._improved_to - 1e-6 * self._spread:
            self._improved_at, self._improved_to = self.store.finished, self.record
        if self.settings.eps == 0 or self.store.best not in self._polished:
            return False
        n = self.grid.dimension
        floor = 100 * min(n, 6) ** 2 * n
        return self.store.finished >= max(
            floor * min(4, 1 + self._minima / 40), 2 * self._improved_at
        )

    def _claim(self, x: Floats) -> bool:
        if self.store.find(x) >= 0:
            return False
        return self.owner(x) == self.port.rank

    def _mine(self, row: int) -> bool:
        rank = self.store.maker(row)
        return (rank if rank in self.live else self.live[rank % len(self.live)]) == self.port.rank

    def _local_point(self, eager: bool) -> Floats | None:
        store = self.store
        best = store.best
        for d in list(self._descents):
            x = d.next_point()
            leading = d.row == best
            index, value = store.result(d.row)
            gap = value - self.record if index == self.feasible_index else value
            if x is None or (not leading and gap > K["hopeless"] * d.region.promise):
                self._descents.remove(d)
                self._tried.add(d.row)
                if d.reached_next_index:
                    self._tried.discard(d.row)
                    heapq.heappush(self._starts, (-index, value, d.row))
                elif not d.overtaken:
                    note = np.concatenate([[x is None], store.point(d.row)])
                    self.port.broadcast(Tag.MINIMUM, note)
                    self._note_minimum(note)
                    if d.start == best:
                        self._polished.add(best)
        if (
            best not in self._polished
            and self._mine(best)
            and store.result(best)[0] > 0
            and all(best not in (d.row, d.start) for d in self._descents)
        ):
            self._tried.add(best)
            self._descents.insert(0, Descent(self.search, self._residuals, best))
            return self._local_point(eager)
        for d in self._descents:
            settled = d.region.promise < K["settled"] * self._spread and d.row == best
            if settled and self._turn % K["polish"]:
                continue
            if d.steps > 30 * self.grid.dimension and self._turn % 3 == 0:
                continue
            if self._claim(d.awaited):
                return d.awaited
        if any(d.row != best for d in self._descents):
            return None
        allowed = min(K["share"], K["decay"] / math.sqrt(store.finished)) * self.nfev
        while self._starts and self._local < allowed:
            row = heapq.heappop(self._starts)[2]
            if (
                row not in self._tried
                and all(row != d.row for d in self._descents)
                and self.search.is_dip(row, self._dip_count)
            ):
                self._tried.add(row)
                self._descents.append(Descent(self.search, self._residuals, row))
                return self._local_point(eager)
        return None

    def _retune(self) -> None:
        store, n = self.store, self.grid.dimension
        self._retune_at = math.ceil(1.3 * store.finished)
        self._starts = []
        for row in self.search.dips(0, store.size):
            if row not in self._tried and self._mine(row):
                index, value = store.result(row)
                self._starts.append((-index, value, row))
        heapq.heapify(self._starts)
        if self.record == math.inf:
            return
        rows = [
            self.search.nearest(u, 1)[0] for u in self._random.random((min(store.finished, 100), n))
        ]
        values = store.value[rows][store.index[rows] == self.feasible_index]
        values = np.sort(values[values > self.record])
        if not len(values):
            values = np.sort(store.value[store.index == self.feasible_index])[-1:]
        self._spread = min(float(values[int(K["q"] * len(values))]) - self.record, 1e308)
        self.search.rescale(self.record, self._spread)
        if self.settings.r is None:
            for i, curve in enumerate(self.search.curves):
                c = K["c"][(self.port.rank + i) % len(K["c"])]
                slope = curve.slope(self.feasible_index)
                if slope > 0:
                    r = 2 * store.finished ** (1 / n) / (c * slope)
                    curve.set_reliability(self.feasible_index, max(r, K["rmin"]))
