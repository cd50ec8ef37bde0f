cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcmp, memcpy, memset

from kernel_abi cimport MAX_ORDER, describe_moment

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.pattern cimport (
    CasePattern, clear_table, degree_of, derivative_of, find_part, make_table, variable_of
)

cdef int SPARE_PARTS = 64  # beyond two patterns' worth, so that a small model seldom starts afresh
cdef double TABLE_ROOM = 1.25  # slots for each product, so that a search soon meets an empty one


@cython.final
cdef class MomentList:
    def __cinit__(self, Arena arena, table, CasePattern pattern, Split features, bint wants_pairs):
        self.kernels = <const Kernels*>PyCapsule_GetPointer(table, "momentem.Kernels")
        self.wants_pairs = wants_pairs
        cdef double possible = features.highest_derivative + 1  # times the number of monomials
        for degree in range(1, features.degree + 1):
            possible = possible * (pattern.largest_size + degree) / degree
        cdef Py_ssize_t parts = <Py_ssize_t>min(possible, features.count + 1)
        self.most_seen = <int>min(possible, 2 * parts + SPARE_PARTS)
        self.most_pairs = pair_place(parts, 0) if wants_pairs else parts
        self.moments = <Moment*>arena.take(self.most_pairs, sizeof(Moment))
        self.moment_of, self.seen_as = arena.ints(self.most_pairs), arena.ints(parts)

        cdef Py_ssize_t most = pair_place(self.most_seen, 0) if wants_pairs else self.most_seen
        self.seen = <Part*>arena.take(self.most_seen, sizeof(Part))
        make_table(&self.seen_table, arena, self.most_seen)
        self.product_of = arena.ints(pair_place(self.most_seen, 0))
        self.products = <Moment*>arena.take(most, sizeof(Moment))
        self.listed_at = arena.ints(most)
        while self.table_mask < TABLE_ROOM * most:
            self.table_mask = 2 * self.table_mask + 1
        self.table = arena.ints(self.table_mask + 1)

    cdef void set_pattern(self, Split features) noexcept nogil:
        cdef const int* seen_as = self.seen_as
        cdef int* listed_at = self.listed_at
        cdef int* moment_of = self.moment_of
        cdef int* product
        cdef int a, b, place, is_new, count = 0
        self.recognise(features)
        memset(listed_at, -1, self.product_count * sizeof(int))
        for a in range(features.part_count):
            for b in range(a + 1 if self.wants_pairs else 1):
                product = self.product_of + pair_place(seen_as[a], seen_as[b])
                if product[0] < 0:
                    product[0] = self.describe(features.parts[a], features.parts[b])
                # Without a branch, which would be mispredicted: the next place is always written.
                self.moments[count], place = self.products[product[0]], listed_at[product[0]]
                is_new = place < 0
                place += is_new * (count + 1)
                listed_at[product[0]] = moment_of[0] = place
                count, moment_of = count + is_new, moment_of + 1
        self.count, self.pair_count = count, moment_of - self.moment_of

    cdef void recognise(self, Split features) noexcept nogil:
        """Find each part among those seen. When there is no room for a new one, start afresh."""
        cdef int* slot
        cdef int a, place
        if self.seen_count == 0:
            self.product_count = 0
            memset(self.table, -1, (self.table_mask + 1) * sizeof(int))
            clear_table(self.seen_table)
        for a in range(features.part_count):
            slot = find_part(self.seen_table, self.seen, features.parts[a])
            if slot[0] < 0 and self.seen_count == self.most_seen:
                self.seen_count = 0
                self.recognise(features)
                return
            if slot[0] < 0:
                slot[0] = place = self.seen_count
                self.seen[place] = features.parts[a]
                memset(self.product_of + pair_place(place, 0), -1, (place + 1) * sizeof(int))
                self.seen_count += 1
            self.seen_as[a] = slot[0]

    cdef int describe(self, Part left, Part right) noexcept nogil:
        """The place of their product in `products`, to which it is added if it is new."""
        cdef int exponent[MAX_ORDER]
        cdef int variable[MAX_ORDER]
        cdef int a = 0, b = 0, count = 0, following
        while a < degree_of(left) or b < degree_of(right):
            if b == degree_of(right) or (
                a < degree_of(left) and variable_of(left, a) <= variable_of(right, b)
            ):
                following, a = variable_of(left, a), a + 1
            else:
                following, b = variable_of(right, b), b + 1
            if count and variable[count - 1] == following:
                exponent[count - 1] += 1
            else:
                variable[count], exponent[count] = following, 1
                count += 1
        # A component's weights are in the order of the pairs of derivatives.
        cdef int weight = pair_place(derivative_of(left), derivative_of(right))
        cdef Moment moment = describe_moment(self.kernels, exponent, variable, count, weight)

        cdef unsigned long long words[2]
        memcpy(words, &moment, sizeof(Moment))
        cdef int slot = ((words[0] + 31 * words[1]) * 0x9E3779B97F4A7C15ULL) >> 33  # Fibonacci hash
        while self.table[slot & self.table_mask] >= 0:
            following = self.table[slot & self.table_mask]
            if memcmp(self.products + following, &moment, sizeof(Moment)) == 0:
                return following
            slot = (slot & self.table_mask) + 1
        self.table[slot & self.table_mask] = self.product_count
        self.products[self.product_count], self.listed_at[self.product_count] = moment, -1
        self.product_count += 1
        return self.product_count - 1
