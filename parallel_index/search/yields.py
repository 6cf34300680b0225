"""What each source of trials has been yielding."""

import math
from collections import Counter

from ..core.trials import Source
from .context import Context
from .minima import Ending
from .tune import K

_LEAP = 0.005  # of the box's side


class Yields:
    """Credits each leap of the record, to another place in the box, to the proposer that made it.

    What a descent makes of a record is credited to the proposer that found that record.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.holder: int = Source.DESCENT
        self._spent_at_leap: Counter[int] = Counter()
        self._streak: Counter[int] = Counter()

    def note_record(self, row: int, former: int, polishing: bool) -> None:
        archive, context = self._context.archive, self._context
        source = archive.source_of(row)
        if former < 0 or polishing:
            return
        if source == Source.POPULATION or abs(archive.unit(row) - archive.unit(former)).max() > _LEAP:
            if not (context.minima.endings or context.crawling or context.rugged):
                return
            self.holder = source
            self._spent_at_leap[source] = context.spent[source]

    def factor(self, source: int, patience: float) -> float:
        context = self._context
        idle = (context.spent[source] - self._spent_at_leap[source]) / patience
        holder = self.holder
        if holder == Source.DESCENT and (context.crawling or context.rugged or context.minima.ends.get(context.minima.polished) == Ending.STALLED):
            holder = Source.POPULATION
        bonus = K("bonus", 5) if source == holder else 1
        return max(bonus / (1 + (idle / K("idle", 2)) ** 2), K("floor", 0.2))
