# A missingness pattern, and features split into their observed and missing factors.

cimport cython
from libc.string cimport memcpy, memset

from kernel_abi cimport LANES, MAX_ORDER

from momentem._engine.compiled.arena cimport Arena

cdef enum:
    MAX_DEGREE = MAX_ORDER // 2


@cython.final
cdef class CasePattern:
    # Numbers the missing variables 0 to size - 1: the `inner` ones, then those on a grid.
    cdef int variables, size, inner
    cdef int largest_size  # among the cases at hand
    cdef Py_ssize_t runs  # of adjacent cases with one pattern
    cdef Py_ssize_t length  # of the current run
    cdef bint has_outcome
    cdef int* order  # the missing variables, by their number
    cdef int* number  # of each variable; -1 if observed, and at the index -1
    cdef const signed char* roles

    cdef void read(self, int row, bint has_outcome) noexcept nogil


# What is random in a feature: missing variables, by number, sorted, with repeats; and the
# derivative of the density under which their mean is taken, as in features.py. It is packed a byte
# to a number, so that comparing two is one instruction. 0 is the constant 1.
ctypedef unsigned long long Part


cdef inline int variable_of(Part part, int place) noexcept nogil:
    return (part >> (8 * place)) & 0xFF


cdef inline int degree_of(Part part) noexcept nogil:
    return variable_of(part, MAX_DEGREE)


cdef inline int derivative_of(Part part) noexcept nogil:
    return variable_of(part, MAX_DEGREE + 1)


# A hash table of places in a list of parts. An empty slot holds -1.
ctypedef struct PartTable:
    int* slots
    int mask


cdef inline int make_table(PartTable* table, Arena arena, int most_parts) except -1:
    table.mask = 63
    while table.mask < 2 * most_parts:
        table.mask = 2 * table.mask + 1
    table.slots = arena.ints(table.mask + 1)
    return 0


cdef inline void clear_table(PartTable table) noexcept nogil:
    memset(table.slots, -1, (table.mask + 1) * sizeof(int))


cdef inline int* find_part(PartTable table, const Part* parts, Part wanted) noexcept nogil:
    """The slot with its place among the parts, or else the empty one for it."""
    cdef int slot = ((wanted * 0x9E3779B97F4A7C15ULL) >> 40) & table.mask  # Fibonacci hash
    while table.slots[slot] >= 0 and parts[table.slots[slot]] != wanted:
        slot = (slot + 1) & table.mask
    return table.slots + slot


@cython.final
cdef class Split:
    # Each feature as (a factor that the row knows) × (a part). Part 0 is the constant 1.
    cdef int count, degree, highest_derivative, part_count
    cdef Part* parts
    cdef int* part_of  # feature a = factor[a] × parts[part_of[a]]
    cdef double* factor

    cdef const int* column
    cdef const int* other_column  # NULL if no feature has one
    cdef const int* variables  # count × degree, padded with -1
    cdef const int* derivative
    cdef const int* level  # NULL if no feature has one
    cdef PartTable table
    cdef int* random  # the features whose part is not 1

    cdef void set_pattern(self, CasePattern pattern) noexcept nogil
    cdef int list_random(self, const int* number) noexcept nogil
    cdef void set_case(self, const double* known, const double* observed) noexcept nogil


cdef inline void write_factors(
    Split features, const double* known, const double* observed, double* factor, Py_ssize_t lanes
) noexcept nogil:
    """For cases side by side. `observed` is x, with 1 for what is missing and at the index -1."""
    cdef const int* variables = features.variables
    cdef const int* column = features.column
    cdef const int* other_column = features.other_column
    cdef Py_ssize_t feature, place, lane, degree = features.degree
    cdef double product[LANES]
    for feature in range(features.count):
        for lane in range(lanes):  # most models are of degree 2, which needs no more
            product[lane] = (
                known[column[feature] * lanes + lane]
                * observed[variables[0] * lanes + lane]
                * observed[variables[1] * lanes + lane]
            )
        for place in range(2, degree):
            for lane in range(lanes):
                product[lane] *= observed[variables[place] * lanes + lane]
        if other_column != NULL:
            for lane in range(lanes):
                product[lane] *= known[other_column[feature] * lanes + lane]
        memcpy(factor + feature * lanes, product, lanes * sizeof(double))
        variables += degree
