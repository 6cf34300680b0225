"""The population as a proposer: it waits for no generation, and has no master."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.trials import Source, Trial
from ..search.context import Context
from ..search.minima import Ending
from ..search.proposer import Proposer
from ..search.relay import Relay
from ..search.tune import K
from .distribution import Generation, usual_size

_TRIES = 20
_MANY_MINIMA = 12
_MARGIN = 0.2  # the least deviation of an integer variable, in its steps


class Population(Proposer):
    """Samples the latest generation, and advances it once enough results have come."""

    source = Source.POPULATION

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._relay = Relay(Generation)
        self._integer = context.cube.steps > 0
        self._samples: dict[int, tuple[int, int, Floats]] = {}  # by id: row, restart, point
        self._mirror: tuple[int, Floats] | None = None

    def weight(self) -> float:
        context = self.context
        if not context.coverable:
            return K("wpopr", 2.0) if context.rugged else K("wpop", 1.0)
        needed = context.descents_fail or len(context.minima) > _MANY_MINIMA
        return K("wpopfew", 0.05) * (context.dimension - 1) * needed

    def offer(self, seat: int | None) -> Trial | None:
        generation, context = self._current(), self.context
        for _ in range(_TRIES * (context.team.size if context.team.on_lattice else 1)):
            unit = generation.sample(self._normal(generation))
            unit = np.clip(unit, 0, 1)
            x = context.cube.point(unit)
            if self.archive.find(x) < 0 and context.team.may_take(x):
                note = [(generation.restart,), unit[self._integer], self._relay.label(not seat)]
                return Trial(x, source=self.source, note=np.concatenate(note))
        self._restart(generation)
        return None

    def _normal(self, generation: Generation) -> Floats:
        if K("mirror", 0) and self._mirror is not None and self._mirror[0] == generation.number:
            normal, self._mirror = -self._mirror[1], None
            return normal
        normal = self.context.random.standard_normal(self.context.dimension)
        self._mirror = generation.number, normal
        return normal

    def begun(self, row: int, trial: Trial) -> None:
        if not len(trial.note):
            return
        split = 1 + int(self._integer.sum())
        unit = self.archive.unit(row)
        unit[self._integer] = trial.note[1:split]
        self._samples[trial.id] = row, int(trial.note[0]), unit
        self._relay.hear(trial.note[split:])
        if len(trial.note) > split + 2:
            self._forget_used()

    def finished(self, row: int, trial: Trial) -> None:
        generation = self._relay.stage
        if trial.source == self.source and row == self.ranking.best and generation is not None:
            self.context.hand_over(row, generation.scale * generation.factor)

    def dropped(self, row: int) -> None:
        self._samples.pop(self.archive.id_of(row), None)

    def _forget_used(self) -> None:
        generation = self._relay.stage
        assert generation is not None
        used = set(generation.used.tolist())
        self._samples = {
            name: sample
            for name, sample in self._samples.items()
            if name not in used and sample[1] >= generation.restart
        }

    def _current(self) -> Generation:
        if (generation := self._relay.stage) is None:
            return self._restart(None)
        is_finished = self.archive.is_finished
        ready = [
            sample
            for sample in self._samples.values()
            if is_finished(sample[0]) and sample[1] == generation.restart
        ]
        flying = sum(not self.context.is_settled(sample[0]) for sample in self._samples.values())
        if len(ready) < max(generation.size, K("pend", 1.0) * flying):
            return generation
        ready.sort(key=lambda sample: self.ranking.key(sample[0]))
        rows = [row for row, _, _ in ready]
        try:
            following = generation.updated(
                np.array([unit for *_, unit in ready]), _MARGIN * self.context.cube.steps
            )
        except np.linalg.LinAlgError:
            return self._restart(generation)
        used = np.array([self.archive.id_of(row) for row in rows], dtype=float)
        levels = np.append(used[len(used) // 2], generation.levels[: self._memory(len(rows))])
        following = replace(following, used=used, levels=levels)
        if self._is_spent(following, rows):
            return self._restart(generation)
        self._relay.advance(following)
        self._forget_used()
        return following

    def _memory(self, count: int) -> int:
        return 5 + int(K("mem", 10) * self.context.dimension / count)

    def _is_spent(self, generation: Generation, rows: list[int]) -> bool:
        """Whether the population has settled, or cannot hope to reach the record."""
        ranking, context = self.ranking, self.context
        if not generation.deviations[~self._integer].max(initial=1) > 1e-13:
            return True
        if len(generation.levels) <= self._memory(len(rows)):
            return False
        median = rows[len(rows) // 2]
        earlier = [self.archive.row_of(int(name)) for name in generation.levels]
        promise = max(abs(ranking.gap(row, median)) for row in [rows[0], *earlier] if row >= 0)
        gap = ranking.gap(rows[0], ranking.best)
        if promise <= 1e-13 * abs(self.archive.result(median)[1]) or gap > K("phope", 10) * promise:
            return True
        known, distance = context.minima.nearest(generation.mean)
        polished = context.minima.ends.get(known) == Ending.POLISHED and not ranking.is_better(
            rows[0], known
        )
        return polished and max(
            distance / math.sqrt(context.dimension), generation.deviations.max()
        ) < K("pjoin", 2e-3)

    def _restart(self, last: Generation | None) -> Generation:
        context, n = self.context, self.context.dimension
        restart = 0 if last is None else last.restart + 1
        random = np.random.default_rng([context.seed, restart])
        size = round(K("size", 1) * usual_size(n) * K("grow", 2) ** min(restart, 6))
        mean = random.uniform(0.3, 0.7, n)
        if K("atbest", 0) and self.ranking.best >= 0:
            mean = self.archive.unit(self.ranking.best)
        shape = np.diag(np.maximum(K("sigma", 0.2), _MARGIN * context.cube.steps))
        self._relay.advance(
            generation := Generation.first(self._relay.number + 1, restart, mean, shape, size)
        )
        self._forget_used()
        return generation
