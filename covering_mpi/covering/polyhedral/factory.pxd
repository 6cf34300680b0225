from covering_mpi.covering.factories cimport Factory
from covering_mpi.covering.polyhedral.branching cimport Branching
from covering_mpi.covering.polyhedral.program cimport Program
from covering_mpi.covering.projection cimport Projection
from covering_mpi.expression.interval cimport Interval


cdef class Polyhedral(Factory):
    cdef Program program
    cdef Branching _branching
    cdef Projection _projection
    cdef Interval* _saved
    cdef Interval* _before
    cdef Py_ssize_t _boxes, _dive_due, _tightening_due, _projection_due, _awake_at, _next_rest
    cdef int _idle_tightenings, _idle_projections, _discards
    cdef double* _lead
    cdef bint _has_lead, _may_rest

    cdef void _take_stock(self) noexcept
    cdef bint _relax(self) except -1
    cdef double _share_left(self) noexcept
    cdef int _try_solution(self) except -1
    cdef int _dive(self) except -1
    cdef int _nearest_to_whole(self) noexcept
