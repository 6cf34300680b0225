from parallel_index.index.curve cimport Curve
from parallel_index.index.evolvent cimport MOST_AXES, MOST_LIMBS
from parallel_index.index.grid cimport Grid
from parallel_index.index.store cimport Store


cdef class Search:
    cdef readonly Grid grid
    cdef readonly Store store
    cdef readonly list curves
    cdef readonly Curve curve
    cdef readonly bint met_known_point
    cdef public object is_allowed
    cdef public int tries
    cdef int turn, interval, candidates
    cdef double phase
    cdef object proposal, handed_out
    cdef double[::1] proposed
    cdef unsigned long long proposed_cell[MOST_AXES]
    cdef unsigned int proposed_key[MOST_LIMBS]

    cpdef object propose(self)
    cpdef int block(self, object x, int rank) except -1
    cpdef int finish(self, int row, int index, double value, int stamp) except -1
    cdef bint _pick(self, Curve curve, int interval) except -1
    cdef void _locate(self, unsigned long long* cell) noexcept
    cdef bint _is_free(self, unsigned long long* cell) except -1
    cdef double _merit(self, unsigned long long* cell, double to_beat) noexcept
    cdef int _place(self, int row, double* unit) except -1
    cdef double _height(self, int index, double value) noexcept
