from covering_mpi.covering.applicators cimport WholeBox
from covering_mpi.covering.cell cimport Cell
from covering_mpi.covering.scout cimport Scout
from covering_mpi.expression.interval cimport Interval


cdef class Pool:
    cdef list _memory
    cdef int _width
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t _heap, _capacity, _room
    cdef Interval* _rows

    cdef Interval* _row(self, Py_ssize_t k) noexcept
    cdef void _copy(self, Interval* target, Interval* source) noexcept
    cdef int push(self, Interval* row) except -1
    cdef void pop(self, Interval* row) noexcept


cdef bint _precedes(Interval* a, Interval* b) noexcept


cdef class Search:
    cdef list _memory
    cdef list _factories
    cdef Cell _cell
    cdef WholeBox _applicator
    cdef Pool _pool
    cdef Scout _scout
    cdef Interval* _entered
    cdef Interval* _child
    cdef double* _scale
    cdef double* _score
    cdef int* _rest
    cdef int* _misses
    cdef bint _thrifty
    cdef object _last_resort
    cdef public double floor
    cdef public object floor_box

    cdef int _examine(self) except -1
    cdef int _make_cuts(self) except -1
    cdef double _share_left(self, Interval* before) noexcept
    cdef bint _is_noise(self) noexcept
    cdef int _settle(self) except -1
    cdef bint _punch_hole(self) except -1
    cdef int _keep(self, Interval* box) except -1
    cdef bint _can_split(self, int i) noexcept
    cdef double _reach(self) noexcept
    cdef int _follow_advice(self) noexcept
    cdef int _choose_variable(self) noexcept
    cdef double _smear(self, int row, int i) noexcept
    cdef double _split_point(self, int i) noexcept
    cdef int _bisect(self, int i, double cut) except -1
