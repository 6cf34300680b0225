cimport cython

from covering_mpi.covering.cell cimport Cell
from covering_mpi.covering.polyhedral.envelopes cimport Envelopes
from covering_mpi.covering.polyhedral.lifting cimport Lifting
from covering_mpi.covering.polyhedral.ranges cimport Ranges
from covering_mpi.covering.polyhedral.rows cimport Rows
from covering_mpi.covering.polyhedral.simplex cimport Outcome, Simplex
from covering_mpi.expression.interval cimport Interval


@cython.final
cdef class Program:
    cdef list _memory
    cdef Cell _cell
    cdef Lifting lifting
    cdef Ranges ranges
    cdef Envelopes envelopes
    cdef Simplex simplex
    cdef Rows _rows
    cdef int _facts, _count
    cdef double bound
    cdef bint solved
    cdef double* point
    cdef double* weight
    cdef int* leaks
    cdef int* _held
    cdef int* _nonlinear
    cdef int* _reached
    cdef int* _column
    cdef Interval* _sum

    cdef void enter(self) noexcept
    cdef bint is_spent(self) noexcept
    cdef bint solve(self) noexcept
    cdef bint tighten(self) noexcept
    cdef void _hold_residuals(self) noexcept
    cdef Outcome _pivot_and_cut(self) noexcept
    cdef void _conclude(self, bint objective, int target, bint may_pivot) noexcept
    cdef double _combine(self, bint objective) noexcept
    cdef bint _lean_on_leaks(self, int target, double amount) noexcept
    cdef void _weigh(self) noexcept
    cdef void _bound_together(self) noexcept
    cdef double _reach(self, int target, double sign) noexcept
    cdef void _note_reached(self) noexcept
