from parallel_index.index.curve cimport Curve
from parallel_index.index.curves cimport Curves


cdef class TunedCurves(Curves):
    cdef int objective_index
    cdef double level, spread
    cdef unsigned long long noise

    cdef void _draw(self, Curve curve, int interval, double fraction, unsigned int* key) noexcept
    cdef double _merit(self, unsigned long long* cell, double to_beat) except -1
    cdef double _height(self, int index, double value) noexcept
