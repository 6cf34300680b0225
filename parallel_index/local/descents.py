"""Decides where descents start, and when they are given up."""

import heapq
import math

import numpy as np

from ..core.arrays import Floats
from ..core.trials import UNUSABLE, Source, Trial
from ..search.context import Context, Growth
from ..search.minima import Ending
from ..search.proposer import Proposer
from ..search.tune import K
from .descent import Descent, Kind
from .newton_descent import NewtonDescent
from .trust_descent import TrustDescent

_FEW_WITH_INTEGERS = 10
_HOPELESS = 10  # times its promise, by which a descent falls short
_LONG = 25  # trials for each variable


class Descents(Proposer):
    """Descents from dips: trials that are better than their neighbours. See also `lead`."""

    source = Source.DESCENT

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._team, self._minima = context.team, context.minima
        self._continuous = int(np.sum(context.cube.steps == 0))
        few = _FEW_WITH_INTEGERS if context.cube.steps.any() else K("few", 6)
        self.few_variables = context.dimension <= few or not self._continuous
        self._running: dict[int, Descent] = {}  # by origin: the shared ones, and this rank's own
        self._private: dict[int, tuple[Kind, int]] = {}  # all ranks': their kinds and best rows
        self._lineage: dict[int, int] = {}  # the origin of each pending row, and of the record
        self._dips: list[tuple[tuple[float, ...], int]] = []  # a heap, best first
        self._sequels: list[tuple[int, Kind]] = []  # rows from which descents are due at once
        self._hops: list[Floats] = []
        self._hopped_from = -1
        self._growth = Growth(context.warm_up)
        self._record_origin = -1
        self.lead: Descent | None = None

    # The record

    @property
    def at_rest(self) -> bool:
        """Whether the record is polished, and its integer neighbours are dealt with."""
        hopping = (
            self._hops or self._sequels or any(Kind.HOP in d.kind for d in self._running.values())
        )
        return self._is_polished() and not hopping

    def refresh(self, workers: float) -> int:
        """Bring all descents up to date, and name the lead. Return how many points that wants."""
        if self._growth.is_due(self.archive.finished):
            self._dips.clear()
            for row in np.flatnonzero(self.archive.source != self.source).tolist():
                self._consider(row)
        self._adopt()
        while True:
            self.lead = lead = self._find_lead()
            demand = 0
            for descent in list(self._running.values()):
                if descent is lead:
                    demand = descent.advance(workers)
                else:
                    descent.advance(1)
                self._retire_if_due(descent)
            if lead is None or lead.origin in self._running:
                return demand

    def _is_polished(self) -> bool:
        best, minima = self.ranking.best, self._minima
        index, value = self.archive.result(best)
        if index == UNUSABLE or self.archive.id_of(best) in minima.endings:
            return True
        negligible = 1e-13 * abs(value)
        return minima.polished >= 0 and self.ranking.gap(minima.polished, best) <= negligible

    def _find_lead(self) -> Descent | None:
        best, context = self.ranking.best, self.context
        name = self.archive.id_of(best)
        share = self._continuous > 0 and (
            not self.few_variables or (self._team.workers >= 3 and not context.cube.steps.any())
        )
        holder = self._running.get(name) or self._running.get(self._record_origin)
        if holder is not None and (Kind.SHARED in holder.kind or not share):
            return holder
        if self._is_polished():
            self._plan_hops(best)
            return None
        if not self.context.cube.steps.all() and (share or self.context.dimension > 4):
            for descent in self._running.values():
                if Kind.LEADING in descent.kind:
                    return descent
            if context.rugged or (
                self.archive.source_of(best) in (Source.LINE, Source.POPULATION)
                and self._minima.endings
            ):
                ripe = (
                    context.record_age > K("ripe", 20) * context.dimension + 3 * self._team.workers
                )
                if (
                    not ripe
                    and context.spent[self.source] >= (K("dshr", 0.0) if context.rugged else K("dshare", 0.25)) * self.archive.finished
                ):
                    return None
        if not share and (
            name in self._private
            or self._record_origin in self._private
            or not self._team.stands_for(self.archive.rank_of(best))
        ):
            return None
        return self._start(best, Kind.LEADING | (Kind.SHARED if share else Kind(0)))

    def _plan_hops(self, best: int) -> None:
        if best != self._hopped_from:
            self._hopped_from, box = best, self.context.box
            self._hops = []
            for i in np.flatnonzero(box.integer):
                for step in (-1, 1):
                    x = self.archive.point(best)
                    x[i] += step
                    if (
                        box.lower[i] <= x[i] <= box.upper[i]
                        and self._team.owner(x) == self._team.rank
                    ):
                        self._hops.append(x)

    # The others

    def weight(self) -> float:
        others = any(descent is not self.lead for descent in self._running.values())
        if not (others or self._hops or self._sequels or (self._dips and self._may_start())):
            return 0.0
        return K("wfew", 30.0) if self.context.dimension <= 4 else K("wmanyr", 0.3) if self.context.rugged else K("wmany", 1.0)

    def patience(self) -> float:
        return K("pdesc", 60) * self.context.dimension

    def offer(self, seat: int | None) -> Trial | None:
        for x in list(self._hops):
            if (row := self.archive.find(x)) < 0:
                return Trial(x, source=self.source)
            if self.archive.is_finished(row):
                self._hops = [other for other in self._hops if other is not x]
                if self._continuous and (
                    self.few_variables
                    or self.ranking.gap(row, self.ranking.best) < 0.01 * self.context.spread
                ):
                    self._sequels.append((row, Kind.HOP))
        waiting = [descent for descent in self._running.values() if descent is not self.lead]
        waiting.sort(key=lambda descent: self.ranking.key(descent.start))
        room = (
            self._team.workers
            // (self._team.size if self.few_variables else max(self.context.dimension, 1))
            or 1
        )
        while True:
            for descent in waiting:
                demand = descent.advance(1)
                self._retire_if_due(descent)
                own_seat = seat if Kind.SHARED in descent.kind else None
                if descent.origin in self._running and (trial := descent.offer(own_seat)):
                    return trial
                if own_seat is not None and (seat := own_seat - demand) < 0:
                    return None
            if (
                len(self._running) - (self.lead is not None) >= room
                or (descent := self._start_next()) is None
            ):
                return None
            waiting = [descent]

    def _may_start(self) -> bool:
        finished = self.archive.finished
        if self.context.dimension > 4:
            return True
        # The share falls in a long run, where descents have mostly found the same ground again.
        share = min(
            K("lshare", 0.5),
            K("lfall", 20) * max(1, self.context.dimension / 4) / math.sqrt(finished),
        )
        return self.urgent or self.context.spent[self.source] < share * finished

    urgent = False

    def _start_next(self) -> Descent | None:
        shared = Kind(0) if self.few_variables else Kind.SHARED
        while self._sequels:
            row, kind = self._sequels.pop()
            if self._is_untried(row):
                return self._start(row, kind | shared)
        while self._dips and self._may_start():
            row = heapq.heappop(self._dips)[1]
            if self._is_dip(row):
                return self._start(row, shared)
        return None

    def _is_untried(self, row: int) -> bool:
        name = self.archive.id_of(row)
        taken = name in self._minima.endings or name in self._running or name in self._private
        return not taken and self.archive.result(row)[0] > UNUSABLE

    def _is_dip(self, row: int) -> bool:
        source = self.archive.source_of(row)
        if not self.few_variables and source == Source.INDEX and self._minima.nearest(self.archive.unit(row))[1] < K("away", 0.25) * math.sqrt(self.context.dimension):
            return False
        if not self.few_variables:
            return source not in (
                Source.DESCENT,
                Source.LINE,
                Source.POPULATION,
            ) and self._is_untried(row)
        return (
            source not in (Source.DESCENT, Source.POPULATION)
            and self._team.stands_for(self.archive.rank_of(row))
            and self.ranking.is_dip(row, max(self.context.dimension, 2) + K("dipk", -1))
            and self._is_untried(row)
            and all(row != descent.row for descent in self._running.values())
            and row not in self._minima.ends
        )

    def _consider(self, row: int) -> None:
        if self._is_dip(row):
            heapq.heappush(self._dips, (self.ranking.key(row), row))

    def _start(self, row: int, kind: Kind) -> Descent:
        descent: Descent
        if Kind.SHARED in kind:
            descent = NewtonDescent(self.context, row, kind, self._first_factor(row))
        else:
            descent = TrustDescent(self.context, row, kind, row)
        self._running[descent.origin] = descent
        return descent

    def _first_factor(self, row: int) -> Floats:
        if (shape := self.context.shapes.get(row)) is not None:
            return shape
        far = self.archive.source_of(row) not in (Source.DESCENT, Source.LINE, Source.POPULATION)
        reach = K("coarse", 0.1) if far and row not in self.archive.residuals else 1e-3
        return reach * np.eye(self.context.dimension)

    def _adopt(self) -> None:
        """Go on with the private descents of earlier runs and of lost ranks."""
        for origin, (kind, row) in list(self._private.items()):
            if origin in self._minima.endings:
                del self._private[origin]
            elif origin not in self._running and (start := self.archive.row_of(origin)) >= 0:
                if self._team.stands_for(self.archive.rank_of(start)):
                    self._running[origin] = TrustDescent(
                        self.context, start, kind, max(row, start) if row < 0 else row
                    )

    def _retire_if_due(self, descent: Descent) -> None:
        ranking, minima = self.ranking, self._minima
        ending = minima.endings.get(descent.origin, descent.ending)
        leads = ranking.gap(descent.row, ranking.best) <= 0 or descent.start == ranking.best
        if ending is None and not leads:
            ending = self._verdict(descent)
        elif (
            ending is None
            and descent is not self.lead
            and self.lead is not None
            and self.lead.start == descent.row
        ):
            ending = Ending.MERGED
        if ending is None or self._running.pop(descent.origin, None) is None:
            return
        if leads and ending == Ending.STALLED and Kind.SHARED not in descent.kind and descent.row != descent.start and self._continuous:
            ending = Ending.MERGED
            self._start(descent.row, Kind.SHARED | Kind.LEADING)
        elif descent.met_goal:
            self._sequels.append((descent.row, descent.kind & Kind.HOP))
        elif (
            leads
            and ending == Ending.MERGED
            and descent.ending is not None
            and descent.row == ranking.best
        ):
            ending = Ending.POLISHED
        if Kind.HOP in descent.kind and not leads:
            ending = Ending.MERGED
        if leads:
            self.context.shapes = {descent.row: descent.shape()}
        minima.announce(descent.origin, descent.row, ending)

    def _verdict(self, descent: Descent) -> Ending | None:
        """Why a descent that does not hold the record should end, if it should."""
        archive, ranking, context = self.archive, self.ranking, self.context
        index, value = archive.result(descent.row)
        gap = ranking.gap(descent.row, ranking.best) if index == context.feasible_index else value
        if Kind.SHARED in descent.kind and Kind.HOP not in descent.kind:
            here = archive.unit(descent.row)
            known, distance = self._minima.nearest(here)
            if distance < K("merge", 0.2) * math.dist(
                here, archive.unit(descent.start)
            ) and ranking.is_better(known, descent.row):
                return Ending.MERGED
        if gap > (K("hopefew", 10) if self.few_variables else K("hopeless", 3)) * descent.promise:
            return Ending.SETTLED
        if (
            descent.steps > (_LONG if self.few_variables else 4 * _LONG) * context.dimension
            and descent is not self.lead
        ):
            return Ending.MERGED
        return None

    # Watching

    def begun(self, row: int, trial: Trial) -> None:
        if len(trial.note) < 2 or (origin := int(trial.note[0])) in self._minima.endings:
            return
        kind = Kind(int(trial.note[1]))
        self._lineage[row] = origin
        if Kind.SHARED not in kind:
            self._private.setdefault(origin, (kind, self.archive.row_of(origin)))
            return
        if origin not in self._running and (start := self.archive.row_of(origin)) >= 0:
            self._start(start, kind)
        if isinstance(descent := self._running.get(origin), NewtonDescent):
            descent.begun(row, trial.note[2:])

    def finished(self, row: int, trial: Trial) -> None:
        origin = self._lineage.pop(row, -1)
        if row == self.ranking.best:
            self._record_origin = origin
        if origin in self._private:
            kind, tip = self._private[origin]
            if tip < 0 or self.ranking.is_better(row, tip):
                self._private[origin] = kind, row
        if isinstance(descent := self._running.get(origin), NewtonDescent):
            descent.finished(row)
        elif trial.source != self.source and self.archive.finished > self.context.warm_up:
            self._consider(row)

    def dropped(self, row: int) -> None:
        if isinstance(descent := self._running.get(self._lineage.pop(row, -1)), NewtonDescent):
            descent.dropped(row)
