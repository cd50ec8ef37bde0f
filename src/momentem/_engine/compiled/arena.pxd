# Memory that lives as long as one call: scratch space, and views of NumPy's arrays.

cimport cython

from kernel_abi cimport Lanes

cdef enum:
    MOST_ALLOCATIONS = 128  # their number does not grow with the data or the number of variables
    CACHE_LINE = 64


@cython.final
cdef class Arena:
    cdef void* owned[MOST_ALLOCATIONS]
    cdef Py_buffer viewed[MOST_ALLOCATIONS]
    cdef int owned_count, viewed_count

    cdef void* take(self, size_t items, size_t item_size) except NULL
    cdef double* doubles(self, size_t items) except NULL
    cdef int* ints(self, size_t items) except NULL
    cdef double* aligned(self, size_t items) except NULL
    cdef Lanes* lanes(self, size_t items) except NULL
    cdef void* view(self, array, const char* item_format) except NULL
    cdef double* view_doubles(self, array) except NULL
    cdef int* view_ints(self, array) except NULL


cdef inline size_t room_to_align(size_t doubles) noexcept nogil:
    return doubles * sizeof(double) + CACHE_LINE


cdef inline double* aligned_in(void* room) noexcept nogil:
    """So that no vector straddles two cache lines."""
    return <double*>(<size_t>room + CACHE_LINE - <size_t>room % CACHE_LINE)
