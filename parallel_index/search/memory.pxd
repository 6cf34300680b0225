from cpython.mem cimport PyMem_Realloc


cdef inline void* resized(void* block, size_t size) except NULL:
    """realloc, which moves a large block without copying it; raises instead of failing."""
    block = PyMem_Realloc(block, size)
    if block == NULL:
        raise MemoryError("no memory is left for more trials: lower maxfev")
    return block
