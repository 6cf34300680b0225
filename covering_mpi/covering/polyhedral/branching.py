# cython: cdivision=True, infer_types=True
"""Says which variable to split, and where, from what the program's solution gets wrong."""

import cython
from cython.cimports.covering_mpi.covering.cell import Cell, spread
from cython.cimports.covering_mpi.covering.polyhedral.lifting import Kind
from cython.cimports.covering_mpi.covering.polyhedral.program import Program
from cython.cimports.covering_mpi.expression.interval import (
    is_finite,
    lesser,
    magnitude,
    middle,
    width,
)
from cython.cimports.covering_mpi.expression.memory import doubles
from cython.cimports.libc.math import INFINITY, ceil, fabs, floor, rint

_WHOLE = cython.declare(cython.double, 1e-6)  # a value this close to an integer counts as one
_UNWEIGHTED = cython.declare(cython.double, 0.05)  # of the blame goes by the misses alone
_ROUNDING_LEAK = cython.declare(cython.double, 1e-9)  # its blame, beside that of a real one
_PULL = cython.declare(cython.double, 0.5)  # from the solution to the middle, for the split


class Branching:
    """Each term is blamed for the part of the gap that its miss explains, and passes that on."""

    def __init__(self, cell: Cell, program: Program) -> None:
        self._cell, self._program = cell, program
        self._memory: list[bytearray] = []
        self._blame = doubles(self._memory, program.lifting.columns)
        self._length = doubles(self._memory, program.lifting.columns)

    def measure(self) -> None:
        """Take the present ranges as the lengths that later ones are compared with."""
        for j in range(self._program.lifting.columns):
            self._length[j] = width(self._program.ranges.of[j])

    def advise(self) -> None:
        """Set the cell's `urgency` and `split`, just after a solve."""
        cell, program = self._cell, self._program
        for j in range(program.lifting.columns):
            self._blame[j] = 0
        fractional = program.solved and self._blame_fractions()
        if not fractional:
            self._blame_terms()
        for i in range(cell.size):
            x, z = program.ranges.of[i], program.point[i]
            # Half-lines are to move out together, for one that lags hides what the others gain.
            cell.urgency[i] = self._blame[i] * (1 if is_finite(x) else self._spread(i) ** 4)
            cell.split[i] = z if fractional or not is_finite(x) else z + _PULL * (middle(x) - z)
        cell.advised = True

    def _blame_fractions(self) -> bool:
        """Blame each integer that is not whole, by what rounding it either way must cost."""
        program, found = self._program, False
        unit = _WHOLE * (1 + fabs(program.simplex.value()))
        for i in range(self._cell.size):
            z, x = program.point[i], program.ranges.of[i]
            if self._cell.integer[i] and is_fractional(z) and x.lo < z < x.hi and is_finite(x):
                below, above = z - floor(z), ceil(z) - z
                fall = lesser(program.simplex.penalty(i, -below), unit / _WHOLE)
                rise = lesser(program.simplex.penalty(i, above), unit / _WHOLE)
                self._blame[i], found = (fall + unit * below) * (rise + unit * above), True
        return found

    def _blame_terms(self) -> None:
        program, lifting, blame = self._program, self._program.lifting, self._blame
        leaking, gap = False, lesser(self._cell.threshold - program.bound, fabs(program.bound))
        for j in range(lifting.columns):
            blame[j] = program.leaks[j] * (1 if program.simplex.has_run_off(j) else _ROUNDING_LEAK)
            leaking |= program.leaks[j] != 0
        for weighted in range(0 if leaking else 2):
            # Misses that explain little of the gap get little blame, however they are weighted.
            total = gap if weighted and gap < INFINITY else 0.0
            for summing in range(1, -1, -1):
                for j in range(lifting.one + 1, lifting.columns):
                    extent = width(program.ranges.of[j])
                    miss = fabs(program.envelopes.exact(j, program.point) - program.point[j])
                    miss = miss if miss < extent else lesser(extent, 1 + fabs(program.point[j]))
                    if weighted:
                        miss *= program.weight[j]
                    elif miss > 0:
                        miss *= self._spread(j) / lesser(extent, miss + 1 + fabs(program.point[j]))
                    if summing:
                        total += miss
                    elif 0 < total < INFINITY:
                        blame[j] += miss / total * (1 if weighted else _UNWEIGHTED)
        for j in range(lifting.columns - 1, lifting.one, -1):
            if blame[j] > 0:
                self._pass_down(j)

    def _pass_down(self, j: cython.int) -> None:
        program, blame = self._program, self._blame
        term, rows = program.lifting.terms + j, program.lifting.rows
        if term.kind == Kind.FUNCTION:
            blame[term.a] += blame[j]
        elif term.kind == Kind.OPAQUE:
            nodes = self._cell.region.nodes
            for i in range(self._cell.size):
                if nodes[i].support & nodes[term.node].support:
                    blame[i] += blame[j] * self._spread(i)
        elif term.kind != Kind.SUM:
            first, second = self._spread(term.a), self._spread(term.b)
            if first + second > 0:
                blame[term.a] += blame[j] * first / (first + second)
                blame[term.b] += blame[j] * second / (first + second)
        else:
            total = 0.0
            for summing in range(1, -1, -1):
                for e in range(rows.start[term.a], rows.start[term.a + 1]):
                    if (column := rows.column[e]) != j:
                        share = magnitude(rows.coefficient[e]) * width(program.ranges.of[column])
                        share = lesser(share, 1e100)
                        if summing:
                            total += share
                        elif total > 0:
                            blame[column] += blame[j] * share / total

    def _spread(self, j: cython.int) -> float:
        return spread(self._program.ranges.of[j], self._length[j])


def is_fractional(x: float) -> bool:
    return fabs(x - rint(x)) > _WHOLE
