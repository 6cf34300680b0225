cimport cython

from covering_mpi.covering.cell cimport Cell
from covering_mpi.covering.polyhedral.program cimport Program
from covering_mpi.expression.interval cimport Interval


@cython.final
cdef class Branching:
    cdef list _memory
    cdef Cell _cell
    cdef Program _program
    cdef double* _blame
    cdef double* _length

    cdef void measure(self) noexcept
    cdef void advise(self) noexcept
    cdef bint _blame_fractions(self) noexcept
    cdef void _blame_terms(self) noexcept
    cdef void _pass_down(self, int j) noexcept
    cdef double _spread(self, int j) noexcept


cdef bint is_fractional(double x) noexcept
