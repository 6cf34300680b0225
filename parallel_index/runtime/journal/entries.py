"""A history held in two arrays, so that it travels as one message and is read without loops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.errors import InputError
from ...core.history import Entry, Table

_COLUMNS = RUN, RANK, TAG, START, END, OFFSET, WIDTH = range(7)


@dataclass(frozen=True)
class Entries:
    """See `core.history.History`.

    Attributes
    ----------
    directory : ndarray, shape (k, 7)
        For each entry: run, rank, tag, start, end, and its payload's offset and width.
    numbers : ndarray
        The buffer that holds the payloads.
    """

    directory: Floats
    numbers: Floats

    @classmethod
    def join(cls, parts: Sequence["Entries"]) -> "Entries":
        directory = np.concatenate([np.empty((0, len(_COLUMNS))), *(p.directory for p in parts)])
        shifts = np.cumsum([0, *(len(part.numbers) for part in parts)])[:-1]
        directory[:, OFFSET] += np.repeat(shifts, [len(part) for part in parts])
        return cls(directory, np.concatenate([np.empty(0), *(part.numbers for part in parts)]))

    @classmethod
    def unpack(cls, payload: Floats) -> "Entries":
        split = 1 + int(payload[0]) * len(_COLUMNS)
        return cls(payload[1:split].reshape(-1, len(_COLUMNS)), payload[split:])

    def pack(self) -> Floats:
        return np.concatenate([[len(self)], self.directory.ravel(), self.numbers])

    def __len__(self) -> int:
        return len(self.directory)

    def entries(self) -> Iterator[Entry]:
        places = self.directory[:, [RUN, RANK, TAG, OFFSET, WIDTH]].astype(np.int64)
        for run, rank, tag, offset, width in zip(*places.T.tolist(), strict=True):
            yield Entry(run, rank, tag, self.numbers[offset : offset + width].copy())

    def widths(self, tag: int) -> Integers:
        """The lengths that entries with `tag` have."""
        return np.unique(self.directory[self.directory[:, TAG] == tag, WIDTH]).astype(np.int64)

    def table(self, tag: int, width: int) -> Table:
        rows = self.directory[self.directory[:, TAG] == tag]
        if (rows[:, WIDTH] != width).any():
            raise InputError(
                f"the journal's entries with tag {tag} do not all have {width} numbers, so "
                "they are not all of one problem. Give each problem a journal of its own"
            )
        rows = rows[np.lexsort((rows[:, END], rows[:, RUN]))]
        run, rank, offset = rows[:, [RUN, RANK, OFFSET]].T.astype(np.int64)
        payload = self.numbers[offset[:, None] + np.arange(width)]
        return Table(run, rank, rows[:, START].copy(), rows[:, END].copy(), payload)
