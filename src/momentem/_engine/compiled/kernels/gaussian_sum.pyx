cimport cython

from kernel_abi cimport Kernels, Moment, MomentKernel, group_stride, set_size, vectorised

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.lanes cimport add_lanes

cdef enum:
    BLOCK_LANES = 192  # 24 kB, which stays in the first-level cache
    AT_ONCE = 32  # moments whose lanes are added up in one vector loop
    # In any block: to share the cost of calling each kernel, and for a linear row's five nodes.
    LEAST_GROUPS = 5


cdef vectorised add_block(GaussianSum posterior, const MomentKernel* kernel) noexcept nogil:
    cdef const Moment* moments = posterior.wanted.moments
    cdef double* totals = posterior.totals
    cdef double by_lane[AT_ONCE * LANES]
    cdef Py_ssize_t left = posterior.wanted.count, index, count
    while left > 0:
        count = min(left, <Py_ssize_t>AT_ONCE)
        for index in range(count):
            kernel[moments[index].shape](&posterior.block, moments + index, by_lane + index * LANES)
        for index in range(count):
            totals[index] += add_lanes(by_lane + index * LANES)
        moments, totals, left = moments + count, totals + count, left - count


@cython.final
cdef class GaussianSum:
    def __cinit__(self, Arena arena, table, CasePattern pattern, Split features, bint wants_pairs):
        self.wanted = MomentList(arena, table, pattern, features, wants_pairs)
        self.weights = (features.highest_derivative + 1) * (features.highest_derivative + 2) // 2
        self.capacity = max(BLOCK_LANES, LEAST_GROUPS * group_stride(pattern.largest_size))
        self.block.data = arena.lanes(self.capacity)
        self.block.cov_slots = arena.ints(pattern.largest_size * pattern.largest_size)
        set_size(&self.block, 0)
        self.totals = arena.doubles(self.wanted.most_pairs)

    cdef void set_pattern(self, CasePattern pattern, Split features) noexcept nogil:
        if pattern.size != self.block.size:
            set_size(&self.block, pattern.size)
        self.most_groups = self.capacity // self.block.stride
        if pattern.size > pattern.inner:
            # A grid variable has zero variance, which no rule writes again.
            memset(self.block.data, 0, self.capacity * sizeof(Lanes))
        self.wanted.set_pattern(features)
        self.is_side_by_side = False
        self.clear()

    cdef void clear(self) noexcept nogil:
        memset(self.totals, 0, self.wanted.count * sizeof(double))
        self.block.groups, self.lane = 0, LANES - 1

    cdef void flush(self) noexcept nogil:
        cdef const Kernels* kernels = self.wanted.kernels
        if self.block.groups:
            add_block(self, kernels.complex_moment if self.is_complex else kernels.real_moment)
        self.block.groups = 0

    cdef void rescale(self, double factor) noexcept nogil:
        """The weights of all the components so far."""
        cdef Py_ssize_t index
        self.flush()
        for index in range(self.wanted.count):
            self.totals[index] *= factor

    cdef void write_case(self, double* moments, Py_ssize_t lanes) noexcept nogil:
        """Its moments over all the components added since `clear`, `lanes` apart."""
        cdef Py_ssize_t index
        self.flush()
        for index in range(self.wanted.count):
            moments[index * lanes] = self.totals[index]
        self.clear()

    cdef void write_group(self, double* moments, Py_ssize_t lanes) noexcept nogil:
        """Moments × lanes, for cases side by side. Each overwrites the last one's spare lanes."""
        cdef const Moment* wanted = self.wanted.moments
        cdef const MomentKernel* kernel = self.wanted.kernels.real_moment
        cdef Py_ssize_t index
        for index in range(self.wanted.count):
            kernel[wanted[index].shape](&self.block, wanted + index, moments + index * lanes)
        self.block.groups = 0
