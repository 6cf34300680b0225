from parallel_index.index.neighbours cimport Neighbours
from parallel_index.index.search cimport Search


cdef class Explorer(Search):
    cdef Neighbours neighbours
    cdef int objective_index
    cdef double level, spread

    cpdef bint is_dip(self, int row) noexcept
    cdef double _merit(self, unsigned long long* cell, double to_beat) noexcept
    cdef int _place(self, int row, double* unit) except -1
    cdef double _height(self, int index, double value) noexcept
