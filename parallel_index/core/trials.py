"""Trials, and the indices with a special meaning.

The index ν of a trial is the number, from 1, of the first violated constraint, or m + 1 if all
m hold. Its value is that constraint's violation, or the objective.
"""

from dataclasses import dataclass

from .arrays import Floats, Integers

BOUNDARY = -2  # an end of the curve, never evaluated
BLOCKED = -1  # a point that some rank is evaluating
UNUSABLE = 0  # a function failed, or was not finite; the value is NaN

# The tag of a trial, in messages and in journals. Its payload is (index, value, *x).
TRIAL = 0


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
