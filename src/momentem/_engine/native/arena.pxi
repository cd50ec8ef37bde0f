# Scratch memory that lives as long as one call.

cdef enum:
    MOST_ALLOCATIONS = 128
    CACHE_LINE = 64


@cython.final
cdef class Arena:
    cdef void* owned[MOST_ALLOCATIONS]
    cdef int count

    cdef void* take(self, size_t items, size_t item_size) except NULL:
        """Uninitialised memory. Each array is an allocation, so AddressSanitizer guards it."""
        cdef void* memory = NULL
        if self.count < MOST_ALLOCATIONS:
            memory = malloc(items * item_size if items else 1)
        if memory == NULL:
            raise MemoryError
        self.owned[self.count] = memory
        self.count += 1
        return memory

    cdef double* doubles(self, size_t items) except NULL:
        return <double*>self.take(items, sizeof(double))

    cdef int* ints(self, size_t items) except NULL:
        return <int*>self.take(items, sizeof(int))

    cdef Lanes* lanes(self, size_t items) except NULL:
        """Zeroed, and aligned so that no vector straddles two cache lines."""
        cdef size_t address = <size_t>self.take(items * sizeof(Lanes) + CACHE_LINE, 1)
        address += CACHE_LINE - address % CACHE_LINE
        return <Lanes*>memset(<void*>address, 0, items * sizeof(Lanes))

    def __dealloc__(self):
        for index in range(self.count):
            free(self.owned[index])
