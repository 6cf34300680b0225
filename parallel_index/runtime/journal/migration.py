"""Brings the entries of format 1 to the present layout, in memory. No file is ever rewritten."""

import numpy as np

from ...core.arrays import spans
from ...core.trials import TRIAL, TrialTable
from .entries import OFFSET, TAG, WIDTH, Entries
from .records import FormatError

# In format 1 a trial was (index, value, *x). Just before it, `minimize` might store
# (*x, *residuals) under this tag.
_RESIDUALS = 1
_BEFORE_X = 2


def upgrade(entries: Entries, solver: str, rank: int) -> Entries:
    """One file's entries, with its trials packed as they are now, but still without ids."""
    directory, numbers = entries.directory.copy(), entries.numbers
    tags, (offsets, widths) = directory[:, TAG], directory[:, [OFFSET, WIDTH]].T.astype(np.int64)
    folded = (tags == _RESIDUALS) & (solver == "minimize")
    if not len(rows := np.flatnonzero(tags == TRIAL)):
        return Entries(directory[~folded], numbers)
    width = int(widths[rows[0]])
    if width <= _BEFORE_X or (widths[rows] != width).any():
        raise FormatError("holds a malformed trial")
    old = numbers[offsets[rows, None] + np.arange(width)]
    x, size = old[:, _BEFORE_X:], width - _BEFORE_X

    before = np.maximum(rows - 1, 0)
    paired = folded[before] & (widths[before] >= size)
    paired[paired] = (numbers[offsets[before[paired], None] + np.arange(size)] == x[paired]).all(1)
    counts = np.where(paired, widths[before] - size, 0)
    residuals = numbers[spans(offsets[before] + size, counts)]
    trials = TrialTable.of(x, old[:, 0], old[:, 1], rank, counts, residuals)

    kept = np.flatnonzero((tags != TRIAL) & ~folded)
    others = numbers[spans(offsets[kept], widths[kept])]
    directory[rows, OFFSET], directory[rows, WIDTH] = trials.offsets, trials.widths
    directory[kept, OFFSET] = len(trials.numbers) + np.cumsum(widths[kept]) - widths[kept]
    return Entries(directory[~folded], np.concatenate([trials.numbers, others]))
