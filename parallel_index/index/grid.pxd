from parallel_index.index.evolvent cimport MOST_AXES


cdef class Grid:
    cdef readonly int dimension, density
    cdef object template
    cdef double side
    cdef int variable[MOST_AXES]
    cdef bint integer[MOST_AXES]
    cdef double lower[MOST_AXES]
    cdef double upper[MOST_AXES]
    cdef double width[MOST_AXES]

    cdef void to_point(self, double* unit, double* x) noexcept
    cdef void to_unit(self, double* x, double* unit) noexcept
    cdef void to_cell(self, double* unit, unsigned long long* cell) noexcept
    cdef void to_centre(self, unsigned long long* cell, double* unit) noexcept
