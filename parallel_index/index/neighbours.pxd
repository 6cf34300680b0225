cdef enum:
    MOST_FOUND = 256


cdef struct Cell:
    double split
    int axis  # negative in a leaf
    int first  # the lower child, with the upper one next to it; in a leaf, its latest row
    int count  # of a leaf's rows


cdef class Neighbours:
    cdef int dimension, rows, cell_count, cell_capacity
    cdef double* points
    cdef int* earlier
    cdef Cell* cells
    cdef int wanted, found, leaves_left
    cdef int found_rows[MOST_FOUND]
    cdef double found_squares[MOST_FOUND]

    cdef double* point(self, int row) noexcept
    cdef int add(self, int row, double* point) except -1
    cdef int find(self, double* point, int wanted) noexcept
    cdef int _split(self, int leaf) except -1
    cdef void _attach(self, int leaf, int row) noexcept
    cdef void _visit(self, int cell, double* point, double* offsets, double square) noexcept
    cdef void _consider(self, int row, double* point) noexcept
