cimport cython

from covering_mpi.covering.polyhedral.rows cimport Rows
from covering_mpi.expression.interval cimport Interval


cdef enum Outcome:
    SOLVED, CONTRADICTED, CUT_OFF, STOPPED


@cython.final
cdef class Simplex:
    cdef list _memory
    cdef Rows _rows
    cdef int _columns, _size, _loaded, _culprit, _filled, _stride, _watching
    cdef double _cost_scale, _cost_origin, _culprit_sign
    cdef double work
    cdef double* point
    cdef double* multiplier
    cdef int* _place
    cdef double* _origin
    cdef double* _scale
    cdef int* _start
    cdef int* _index
    cdef double* _entry
    cdef double* _norm
    cdef Interval* _limits
    cdef int* _is_active
    cdef int* _active
    cdef int* _freedom
    cdef double* _table
    cdef double* _position
    cdef double* _cost
    cdef double* _reduced
    cdef double* _rate
    cdef double* _direction
    cdef double* _along
    cdef double* _level
    cdef double* _edge
    cdef int* _watched
    cdef int* _nonzero

    cdef void begin(self, Interval* ranges, int* held) noexcept
    cdef int load(self) noexcept
    cdef void _load_row(self, int row) noexcept
    cdef void aim_at_column(self, int column, double sign) noexcept
    cdef void aim_at_objective(self) noexcept
    cdef void lean(self, int column, double amount) noexcept
    cdef void limit_objective(self, double ceiling) noexcept
    cdef void _price(self) noexcept
    cdef double value(self) noexcept
    cdef bint moves(self, int column) noexcept
    cdef bint has_run_off(self, int column) noexcept
    cdef Outcome dual(self, double ceiling) noexcept
    cdef Outcome primal(self, int column, Interval enough) noexcept
    cdef void excuse(self) noexcept
    cdef double penalty(self, int column, double change) noexcept
    cdef void read_point(self) noexcept
    cdef void read_multipliers(self) noexcept
    cdef void _set_multiplier(self, int k, double weight) noexcept
    cdef double _activity(self, int k, double* vector) noexcept
    cdef void _find_rates(self, int k) noexcept
    cdef double _gain(self, int p, double sign) noexcept
    cdef int _cheapest(self, double sign) noexcept
    cdef int _step(self, int p) noexcept
    cdef double _room(self, int k) noexcept
    cdef double* _line(self, int i) noexcept
    cdef double _coordinate(self, int j) noexcept
    cdef void _pivot(self, int k, int p, bint upper) noexcept


cdef void _add_multiple(double* target, double* source, double multiple, int count) noexcept
