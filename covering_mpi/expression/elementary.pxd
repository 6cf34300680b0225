from covering_mpi.expression.interval cimport Interval
from covering_mpi.expression.operations cimport Op

cdef Interval image(Op op, Interval a, Interval b) noexcept
cdef bint at_edge(Op op, Interval a, Interval b) noexcept
cdef Interval preimage(Op op, Interval y, Interval a, Interval b) noexcept
cdef Interval library_result(double y) noexcept

cdef Interval _libm(double first, double second) noexcept
cdef Interval _positive(double first, double second) noexcept
cdef Interval _exp(Interval a) noexcept
cdef Interval _logaddexp(double a, double b) noexcept
cdef Interval _sinc(Interval a, double k) noexcept
cdef Interval _steps(Op op, Interval a) noexcept
cdef Interval _whole_power(Interval a, double exponent) noexcept
cdef Interval _power(Interval a, Interval b) noexcept
cdef Interval _positive_power(Interval a, Interval b) noexcept
cdef Interval _wave(Interval a, bint sine) noexcept
cdef bint _passes(Interval a, double period, double phase) noexcept
cdef Interval _xlogx(Interval a) noexcept
cdef Interval _whole_root(Interval y, double exponent) noexcept
cdef Interval _either_sign(Interval size, Interval a) noexcept
