cimport cython
from libc.string cimport memcpy, memset

from kernel_abi cimport LANES, vectorised

from momentem._engine.compiled.case.pattern cimport write_factors
from momentem._engine.compiled.kernels.moment_list cimport pair_place
from momentem._engine.compiled.kernels.runs cimport Run, mean_place, write_part_cov


cdef inline void read_factors(
    Totals totals, const Run* run, Py_ssize_t first, Py_ssize_t cases, Py_ssize_t lanes
) noexcept nogil:
    """Lanes without a case repeat the last one."""
    cdef Py_ssize_t columns = totals.case.columns, q = totals.case.pattern.variables, lane, a
    cdef Py_ssize_t count = totals.features.count, case
    cdef const int* level = totals.features.level
    cdef double x, y
    for lane in range(lanes):
        case = first + min(lane, cases - 1)
        for a in range(columns):
            totals.known[a * lanes + lane] = totals.case.all_known[case * columns + a]
        for a in range(q):
            x = totals.case.all_x[case * q + a]
            totals.observed[a * lanes + lane] = x if x == x else 1
        totals.factor[count * lanes + lane] = 1 if run.lacks_outcome else totals.case.all_y[case]
    write_factors(totals.features, totals.known, totals.observed, totals.factor, lanes)
    for lane in range(lanes if level != NULL else 0):
        totals.case.outcome.set_case(totals.factor[count * lanes + lane])
        for a in range(count):
            if level[a] >= 0 and level[a] != totals.case.outcome.level:
                totals.factor[a * lanes + lane] = 0


cdef inline void write_features(
    Totals totals, const Run* run, const double* of_parts, double* by_case,
    Py_ssize_t cases, Py_ssize_t lanes,
) noexcept nogil:
    """Features × cases, from anything that is linear in the parts."""
    cdef Py_ssize_t count = totals.case.count, a, lane
    cdef const double* factor = totals.factor
    cdef const int* part_of = run.part_of
    cdef double found[LANES]
    for a in range(totals.width):
        for lane in range(lanes):
            found[lane] = factor[a * lanes + lane] * of_parts[part_of[a] * lanes + lane]
        if cases == lanes:  # a length that the compiler knows is one instruction
            memcpy(by_case + a * count, found, lanes * sizeof(double))
        else:
            memcpy(by_case + a * count, found, cases * sizeof(double))


cdef inline void find_cov_along(
    Totals totals, const Run* run, const double* cov, const double* along, Py_ssize_t lanes
) noexcept nogil:
    cdef double sums[LANES]
    cdef Py_ssize_t a, b, lane
    cdef double* on_parts = totals.on_parts
    memset(on_parts, 0, run.parts * lanes * sizeof(double))
    for a in range(totals.width):
        for lane in range(lanes):
            on_parts[run.part_of[a] * lanes + lane] += along[a] * totals.factor[a * lanes + lane]
    for a in range(run.parts):
        memset(sums, 0, sizeof(sums))
        for b in range(1, run.parts if a else 0):
            for lane in range(lanes):
                sums[lane] += cov[pair_place(a, b) * lanes + lane] * on_parts[b * lanes + lane]
        memcpy(totals.with_along + a * lanes, sums, lanes * sizeof(double))


cdef inline void add_groups(
    Totals totals, const Run* run, const Request* request, Py_ssize_t lanes
) noexcept nogil:
    cdef Py_ssize_t first = run.first, end = run.first + run.count, cases, part
    cdef const double* moments = run.moments
    cdef double* part_cov = NULL
    while first < end:
        cases = min(lanes, end - first)
        read_factors(totals, run, first, cases, lanes)
        for part in range(run.parts):
            memcpy(
                totals.part_mean + part * lanes,
                moments + mean_place(run, part) * lanes,
                lanes * sizeof(double),
            )
        if request.means != NULL:
            write_features(totals, run, totals.part_mean, request.means + first, cases, lanes)
        if request.along != NULL or request.weights != NULL:
            part_cov = totals.summed_cov.next_part_cov()
            write_part_cov(run, moments, totals.part_mean, part_cov, lanes)
        if request.along != NULL:
            find_cov_along(totals, run, part_cov, request.along, lanes)
            write_features(totals, run, totals.with_along, request.cov_along + first, cases, lanes)
        if request.weights != NULL:
            totals.summed_cov.add_group(totals.factor, request.weights + first, cases)
        first, moments = first + lanes, moments + run.group_size


cdef vectorised add_cases(Totals totals, const Run* run, const Request* request) noexcept nogil:
    """The compiler makes vectors only if it knows the number of lanes."""
    if run.lanes == LANES:
        add_groups(totals, run, request, LANES)
    else:
        add_groups(totals, run, request, 1)


@cython.final
cdef class Totals:
    def __cinit__(self, Cursor case, Split features, Runs runs, bint has_pairs):
        self.case, self.features = case, features
        self.width = features.count + 1 if runs.with_outcome else features.count
        cdef size_t most = (features.count + 2) * LANES
        cdef int lane
        self.known = case.arena.aligned(case.columns * LANES)
        self.observed = case.arena.aligned((case.pattern.variables + 1) * LANES) + LANES
        for lane in range(LANES):
            self.observed[lane - LANES] = 1
        self.factor, self.part_mean = case.arena.aligned(most), case.arena.aligned(most)
        if has_pairs:
            self.on_parts, self.with_along = case.arena.aligned(most), case.arena.aligned(most)
            self.summed_cov = SummedCov(case.arena, self.width, runs.most_pairs)

    cdef void answer(self, Runs runs, const Request* request) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(runs.count):
            if request.weights != NULL:
                self.summed_cov.set_run(runs.each + index, request.summed_cov)
            add_cases(self, runs.each + index, request)
        if request.weights != NULL:
            self.summed_cov.finish(request.summed_cov)
