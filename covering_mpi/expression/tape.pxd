from libc.stdint cimport uint64_t

from covering_mpi.expression.floating cimport Values
from covering_mpi.expression.interval cimport Interval
from covering_mpi.expression.node cimport Node
from covering_mpi.expression.operations cimport Op


cdef enum:
    _MOST_CASES = 128  # of the sides of one part's jumps, past which they are not taken in turn


cdef class Tables:
    cdef list _memory
    cdef Py_ssize_t cells
    cdef int* variable
    cdef Interval* _span
    cdef Interval* _tree

    cdef Py_ssize_t _locate(self, int variable, double x) noexcept
    cdef Interval _cell(self, int variable, Py_ssize_t cell) noexcept
    cdef Interval enclose(self, int table, Node* nodes) noexcept
    cdef Interval invert(self, int table, Interval wanted, Interval x) noexcept


cdef class Tape:
    cdef list _memory
    cdef readonly object formula
    cdef readonly int size, rows, curved_rows
    cdef Node* nodes
    cdef int* _outputs
    cdef int* _slopes
    cdef int* _curvatures
    cdef int[4] _starts
    cdef uint64_t[3] _stale
    cdef uint64_t _irregular
    cdef bint defined, _refuted, _branches
    cdef int* _members
    cdef int* _part_starts
    cdef Tables _tables

    cdef void load(self, Interval* box) noexcept
    cdef void _set(self, int i, Interval x) noexcept
    cdef void evaluate(self, int order) noexcept
    cdef void _sweep(self, int first, int end, uint64_t stale) noexcept
    cdef void _sweep_values(self, uint64_t stale) noexcept
    cdef void _compute(self, Node* node) noexcept
    cdef void _compute_carefully(self, Node* node) noexcept
    cdef void _take_sides(self, Node* node) noexcept
    cdef void _explore(self, int part, int first, Values* found) noexcept
    cdef void _compute_part(self, int part) noexcept
    cdef void _find_edges(self) noexcept
    cdef void _find_live(self) noexcept
    cdef Interval _apply(self, Node* node, Interval a, Interval b) noexcept
    cdef Interval value(self, int row) noexcept
    cdef Interval slope(self, int row, int i) noexcept
    cdef Interval curvature(self, int row, int i, int j) noexcept
    cdef bint is_regular(self, int i) noexcept
    cdef bint may_jump(self) noexcept
    cdef bint is_current(self, int order) noexcept
    cdef bint uses(self, int i) noexcept
    cdef bint depends(self, int row, int i) noexcept
    cdef void demand_value(self, int row, Interval wanted) noexcept
    cdef void demand_slope(self, int i, Interval wanted) noexcept
    cdef void _demand(self, int k, Interval wanted) noexcept
    cdef Interval _current(self, int k) noexcept
    cdef bint propagate(self, int order, Interval* box) noexcept
    cdef void _invert(self, Node* node, Interval y) noexcept
    cdef void _invert_branch(self, Node* node, Interval y) noexcept


cdef double _sides(Node* node) noexcept
cdef Py_ssize_t _missing(Interval* tree, Py_ssize_t leaf, Interval wanted, int side) noexcept
cdef int* _copied(list owner, object values) except NULL
cdef double _estimate(Interval x) noexcept
cdef object _pair(Interval x)
