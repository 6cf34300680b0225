# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""Every point that a rank knows of, with its result, found again by its coordinates."""

from typing import Any

import cython
import numpy as np
from cython import p_double
from cython.cimports.libc.math import NAN
from cython.cimports.libc.string import memcpy

from ..core import trials
from ..core.arrays import Floats, Integers

MOST_ROWS = 2**30
BLOCKED = cython.declare(cython.int, trials.BLOCKED)
ABSENT = cython.declare(cython.int, -1)


class Store:
    """Rows of (x, value, index, rank, stamp), and a hash table of the rows by x.

    A row is blocked until it is finished. The stamp is a logical clock: sorting by it and by
    rank gives one order of the trials on all ranks, whatever order they arrived in.

    Attributes
    ----------
    size, finished : int
        The number of rows, and of finished ones.
    best : int
        The row of greatest index and then least value, or -1.
    """

    def __init__(self, width: int) -> None:
        self.width, self.best, self.size, self.finished = width, ABSENT, 0, 0
        self._x, self._value = np.empty((0, width)), np.empty(0)
        self._index, self._rank, self._stamp = np.empty((3, 0), dtype=np.intc)
        self._grow()

    @property
    def x(self) -> Floats:
        return np.asarray(self._x[: self.size])

    @property
    def value(self) -> Floats:
        return np.asarray(self._value[: self.size])

    @property
    def index(self) -> Integers:
        return np.asarray(self._index[: self.size])

    @property
    def rank(self) -> Integers:
        return np.asarray(self._rank[: self.size])

    def result(self, row: cython.int) -> tuple[int, float]:
        """The index and value of one row."""
        return self._index[row], self._value[row]

    def point(self, row: cython.int) -> Floats:
        return np.array(self._x[row])

    def maker(self, row: cython.int) -> int:
        """The rank that made a row's trial."""
        return self._rank[row]

    def find(self, x: cython.const[cython.double][::1]) -> int:
        """The first row at exactly this point, or -1."""
        return self.lookup(cython.cast(p_double, cython.address(x[0])))

    def find_finished(self, x: cython.const[cython.double][::1]) -> int:
        """As `find`, but -1 also while the point is blocked."""
        row = self.lookup(cython.cast(p_double, cython.address(x[0])))
        return row if row != ABSENT and self._index[row] != BLOCKED else ABSENT

    def in_order(self) -> trials.Trials:
        """The finished rows, in the order common to all ranks."""
        stamps = np.asarray(self._stamp[: self.size])
        columns: Any = self.x, self.value, self.index, self.rank
        if self.finished == self.size and np.all(stamps[1:] > stamps[: self.size - 1]):
            return trials.Trials(*columns)
        rows = np.flatnonzero(self.index != BLOCKED)
        rows = rows[np.lexsort((self.rank[rows], stamps[rows]))]
        return trials.Trials(*[column[rows] for column in columns])

    def is_better(self, row: cython.int, other: cython.int) -> cython.bint:
        if self._index[row] != self._index[other]:
            return self._index[row] > self._index[other]
        return self._value[row] < self._value[other]

    def lookup(self, x: p_double) -> cython.int:
        return self._slots[self._slot(x)]

    def append(self, x: p_double, rank: cython.int) -> cython.int:
        """Add a blocked row, and return its number."""
        if self.size == self._value.shape[0]:
            self._grow()
        row = self.size
        memcpy(cython.address(self._x[row, 0]), x, self.width * cython.sizeof(cython.double))
        self._value[row], self._index[row], self._rank[row] = NAN, BLOCKED, rank
        slot = self._slot(x)
        if self._slots[slot] == ABSENT:
            self._slots[slot] = row
        self.size += 1
        return row

    def finish(
        self,
        row: cython.int,
        index: cython.int,
        value: cython.double,
        stamp: cython.int,
    ) -> cython.void:
        self._index[row], self._value[row], self._stamp[row] = index, value, stamp
        self.finished += 1
        if self.best == ABSENT or self.is_better(row, self.best):
            self.best = row

    def forget(self, row: cython.int) -> cython.void:
        """Free a blocked row's point. NaN equals nothing, so no search finds the row again."""
        self._x[row, 0] = NAN

    def _slot(self, x: p_double) -> cython.Py_ssize_t:
        """The slot that holds this point's row, or the empty one where it belongs."""
        mixed: cython.ulonglong = 0
        bits: cython.ulonglong = 0
        for i in range(self.width):
            coordinate: cython.double = x[i] + 0.0  # -0.0 and 0.0 are one point
            memcpy(cython.address(bits), cython.address(coordinate), cython.sizeof(bits))
            mixed ^= bits
            for _ in range(2):
                mixed = (mixed ^ mixed >> 32) * 0x7FEB352D
        slot: cython.Py_ssize_t = (mixed >> 32) * self._slots.shape[0] >> 32
        while self._slots[slot] != ABSENT:
            same: cython.int = 0
            while same < self.width and self._x[self._slots[slot], same] == x[same]:
                same += 1
            if same == self.width:
                break
            slot = slot + 1 if slot + 1 < self._slots.shape[0] else 0
        return slot

    def _grow(self) -> cython.int:
        if self.size >= MOST_ROWS:
            raise MemoryError(f"a search holds at most {MOST_ROWS} trials")
        capacity = self.size + self.size // 2 + 64
        self._x, self._value = _extended(self._x, capacity), _extended(self._value, capacity)
        self._index, self._rank = _extended(self._index, capacity), _extended(self._rank, capacity)
        self._stamp = _extended(self._stamp, capacity)
        self._slots = np.full(capacity + capacity // 2, ABSENT, dtype=np.intc)
        for row in range(self.size):
            slot = self._slot(cython.address(self._x[row, 0]))
            if self._slots[slot] == ABSENT:
                self._slots[slot] = row
        return 0


def _extended(rows: Any, capacity: Any) -> Any:
    old = np.asarray(rows)
    new = np.empty((capacity, *old.shape[1:]), dtype=old.dtype)
    new[: len(old)] = old
    return new
