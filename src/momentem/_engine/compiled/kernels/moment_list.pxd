# The distinct moments that a pattern's parts need: E[part], or E[part a × part b] for b ≤ a.

cimport cython

from kernel_abi cimport Kernels, Moment

from momentem._engine.compiled.case.pattern cimport Part, PartTable, Split


@cython.final
cdef class MomentList:
    cdef const Kernels* kernels
    cdef bint wants_pairs
    cdef Moment* moments
    cdef int* moment_of  # each pair's place in `moments`
    cdef Py_ssize_t count, pair_count, most_pairs

    # Parts number the missing variables afresh, so most recur from pattern to pattern.
    cdef Part* seen
    cdef int seen_count, most_seen
    cdef PartTable seen_table
    cdef int* seen_as  # each part's place in `seen`
    cdef int* product_of  # each pair of seen parts: its place in `products`, or -1
    cdef Moment* products
    cdef int product_count, table_mask
    cdef int* table  # a hash table of places in `products`
    cdef int* listed_at  # each product's place in `moments`, if it is there

    cdef void set_pattern(self, Split features) noexcept nogil
    cdef void recognise(self, Split features) noexcept nogil
    cdef int describe(self, Part left, Part right) noexcept nogil


cdef inline Py_ssize_t pair_place(Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """In a packed lower triangle."""
    return (max(a, b) * (max(a, b) + 1) >> 1) + min(a, b)
