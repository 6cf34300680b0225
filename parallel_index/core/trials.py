"""Trials, and the indices with a special meaning.

The index ν of a trial is the number, from 1, of the first violated constraint, or m + 1 if all
m hold. Its value is that constraint's violation, or the objective.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from .arrays import Floats, Integers

BOUNDARY = -2  # an end of the curve, never evaluated
BLOCKED = -1  # a point that some rank is evaluating
UNUSABLE = 0  # a function failed, or was not finite; the value is NaN

# The tag of a trial, in messages and in journals. Its payload is (index, value, *x).
TRIAL = 0

_NOTHING = np.empty(0)
_HEAD = 9  # numbers before x in a packed trial


class Source(IntEnum):
    """What wanted a trial. The numbers are part of the stored format."""

    UNKNOWN = 0  # of a solver that has no proposers, or of a journal that did not say
    WARM_START = 1  # made before this search, and outside its budget
    USER = 2  # x0, or a point that was told without being asked for
    INDEX = 3
    DESCENT = 4
    LINE = 5
    POPULATION = 6


@dataclass(slots=True, eq=False)
class Trial:
    """One trial, pending or finished, as it is sent, stored and handed to a worker.

    Attributes
    ----------
    x : ndarray
        The point, with its fixed variables.
    id : int
        Names the trial among those of all ranks and runs of a search. Below 2**53.
    rank : int
        The rank that made it.
    source : int
        The proposer that wanted it; see `Source`.
    note : ndarray
        That proposer's own few numbers, which tell every rank what the trial is for.
    index, value
        The result. The index is `BLOCKED` while the trial is pending.
    stamp : int
        A logical clock. Sorting by it and by rank gives one order of the results on all ranks.
    residuals : ndarray
        The components of the constraints that were called, each feasible where at most 0.
    outputs : ndarray
        The other numbers that the objective's call gave.
    """

    x: Floats
    id: int = 0
    rank: int = 0
    source: int = Source.UNKNOWN
    note: Floats = field(default_factory=lambda: _NOTHING)
    index: int = BLOCKED
    value: float = math.nan
    stamp: int = 0
    residuals: Floats = field(default_factory=lambda: _NOTHING)
    outputs: Floats = field(default_factory=lambda: _NOTHING)

    def pack(self) -> Floats:
        head = self.index, self.value, self.id, self.rank, self.stamp, self.source
        lengths = len(self.x), len(self.note), len(self.residuals)
        return np.concatenate([head + lengths, self.x, self.note, self.residuals, self.outputs])

    @classmethod
    def unpack(cls, payload: Floats) -> "Trial":
        index, value, *numbers = payload[:_HEAD].tolist()
        name, rank, stamp, source, width, notes, residuals = map(int, numbers)
        second = (first := _HEAD + width) + notes
        third = second + residuals
        x, note = payload[_HEAD:first], payload[first:second]
        rest = payload[second:third], payload[third:]
        return cls(x, name, rank, source, note, int(index), value, stamp, *rest)


@dataclass(frozen=True, repr=False)
class Trials:
    """The k trials of a search, in the order in which they were made.

    Attributes
    ----------
    x : ndarray, shape (k, N)
    value : ndarray, shape (k,)
        The objective, or the violation of the first violated constraint, or NaN.
    index : ndarray, shape (k,)
        The number from 1 of that constraint; m + 1 at a feasible point; 0 at an unusable one.
    rank : ndarray, shape (k,)
        The rank that made the trial.
    """

    x: Floats
    value: Floats
    index: Integers
    rank: Integers

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        return f"<{len(self)} trials: x, value, index, rank>"
