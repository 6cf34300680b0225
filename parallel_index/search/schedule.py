"""Gives each free worker to a proposer, by what each has been yielding."""

import math

from ..core.trials import Source, Trial
from ..evolution.population import Population
from ..index.excursions import Excursions
from ..local.descent import Kind
from ..local.descents import Descents
from .context import Context
from .proposer import Proposer
from .transect import Transect
from .tune import K
from .yields import Yields

PROPOSERS: list[type[Proposer]] = [Transect, Population, Excursions]

_GOLDEN = (math.sqrt(5) - 1) / 2


class Schedule:
    def __init__(self, context: Context, index: Proposer) -> None:
        self._context, self._index = context, index
        self.descents = Descents(context)
        self._proposers = [self.descents, *(kind(context) for kind in PROPOSERS), index]
        self._by_source = {proposer.source: proposer for proposer in self._proposers}
        self._yields = Yields(context)
        self._place = (context.team.rank + 0.5) / context.team.size

    def choose(self) -> Trial | None:
        context, team = self._context, self._context.team
        team.observe(context.archive.pending)
        if context.spent[Source.TRANSECT] < 10 and (trial := self._by_source[Source.TRANSECT].offer(team.rank if team.size > 1 and not context.archive.finished else None)):
            return trial
        if context.archive.finished < min(
            context.warm_up,
            max(team.workers // 2, 0) if team.workers > context.warm_up else math.inf,
        ):
            if context.dimension > K("popwarm", 99) and (
                trial := self._by_source[Source.POPULATION].offer(None)
            ):
                return trial
            return self._index.offer(None)
        if team.in_step:
            turn = team.next_round * _GOLDEN
            place = (team.live.index(team.rank) / len(team.live) + turn) % 1
        else:
            place = self._place = (self._place + _GOLDEN) % 1

        share = 1.0 if context.spent[Source.INDEX] > 0.05 * context.archive.finished else 0.9
        demand = self.descents.refresh(0.95 * team.workers)
        if (lead := self.descents.lead) is not None and demand:
            context.crawling = lead.pace < K("slow", 0.15)
            share = K("crawl", 0.2) if context.crawling else share
            if context.dimension > 4 and (context.rugged or (len(context.minima) > 1 and lead.promise < K("set", 1e-6) * context.spread)):
                share = K("rshare", 0.3)
            if lead.promise < 1e-5 * context.spread and len(context.minima) > K("nset", 1) and context.dimension <= 4:
                share = K("settled", 0.25)
            if Kind.SHARED not in lead.kind:
                if (place < share or team.size > 1) and (trial := lead.offer(None)):
                    return trial
                place = (place - share) / (1 - share) if place >= share else place / share
            else:
                if team.in_step:
                    share = min(share, demand / team.workers)
                if place < share and (
                    trial := lead.offer(int(place * team.workers) if team.in_step else None)
                ):
                    return trial
                place = (place - share) / (1 - share) if place >= share else place / share
        else:
            share = 0.0

        weights = {proposer: proposer.weight() for proposer in self._proposers}
        if context.dimension > 4:
            for proposer in self._proposers[:-1]:
                weights[proposer] *= self._yields.factor(proposer.source, proposer.patience())
            weights[self._index] = K("windex", 0.07) * sum(weights.values()) + 1e-9
        seats = (1 - share) * team.workers if team.in_step else None
        while (total := sum(weights.values())) > 0:
            mark = place * total
            for proposer, weight in weights.items():
                if weight > 0 and (mark := mark - weight) < 0:
                    break
            mark += weight
            if trial := proposer.offer(None if seats is None else int(mark / total * seats)):
                return trial
            place, seats = min(mark / weight, 1 - 1e-9), None
            del weights[proposer]
        return None

    def insist(self) -> Trial | None:
        """Whatever the descents want, when nothing else is left."""
        if not self._context.archive.finished:
            return None
        self.descents.urgent = True
        self.descents.refresh(1)
        lead = self.descents.lead
        return (lead and lead.offer(None)) or self.descents.offer(None)

    def expects(self) -> bool:
        context = self._context
        return any(map(context.team.is_overdue, context.archive.pending))

    def begun(self, row: int, trial: Trial) -> None:
        if (proposer := self._by_source.get(trial.source)) is not None:
            proposer.begun(row, trial)

    def finished(self, row: int, trial: Trial, former: int) -> None:
        context = self._context
        context.spent[trial.source] += 1
        context.record_age = 0 if context.ranking.best == row else context.record_age + 1
        for proposer in self._proposers:
            proposer.finished(row, trial)
        if context.ranking.best == row:
            leading = trial.source == Source.DESCENT and len(trial.note) > 1 and int(trial.note[1]) & Kind.LEADING
            self._yields.note_record(row, former, bool(leading))

    def dropped(self, row: int) -> None:
        for proposer in self._proposers:
            proposer.dropped(row)
