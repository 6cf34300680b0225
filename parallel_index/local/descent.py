"""What the two kinds of local search have in common."""

import math
from abc import ABC, abstractmethod
from enum import IntFlag

import numpy as np

from ..core.arrays import Floats
from ..core.trials import Source, Trial
from ..search.context import Context
from ..search.minima import Ending
from .goal import Goal


class Kind(IntFlag):
    """The second number of a descent's note, after its origin's id. Part of the stored format."""

    SHARED = 1  # any rank may serve it
    LEADING = 2  # it began at the record
    HOP = 4  # it began one integer step from the record, and moves no integer


class Descent(ABC):
    """One local search from a trial, its origin.

    Attributes
    ----------
    origin : int
        That trial's id, which names the descent.
    start, row : int
        The origin's row, and that of the best trial so far.
    ending : Ending or None
        Why it can go no further.
    met_goal : bool
        Whether it has ended by meeting the constraint that its origin violated.
    promise : float
        The decrease that it still expects; inf while it cannot tell.
    steps : int
        The trials that it has asked for.
    """

    def __init__(self, context: Context, start: int, kind: Kind) -> None:
        self.context, self.archive, self.kind = context, context.archive, kind
        self.origin, self.start, self.row = self.archive.id_of(start), start, start
        self.goal = Goal(self.archive, start)
        self.ending: Ending | None = None
        self.met_goal = False
        self.promise = math.inf
        self.steps = 0

    @abstractmethod
    def advance(self, workers: float) -> int:
        """Take in its results. Return how many points it wants, if it may use so many workers."""

    @abstractmethod
    def offer(self, seat: int | None) -> Trial | None:
        """One of those points. See `Proposer.offer`."""

    @abstractmethod
    def shape(self) -> Floats:
        """A matrix whose columns span the ground that its last steps covered."""

    def _trial(self, x: Floats, *note: Floats | tuple[float, ...]) -> Trial:
        head = self.origin, self.kind
        return Trial(x, source=Source.DESCENT, note=np.concatenate([head, *note], dtype=float))
