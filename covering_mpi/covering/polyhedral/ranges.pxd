cimport cython

from covering_mpi.covering.cell cimport Cell
from covering_mpi.covering.polyhedral.lifting cimport Lifting, Term
from covering_mpi.covering.polyhedral.rows cimport Rows
from covering_mpi.expression.interval cimport Interval


@cython.final
cdef class Ranges:
    cdef list _memory
    cdef Lifting lifting
    cdef Rows _rows
    cdef int _facts, _sweep
    cdef double _frontier
    cdef bint empty, _moved
    cdef Interval* of
    cdef Interval* _parts
    cdef int* _stamp
    cdef int* _wild

    cdef void enter(self, Cell cell) noexcept
    cdef void restore(self, Interval* saved) noexcept
    cdef void narrow(self, int j, Interval x) noexcept
    cdef bint propagate(self) noexcept
    cdef void impose(self, int count, int* column, Interval* coefficient, Interval limits) noexcept
    cdef bint is_tame(self, int j) noexcept
    cdef bint is_lawful(self, int j) noexcept
    cdef void _impose_row(self, int k) noexcept
    cdef bint _is_stale(self, int j) noexcept
    cdef bint _may_be_infinite(self, int j) noexcept
    cdef void _forward(self, int j) noexcept
    cdef void _backward(self, int j) noexcept
