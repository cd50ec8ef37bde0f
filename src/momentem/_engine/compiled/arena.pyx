cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport free, malloc
from libc.string cimport memset, strchr


@cython.final
cdef class Arena:
    cdef void* take(self, size_t items, size_t item_size) except NULL:
        """Uninitialised memory. Each array is an allocation, so AddressSanitizer guards it."""
        cdef void* memory = NULL
        if self.owned_count < MOST_ALLOCATIONS:
            memory = malloc(items * item_size if items else 1)
        if memory == NULL:
            raise MemoryError
        self.owned[self.owned_count] = memory
        self.owned_count += 1
        return memory

    cdef double* doubles(self, size_t items) except NULL:
        return <double*>self.take(items, sizeof(double))

    cdef int* ints(self, size_t items) except NULL:
        return <int*>self.take(items, sizeof(int))

    cdef double* aligned(self, size_t items) except NULL:
        return aligned_in(self.take(room_to_align(items), 1))

    cdef Lanes* lanes(self, size_t items) except NULL:
        """Zeroed and aligned."""
        cdef size_t size = items * sizeof(Lanes)
        return <Lanes*>memset(self.aligned(size // sizeof(double)), 0, size)

    cdef void* view(self, array, const char* item_format) except NULL:
        """The data of a C-contiguous array. A memoryview would double each module's build time."""
        if self.viewed_count == MOST_ALLOCATIONS:
            raise MemoryError
        cdef Py_buffer* buffer = self.viewed + self.viewed_count
        PyObject_GetBuffer(array, buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
        self.viewed_count += 1
        if not strchr(item_format, buffer.format[0]):
            raise TypeError("The engine was given an array of the wrong type.")
        return buffer.buf if buffer.buf else <void*>buffer  # an empty array may have no address

    cdef double* view_doubles(self, array) except NULL:
        return <double*>self.view(array, b"d")

    cdef int* view_ints(self, array) except NULL:
        # NumPy 1 on Windows calls a 32-bit integer a long.
        return <int*>self.view(array, b"il" if sizeof(long) == sizeof(int) else b"i")

    def __dealloc__(self):
        cdef int index
        for index in range(self.owned_count):
            free(self.owned[index])
        for index in range(self.viewed_count):
            PyBuffer_Release(self.viewed + index)
