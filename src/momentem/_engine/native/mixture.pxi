# A case's posterior as a weighted sum of Gaussians, and its moments from the generated kernels.

cdef enum:
    BLOCK_LANES = 192  # 24 kB, which stays in the first-level cache


@cython.final
cdef class Mixture:
    """Collects components, and sums E[part a × part b] over them for every b ≤ a."""

    cdef const Kernels* kernels
    cdef Block block
    cdef int capacity, most_groups, powers
    cdef bint is_complex, wants_pairs
    cdef Lanes* group  # the one being filled
    cdef int lane
    cdef Moment* moments
    cdef double* totals
    cdef Py_ssize_t moment_count
    cdef Part* planned  # the parts that `moments` was made for
    cdef int planned_count

    def __cinit__(self, Arena arena, table, Pattern pattern, Split features, bint wants_pairs):
        cdef size_t parts = features.count + 1
        cdef size_t most = parts * (parts + 1) // 2 if wants_pairs else parts
        cdef int feature
        self.kernels = <const Kernels*>PyCapsule_GetPointer(table, "momentem.Kernels")
        self.wants_pairs = wants_pairs
        self.powers = 1
        for feature in range(features.count):
            if features.power[feature]:
                self.powers = POWERS
        self.capacity = max(BLOCK_LANES, 2 * group_stride(pattern.variables))
        self.block.data = arena.lanes(self.capacity)
        self.moments, self.totals = <Moment*>arena.take(most, sizeof(Moment)), arena.doubles(most)
        self.planned = <Part*>arena.take(parts, sizeof(Part))

    cdef void set_pattern(self, Pattern pattern, Split features) noexcept nogil:
        cdef int a, b
        self.block.size, self.block.stride = pattern.size, group_stride(pattern.size)
        self.most_groups = self.capacity // self.block.stride
        if pattern.size > pattern.inner:
            # A grid variable has zero variance, which no rule writes again.
            memset(self.block.data, 0, self.capacity * sizeof(Lanes))

        # Parts number the missing variables afresh, so patterns of one size start with the same
        # ones. The moments of those are already listed.
        cdef int same = 0
        cdef const Part* parts = features.parts
        while same < min(self.planned_count, features.part_count):
            if memcmp(self.planned + same, parts + same, sizeof(Part)):
                break
            same += 1
        self.planned_count = features.part_count
        self.moment_count = same * (same + 1) // 2 if self.wants_pairs else same
        for a in range(same, features.part_count):
            self.planned[a] = parts[a]
            for b in range(a + 1 if self.wants_pairs else 1):
                self.moments[self.moment_count] = self.product(parts + a, parts + b)
                self.moment_count += 1

    cdef Moment product(self, const Part* left, const Part* right) noexcept nogil:
        cdef int exponent[MAX_ORDER]
        cdef int variable[MAX_ORDER]
        cdef int a = 0, b = 0, count = 0, following
        while a < left.degree or b < right.degree:
            if b == right.degree or (a < left.degree and left.variable[a] <= right.variable[b]):
                following, a = left.variable[a], a + 1
            else:
                following, b = right.variable[b], b + 1
            if count and variable[count - 1] == following:
                exponent[count - 1] += 1
            else:
                variable[count], exponent[count] = following, 1
                count += 1
        return describe_moment(self.kernels, exponent, variable, count, left.power + right.power)

    cdef void clear(self) noexcept nogil:
        memset(self.totals, 0, self.moment_count * sizeof(double))
        self.block.groups, self.lane = 0, LANES - 1

    cdef Lanes* add_group(self, bint is_complex) noexcept nogil:
        """Room for eight components, all of zero weight so far."""
        if self.block.groups == self.most_groups:
            self.flush()
        self.is_complex = is_complex
        self.group = self.block.data + self.block.groups * self.block.stride
        self.block.groups += 1
        return <Lanes*>memset(self.group, 0, self.powers * sizeof(Lanes))

    cdef void add_component(self, bint is_complex) noexcept nogil:
        """Room for one component, at `lane` of `group`."""
        self.lane = (self.lane + 1) % LANES
        if self.lane == 0:
            self.add_group(is_complex)

    cdef void add_weight(self, double weight, double complex s) noexcept nogil:
        """Add weight·s^power to the current component, for each power in use."""
        cdef double complex term = weight
        cdef int power
        for power in range(self.powers):
            self.group[power].re[self.lane] += term.real
            self.group[power].im[self.lane] += term.imag
            term = term * s

    cdef void flush(self) noexcept nogil:
        cdef const MomentKernel* kernel = (
            self.kernels.complex_moment if self.is_complex else self.kernels.real_moment
        )
        cdef Py_ssize_t index
        for index in range(self.moment_count):
            kernel[self.moments[index].shape](
                &self.block, self.moments + index, self.totals + index
            )
        self.block.groups = 0
