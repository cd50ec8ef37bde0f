cimport cython
from libc.string cimport memcpy, memset

from kernel_abi cimport LANES, vectorised

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.kernels.moment_list cimport pair_place
from momentem._engine.compiled.lanes cimport add_lanes

cdef enum:
    MOST_GROUPS = 4  # more would share the cost of adding up the lanes, but outgrow the cache
    AT_ONCE = 32  # products whose lanes are added up in one vector loop


cdef inline void write_with_part(SummedCov sums, int part, Py_ssize_t groups) noexcept nogil:
    """As far as the part's last feature."""
    cdef const int* random_part = sums.random_part
    cdef const double* factor = sums.factor
    cdef const double* part_cov = sums.part_cov
    cdef double* with_part = sums.with_part
    cdef const double* cov
    cdef Py_ssize_t group_size = sums.group_size, b, _, lane
    cdef double found[LANES]
    for b in range(sums.ends[part]):
        cov = part_cov + (pair_place(random_part[b], 0) + part) * LANES
        for _ in range(groups):
            for lane in range(LANES):
                found[lane] = cov[lane] * factor[lane]
            memcpy(with_part, found, sizeof(found))
            cov, factor, with_part = cov + group_size, factor + LANES, with_part + LANES


cdef inline void add_row(SummedCov sums, int a, Py_ssize_t groups) noexcept nogil:
    """Feature a, with those up to it."""
    cdef double* row = sums.total + <Py_ssize_t>sums.random[a] * sums.width
    cdef const double* factor = sums.factor + a * groups * LANES
    cdef const double* with_part = sums.with_part
    cdef const int* column = sums.random
    cdef double weighted[MOST_GROUPS][LANES]
    cdef double by_lane[AT_ONCE * LANES]
    cdef double products[LANES]
    cdef double found[AT_ONCE]
    cdef Py_ssize_t left = a + 1, count, b, group, lane
    for group in range(groups):
        for lane in range(LANES):
            weighted[group][lane] = sums.weight[group * LANES + lane] * factor[group * LANES + lane]
    while left > 0:
        count = min(left, <Py_ssize_t>AT_ONCE)
        for b in range(count):
            for lane in range(LANES):
                products[lane] = weighted[0][lane] * with_part[lane]
            for group in range(1, groups):
                for lane in range(LANES):
                    products[lane] += weighted[group][lane] * with_part[group * LANES + lane]
            memcpy(by_lane + b * LANES, products, sizeof(products))
            with_part += groups * LANES
        for b in range(count):
            found[b] = add_lanes(by_lane + b * LANES)
        for b in range(count):
            row[column[b]] += found[b]
        column, left = column + count, left - count


cdef inline void add_products(SummedCov sums, Py_ssize_t groups) noexcept nogil:
    cdef int a
    for a in range(sums.count):
        if a == 0 or sums.random_part[a] != sums.random_part[a - 1]:
            write_with_part(sums, sums.random_part[a], groups)
        add_row(sums, a, groups)


cdef vectorised take_group(
    SummedCov sums, const double* factor, const double* weight, Py_ssize_t cases
) noexcept nogil:
    cdef Py_ssize_t groups = min(<Py_ssize_t>MOST_GROUPS, (sums.cases_left + LANES - 1) // LANES)
    cdef double* kept = sums.factor + sums.groups * LANES
    cdef Py_ssize_t b, lane
    for lane in range(LANES):
        sums.weight[sums.groups * LANES + lane] = weight[lane] if lane < cases else 0
    for b in range(sums.count):
        memcpy(kept + b * groups * LANES, factor + sums.random[b] * LANES, LANES * sizeof(double))
    sums.groups += 1
    if sums.groups < groups:
        return
    # The compiler unrolls the loops over groups only if it knows their number.
    if groups == 1:
        add_products(sums, 1)
    elif groups == MOST_GROUPS:
        add_products(sums, MOST_GROUPS)
    else:
        add_products(sums, groups)
    sums.groups, sums.cases_left = 0, sums.cases_left - groups * LANES


cdef void add_lone_case(SummedCov sums, const double* of_all, double weight) noexcept nogil:
    """Term by term. Its features stay in order, so only one triangle passes through the cache."""
    cdef const int* random = sums.random
    cdef const int* part = sums.random_part
    cdef const double* packed = sums.part_cov
    cdef double* factor = sums.factor
    cdef double* square = sums.with_part
    cdef double* row
    cdef const double* cov
    cdef double weighted
    cdef Py_ssize_t parts = sums.run.parts, a, b
    for a in range(parts):
        for b in range(a + 1):
            square[a * parts + b] = square[b * parts + a] = packed[b]
        packed += a + 1
    for a in range(sums.count):
        factor[a] = of_all[random[a]]
        row, cov = sums.total + <Py_ssize_t>random[a] * sums.width, square + part[a] * parts
        weighted = weight * factor[a]
        for b in range(a + 1):
            row[random[b]] += weighted * cov[part[b]] * factor[b]


@cython.final
cdef class SummedCov:
    def __cinit__(self, Arena arena, Py_ssize_t width, Py_ssize_t most_pairs):
        self.width, self.ends = width, arena.ints(width + 1)
        self.random, self.random_part = arena.ints(width + 1), arena.ints(width + 1)
        self.part_cov = arena.aligned(MOST_GROUPS * most_pairs)
        self.weight = arena.aligned(MOST_GROUPS * LANES)
        self.factor = arena.aligned(width * MOST_GROUPS * LANES)
        self.with_part = arena.aligned(max(width * MOST_GROUPS * LANES, 2 * most_pairs))

    cdef void set_run(self, const Run* run, double* total) noexcept nogil:
        cdef const int* part_of = run.part_of
        cdef int* random = self.random
        cdef int feature, place, count = 0
        self.run, self.total, self.cases_left = run, total, run.count
        self.group_size = pair_place(run.parts, 0) * run.lanes
        for feature in range(self.width):
            random[count] = feature
            count += part_of[feature] != 0
        self.count = count
        if run.count > 1:
            self.sort_random()
        for place in range(count):
            self.random_part[place] = part_of[random[place]]

    cdef void sort_random(self) noexcept nogil:
        """By falling part. Late parts are many, with few features each, and so get short rows."""
        cdef const int* part_of = self.run.part_of
        cdef int* unsorted = self.random_part
        cdef int* ends = self.ends
        cdef int part, place, start = 0
        memcpy(unsorted, self.random, self.count * sizeof(int))
        memset(ends, 0, self.run.parts * sizeof(int))
        for place in range(self.count):
            ends[part_of[unsorted[place]]] += 1
        for part in range(self.run.parts - 1, 0, -1):
            ends[part], start = start, start + ends[part]
        for place in range(self.count):
            part = part_of[unsorted[place]]
            self.random[ends[part]] = unsorted[place]
            ends[part] += 1

    cdef double* next_part_cov(self) noexcept nogil:
        """Where the next group's must be written."""
        return self.part_cov + self.groups * self.group_size

    cdef void add_group(
        self, const double* factor, const double* weight, Py_ssize_t cases
    ) noexcept nogil:
        """The run's next group, with the factors of all the features."""
        if self.run.count > 1:
            take_group(self, factor, weight, cases)
        else:
            add_lone_case(self, factor, weight[0])

    cdef void finish(self, double* total) noexcept nogil:
        cdef Py_ssize_t width = self.width, a, b
        for a in range(width):
            for b in range(a):
                total[a * width + b] += total[b * width + a]
                total[b * width + a] = total[a * width + b]
