cimport cython
from libc.string cimport memcpy, memset

from kernel_abi cimport LANES, vectorised

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.kernels.moment_list cimport pair_place
from momentem._engine.compiled.lanes cimport add_lanes

cdef enum:
    MOST_GROUPS = 4  # more would share the cost of adding up the lanes, but outgrow the cache
    AT_ONCE = 32  # products whose lanes are added up in one vector loop


cdef inline void write_with_part(
    SummedCov sums, int part, Py_ssize_t groups, Py_ssize_t lanes
) noexcept nogil:
    """As far as the part's last feature."""
    cdef const int* random_part = sums.random_part
    cdef const double* factor = sums.factor
    cdef const double* part_cov = sums.part_cov
    cdef double* with_part = sums.with_part
    cdef const double* cov
    cdef Py_ssize_t group_size = sums.group_size, b, group, lane
    cdef double found[LANES]
    for b in range(sums.ends[part]):
        cov = part_cov + (pair_place(random_part[b], 0) + part) * lanes
        for group in range(groups):
            for lane in range(lanes):
                found[lane] = cov[lane] * factor[lane]
            memcpy(with_part, found, lanes * sizeof(double))
            cov, factor, with_part = cov + group_size, factor + lanes, with_part + lanes


cdef inline void add_row(SummedCov sums, int a, Py_ssize_t groups, Py_ssize_t lanes) noexcept nogil:
    """Feature a, with those up to it."""
    cdef double* row = sums.total + <Py_ssize_t>sums.random[a] * sums.width
    cdef const double* with_part = sums.with_part
    cdef const int* column = sums.random
    cdef double weighted[MOST_GROUPS * LANES]
    cdef double by_lane[AT_ONCE * LANES]
    cdef double products[LANES]
    cdef double found[AT_ONCE]
    cdef Py_ssize_t left = a + 1, count, b, group, lane
    for group in range(groups):
        for lane in range(lanes):
            weighted[group * lanes + lane] = (
                sums.weight[group * lanes + lane] * sums.factor[(a * groups + group) * lanes + lane]
            )
    if lanes == 1:
        for b in range(left):
            row[column[b]] += weighted[0] * with_part[b]
        return
    while left > 0:
        count = min(left, <Py_ssize_t>AT_ONCE)
        for b in range(count):
            for lane in range(LANES):
                products[lane] = weighted[lane] * with_part[lane]
            for group in range(1, groups):
                for lane in range(LANES):
                    products[lane] += weighted[group * LANES + lane] * with_part[group * LANES + lane]
            memcpy(by_lane + b * LANES, products, sizeof(products))
            with_part += groups * LANES
        for b in range(count):
            found[b] = add_lanes(by_lane + b * LANES)
        for b in range(count):
            row[column[b]] += found[b]
        column, left = column + count, left - count


cdef inline void add_products(SummedCov sums, Py_ssize_t groups, Py_ssize_t lanes) noexcept nogil:
    cdef int a
    for a in range(sums.count):
        if a == 0 or sums.random_part[a] != sums.random_part[a - 1]:
            write_with_part(sums, sums.random_part[a], groups, lanes)
        add_row(sums, a, groups, lanes)


cdef inline void take_group(
    SummedCov sums, const double* factor, const double* weight, Py_ssize_t cases, Py_ssize_t lanes
) noexcept nogil:
    cdef Py_ssize_t groups = min(<Py_ssize_t>MOST_GROUPS, (sums.cases_left + lanes - 1) // lanes)
    cdef Py_ssize_t b, lane
    for lane in range(lanes):
        sums.weight[sums.groups * lanes + lane] = weight[lane] if lane < cases else 0
    for b in range(sums.count):
        memcpy(
            sums.factor + (b * groups + sums.groups) * lanes,
            factor + sums.random[b] * lanes,
            lanes * sizeof(double),
        )
    sums.groups += 1
    if sums.groups < groups:
        return
    # The compiler unrolls the loops over groups only if it knows their number.
    if lanes == 1 or groups == 1:
        add_products(sums, 1, lanes)
    elif groups == MOST_GROUPS:
        add_products(sums, MOST_GROUPS, lanes)
    else:
        add_products(sums, groups, lanes)
    sums.groups, sums.cases_left = 0, sums.cases_left - groups * lanes


cdef vectorised take_cases(
    SummedCov sums, const double* factor, const double* weight, Py_ssize_t cases
) noexcept nogil:
    if sums.run.lanes == LANES:
        take_group(sums, factor, weight, cases, LANES)
    else:
        take_group(sums, factor, weight, cases, 1)


@cython.final
cdef class SummedCov:
    def __cinit__(self, Arena arena, int width, Py_ssize_t most_pairs):
        self.width, self.ends = width, arena.ints(width + 1)
        self.random, self.random_part = arena.ints(width + 1), arena.ints(width + 1)
        self.part_cov = arena.aligned(MOST_GROUPS * most_pairs)
        self.weight = arena.aligned(MOST_GROUPS * LANES)
        self.factor = arena.aligned(width * MOST_GROUPS * LANES)
        self.with_part = arena.aligned(width * MOST_GROUPS * LANES)

    cdef void set_run(self, const Run* run, double* total) noexcept nogil:
        """Sort by falling part. Late parts are many, with few features each, and so get short rows."""
        cdef const int* part_of = run.part_of
        cdef int* unsorted = self.random_part
        cdef int* ends = self.ends
        cdef int feature, place, part, count = 0, start = 0
        self.run, self.total, self.cases_left = run, total, run.count
        self.group_size = pair_place(run.parts, 0) * run.lanes
        for feature in range(self.width):
            unsorted[count] = feature
            count += part_of[feature] != 0
        memset(ends, 0, run.parts * sizeof(int))
        for place in range(count):
            ends[part_of[unsorted[place]]] += 1
        for part in range(run.parts - 1, 0, -1):
            ends[part], start = start, start + ends[part]
        for place in range(count):
            part = part_of[unsorted[place]]
            self.random[ends[part]] = unsorted[place]
            ends[part] += 1
        for place in range(count):
            self.random_part[place] = part_of[self.random[place]]
        self.count = count

    cdef double* next_part_cov(self) noexcept nogil:
        """Where the next group's must be written."""
        return self.part_cov + self.groups * self.group_size

    cdef void add_group(
        self, const double* factor, const double* weight, Py_ssize_t cases
    ) noexcept nogil:
        """The run's next group, with the factors of all the features."""
        take_cases(self, factor, weight, cases)
