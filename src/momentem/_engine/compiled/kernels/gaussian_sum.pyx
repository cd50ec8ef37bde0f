cimport cython

from kernel_abi cimport Moment, MomentKernel, group_stride

from momentem._engine.compiled.arena cimport Arena

cdef enum:
    BLOCK_LANES = 192  # 24 kB, which stays in the first-level cache
    LEAST_GROUPS = 4  # in a block of any size, to share the cost of calling each kernel


@cython.final
cdef class GaussianSum:
    def __cinit__(self, Arena arena, table, CasePattern pattern, Split features, bint wants_pairs):
        self.wanted = MomentList(arena, table, pattern, features, wants_pairs)
        self.weights = (features.highest_derivative + 1) * (features.highest_derivative + 2) // 2
        self.capacity = max(BLOCK_LANES, LEAST_GROUPS * group_stride(pattern.largest_size))
        self.block.data = arena.lanes(self.capacity)
        self.totals = arena.doubles(self.wanted.most_pairs)

    cdef void set_pattern(self, CasePattern pattern, Split features) noexcept nogil:
        self.block.size, self.block.stride = pattern.size, group_stride(pattern.size)
        self.most_groups = self.capacity // self.block.stride
        if pattern.size > pattern.inner:
            # A grid variable has zero variance, which no rule writes again.
            memset(self.block.data, 0, self.capacity * sizeof(Lanes))
        self.wanted.set_pattern(features)

    cdef void clear(self) noexcept nogil:
        memset(self.totals, 0, self.wanted.count * sizeof(double))
        self.block.groups, self.lane = 0, LANES - 1

    cdef void flush(self) noexcept nogil:
        cdef const Moment* moments = self.wanted.moments
        cdef const MomentKernel* kernel = self.wanted.kernels.real_moment
        cdef Py_ssize_t index
        if self.block.groups == 0:
            return
        if self.is_complex:
            kernel = self.wanted.kernels.complex_moment
        for index in range(self.wanted.count):
            kernel[moments[index].shape](&self.block, moments + index, self.totals + index)
        self.block.groups = 0

    cdef void rescale(self, double factor) noexcept nogil:
        """The weights of all the components so far."""
        cdef Py_ssize_t index
        self.flush()
        for index in range(self.wanted.count):
            self.totals[index] *= factor

    cdef void write_moments(self, double* of_pairs) noexcept nogil:
        """Over all the components added since `clear`."""
        cdef Py_ssize_t pair
        self.flush()
        for pair in range(self.wanted.pair_count):
            of_pairs[pair] = self.totals[self.wanted.moment_of[pair]]
