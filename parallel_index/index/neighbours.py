# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""The nearest trials to a point in space, of which a curve keeps only some together."""

import cython
from cython import p_double
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import INFINITY
from cython.cimports.parallel_index.index.evolvent import MOST_AXES
from cython.cimports.parallel_index.index.memory import resized
from cython.cimports.parallel_index.index.neighbours import MOST_FOUND, Cell

LEAF_SIZE = cython.declare(cython.int, 12)
# In many dimensions an exact search reads nearly every leaf. This one stops, and is approximate.
MOST_LEAVES = cython.declare(cython.int, 24)


class Neighbours:
    """A k-d tree that grows by splitting full leaves."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.cell_count = self.cell_capacity = 1
        self.cells = cython.cast(cython.pointer[Cell], resized(cython.NULL, cython.sizeof(Cell)))
        self.cells[0] = Cell(0, -1, -1, 0)

    def __dealloc__(self) -> None:
        PyMem_Free(self.points)
        PyMem_Free(self.earlier)
        PyMem_Free(self.cells)

    def point(self, row: cython.int) -> p_double:
        return self.points + cython.cast(cython.size_t, row) * self.dimension

    def add(self, row: cython.int, point: p_double) -> cython.int:
        if row >= self.rows:
            rows: cython.size_t = row + row // 4 + 64
            self.points = cython.cast(p_double, resized(self.points, rows * self.dimension * 8))
            self.earlier = cython.cast(cython.p_int, resized(self.earlier, rows * 4))
            self.rows = rows
        for axis in range(self.dimension):
            self.point(row)[axis] = point[axis]
        leaf: cython.int = 0
        while self.cells[leaf].axis >= 0:
            cell: Cell = self.cells[leaf]
            leaf = cell.first + (point[cell.axis] > cell.split)
        self._attach(leaf, row)
        return self._split(leaf) if self.cells[leaf].count > LEAF_SIZE else 0

    def find(self, point: p_double, wanted: cython.int) -> cython.int:
        """Fill `found_rows` and `found_squares`, nearest first. Return how many there are."""
        offsets = cython.declare(cython.double[MOST_AXES])
        for axis in range(self.dimension):
            offsets[axis] = 0
        self.wanted, self.found = min(wanted, MOST_FOUND), 0
        self.leaves_left = MOST_LEAVES + 2 * self.wanted
        self._visit(0, point, offsets, 0)
        return self.found

    def _attach(self, leaf: cython.int, row: cython.int) -> cython.void:
        self.earlier[row], self.cells[leaf].first = self.cells[leaf].first, row
        self.cells[leaf].count += 1

    def _split(self, leaf: cython.int) -> cython.int:
        """Halve a leaf across the axis on which its points spread most."""
        parent: Cell = Cell(0, -1, self.cell_count, 0)
        widest: cython.double = 0
        for axis in range(self.dimension):
            low: cython.double = INFINITY
            high: cython.double = -INFINITY
            row = self.cells[leaf].first
            while row >= 0:
                low, high = min(low, self.point(row)[axis]), max(high, self.point(row)[axis])
                row = self.earlier[row]
            if high - low > widest and (low + high) / 2 < high:
                widest, parent.axis, parent.split = high - low, axis, (low + high) / 2
        if parent.axis < 0:
            return 0
        if self.cell_count + 2 > self.cell_capacity:
            capacity: cython.int = 2 * self.cell_count + 2
            block = resized(self.cells, capacity * cython.sizeof(Cell))
            self.cells, self.cell_capacity = cython.cast(cython.pointer[Cell], block), capacity
        self.cell_count += 2
        self.cells[parent.first] = self.cells[parent.first + 1] = Cell(0, -1, -1, 0)
        row, self.cells[leaf] = self.cells[leaf].first, parent
        while row >= 0:
            following = self.earlier[row]
            self._attach(parent.first + (self.point(row)[parent.axis] > parent.split), row)
            row = following
        return 0

    def _visit(
        self, cell: cython.int, point: p_double, offsets: p_double, square: cython.double
    ) -> cython.void:
        """Search a cell that lies `offsets` away along the axes, and `square` away in all."""
        if self.found == self.wanted and (
            self.leaves_left <= 0 or square >= self.found_squares[self.found - 1]
        ):
            return
        here: Cell = self.cells[cell]
        if here.axis < 0:
            self.leaves_left -= 1
            row = here.first
            while row >= 0:
                self._consider(row, point)
                row = self.earlier[row]
            return
        offset, outer = point[here.axis] - here.split, offsets[here.axis]
        self._visit(here.first + (offset > 0), point, offsets, square)
        offsets[here.axis] = offset
        square += offset * offset - outer * outer
        self._visit(here.first + (offset <= 0), point, offsets, square)
        offsets[here.axis] = outer

    def _consider(self, row: cython.int, point: p_double) -> cython.void:
        other = self.point(row)
        square: cython.double = 0
        for axis in range(self.dimension):
            square += (other[axis] - point[axis]) * (other[axis] - point[axis])
        if self.found < self.wanted:
            self.found += 1
        elif square >= self.found_squares[self.found - 1]:
            return
        place = self.found - 1
        while place > 0 and self.found_squares[place - 1] > square:
            self.found_rows[place] = self.found_rows[place - 1]
            self.found_squares[place] = self.found_squares[place - 1]
            place -= 1
        self.found_rows[place], self.found_squares[place] = row, square
