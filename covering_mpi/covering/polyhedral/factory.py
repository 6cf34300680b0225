# cython: cdivision=True, infer_types=True
"""The cut factory that runs the linear program, and looks for records from its solutions."""

from typing import Any

import cython
import numpy as np
from cython.cimports.covering_mpi.covering.applicators import WholeBox
from cython.cimports.covering_mpi.covering.factories import Factory
from cython.cimports.covering_mpi.covering.polyhedral.branching import Branching, is_fractional
from cython.cimports.covering_mpi.covering.polyhedral.lifting import Lifting
from cython.cimports.covering_mpi.covering.polyhedral.program import Program
from cython.cimports.covering_mpi.covering.projection import Projection
from cython.cimports.covering_mpi.expression.interval import (
    Interval,
    exactly,
    greater,
    is_finite,
    lesser,
    width,
)
from cython.cimports.covering_mpi.expression.memory import doubles, intervals
from cython.cimports.libc.math import INFINITY, ceil, fabs, floor, rint
from cython.cimports.libc.string import memcpy

_MOST_PASSES = cython.declare(cython.int, 2)
_GOOD_PASS = cython.declare(cython.double, 0.1)  # of the volume is left, or less
_TRIAL = cython.declare(cython.int, 32)  # boxes, between comparisons with the other cuts
_FIRST_REST = cython.declare(cython.int, 512)  # boxes, which then take as long as the trial did
_LOOSE_HANDICAP = cython.declare(cython.int, 4)  # a loose program must outdo them by this factor
_PATIENCE = cython.declare(cython.int, 4)  # idle tries for each box of a pause
_LONGEST_PAUSE = cython.declare(cython.int, 32)  # in boxes
_DIVE_SHARE = cython.declare(cython.int, 8)  # boxes between dives, for each solve in one


class Polyhedral(Factory):
    """Bounds the objective by the program, and narrows the box by it while that pays.

    Parameters
    ----------
    projection : Projection or None
        Makes records of the program's solutions. Without it there are no dives either.
    may_rest : bool
        Whether to rest, for longer and longer, while the earlier cuts discard more boxes.
    """

    def __init__(
        self,
        name: str,
        applicator: WholeBox,
        lifting: Lifting,
        projection: Projection | None,
        may_rest: bool,
    ) -> None:
        super().__init__(name, applicator)
        self._may_rest, self._next_rest = may_rest, _FIRST_REST
        self.program, self._projection = Program(self.cell, lifting), projection
        self._branching = Branching(self.cell, self.program)
        self._saved = intervals(self._memory, self.program.lifting.columns)
        self._before = intervals(self._memory, self.program.lifting.columns)
        self._lead = doubles(self._memory, self.cell.size)
        self.cell.enter(self.cell.root, -INFINITY)
        self.program.enter()
        self.program.ranges.propagate()
        self._branching.measure()

    def lead(self) -> Any:
        """A promising start for a local search, if there is a new one."""
        if not self._has_lead:
            return None
        self._has_lead = False
        return np.array([self._lead[i] for i in range(self.cell.size)])

    def cut(self) -> cython.int:
        cell, program = self.cell, self.program
        if cell.entries < self._awake_at:
            return 0
        self._boxes += 1
        program.enter()
        if self._relax():
            self.applicator.bound(program.bound)
            self.applicator.outside(program.ranges.of)
        else:
            cell.discard()
        self._discards += not cell.alive
        if self._may_rest and self._boxes % _TRIAL == 0:
            self._take_stock()
        if cell.alive and self._projection is not None and self._boxes >= self._dive_due:
            self._dive()
        return 0

    def _take_stock(self) -> None:
        by_others = self.cell.entries - self._awake_at - _TRIAL
        self._awake_at = self.cell.entries
        rival = self._discards // _LOOSE_HANDICAP if self.program.lifting.loose else self._discards
        if by_others > max(rival, _TRIAL // 8):
            self._awake_at += self._next_rest
            self._next_rest *= 2
        else:
            self._next_rest = max(self._next_rest // 2, _FIRST_REST)
        self._discards = 0

    def _relax(self) -> bool:
        """Solve and tighten in turn. Return False if no point is wanted."""
        program = self.program
        for turn in range(_MOST_PASSES + 1):
            if not program.solve():
                return False
            self._branching.advise()
            if not program.solved:
                break
            if self._projection is not None and self._boxes >= self._projection_due:
                self._try_solution()
            if program.bound >= self.cell.threshold:
                return False
            if turn == _MOST_PASSES or self._boxes < self._tightening_due or program.is_spent():
                break
            memcpy(self._before, program.ranges.of, self.cell.size * cython.sizeof(Interval))
            alive = program.tighten()
            if alive and self._share_left() > _GOOD_PASS:
                self._idle_tightenings += turn == 0
                self._tightening_due = self._boxes + min(
                    self._idle_tightenings // _PATIENCE, _LONGEST_PAUSE
                )
                break
            self._idle_tightenings //= 2
            if not alive:
                return False
        return True

    def _share_left(self) -> float:
        share = 1.0
        for i in range(self.cell.size):
            before, now = self._before[i], self.program.ranges.of[i]
            if is_finite(now) and width(before) > 0 and not self.cell.is_residual[i]:
                share *= width(now) / width(before)
        return share

    def _try_solution(self) -> cython.int:
        """Round the solution, and project it on the constraints."""
        cell, before = self.cell, self.cell.threshold
        for i in range(cell.size):
            x, z = self.program.ranges.of[i], self.program.point[i]
            self._lead[i] = lesser(greater(rint(z) if cell.integer[i] else z, x.lo), x.hi)
        self._has_lead = True
        self._projection.offer(self._lead)
        self._idle_projections = 0 if cell.threshold < before else self._idle_projections + 1
        self._projection_due = self._boxes + min(
            self._idle_projections // _PATIENCE, _LONGEST_PAUSE
        )
        return 0

    def _dive(self) -> cython.int:
        """Fix the integers one at a time, with a solve after each. This spoils the ranges."""
        program, ranges, solves = self.program, self.program.ranges, 0
        program.bound, program.simplex.work = -INFINITY, 0
        while program.solved and not program.is_spent() and (i := self._nearest_to_whole()) >= 0:
            z, bound = program.point[i], program.bound
            memcpy(self._saved, ranges.of, program.lifting.columns * cython.sizeof(Interval))
            ranges.narrow(i, exactly(rint(z)))
            solves += 1
            if not program.solve():
                ranges.restore(self._saved)
                ranges.narrow(i, exactly(floor(z) + ceil(z) - rint(z)))
                program.bound = bound
                program.solved = program.solve() and program.solved
        if solves and program.solved:
            self._try_solution()
        self._dive_due = self._boxes + _DIVE_SHARE * solves + self._boxes // _DIVE_SHARE
        return 0

    def _nearest_to_whole(self) -> cython.int:
        """The integer variable whose value is fractional, but least so; or -1."""
        best, least = -1, INFINITY
        for i in range(self.cell.size):
            z = self.program.point[i]
            free = self.cell.integer[i] and width(self.program.ranges.of[i]) > 0
            if free and is_fractional(z) and fabs(z - rint(z)) < least:
                best, least = i, fabs(z - rint(z))
        return best
