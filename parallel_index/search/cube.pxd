cdef enum:
    MOST_AXES = 256


cdef class Cube:
    cdef readonly int dimension
    cdef readonly object steps
    cdef object template
    cdef int variable[MOST_AXES]
    cdef bint integer[MOST_AXES]
    cdef double lower[MOST_AXES]
    cdef double upper[MOST_AXES]
    cdef double width[MOST_AXES]

    cdef void to_point(self, double* unit, double* x) noexcept
    cdef void to_unit(self, double* x, double* unit) noexcept
