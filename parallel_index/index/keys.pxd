cdef int compare(unsigned int* a, unsigned int* b, int size) noexcept
cdef void add(unsigned int* a, unsigned int* b, unsigned int* out, int size) noexcept
cdef void subtract(unsigned int* a, unsigned int* b, unsigned int* out, int size) noexcept
cdef void assign(unsigned int* out, unsigned int value, int size) noexcept
cdef bint at_most(unsigned int* a, unsigned int value, int size) noexcept
cdef void scale(unsigned int* a, double fraction, unsigned int* out, int size) noexcept
cdef double logarithm(unsigned int* a, int size) noexcept
