cdef class Store:
    cdef readonly int size, finished, best, width
    cdef double[:, ::1] _x
    cdef double[::1] _value
    cdef int[::1] _index, _rank, _stamp, _slots

    cdef int lookup(self, double* x) noexcept
    cdef int append(self, double* x, int rank) except -1
    cdef void finish(self, int row, int index, double value, int stamp) noexcept
    cdef void forget(self, int row) noexcept
    cpdef bint is_better(self, int row, int other) noexcept
    cdef Py_ssize_t _slot(self, double* x) noexcept
    cdef int _grow(self) except -1
