from covering_mpi.covering.applicators cimport WholeBox
from covering_mpi.covering.cell cimport Cell
from covering_mpi.expression.interval cimport Interval


cdef class Factory:
    cdef list _memory
    cdef Cell cell
    cdef WholeBox applicator
    cdef Interval* vector
    cdef readonly str name
    cdef public bint costly

    cdef int cut(self) except -1
    cdef int linear_cut(self, Interval value, Interval* slopes, bint objective) except -1


cdef class Custom(Factory):
    cdef object _function


cdef class IntervalBound(Factory):
    pass


cdef class Propagation(Factory):
    pass


cdef class FirstOrder(Factory):
    cdef bint _allows(self, int i, int direction, bint strictly) noexcept


cdef class MeanValue(Factory):
    pass


cdef class Lipschitz(Factory):
    pass
