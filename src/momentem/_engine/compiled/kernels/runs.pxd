# The moments of every case's parts. They are kept, because a case's weight in the sums may depend
# on the densities of other cases.

cimport cython
from libc.string cimport memcpy

from kernel_abi cimport LANES

from momentem._engine.compiled.case.pattern cimport CasePattern, Split
from momentem._engine.compiled.kernels.moment_list cimport MomentList, pair_place

# The cases of one pattern. They lie side by side in groups, for vector arithmetic.
ctypedef struct Run:
    Py_ssize_t first, count
    Py_ssize_t lanes  # the cases in a group: LANES, or 1 if the pattern has no more
    int parts  # a missing normal outcome is the last of them
    bint lacks_outcome, has_pairs
    int* part_of  # each feature's part
    int* moment_of  # each pair of parts' moment, in a packed lower triangle; or each part's
    Py_ssize_t group_size
    double* moments  # groups × moments × lanes


@cython.final
cdef class Runs:
    cdef Run* each
    cdef Py_ssize_t count
    cdef bint with_outcome
    cdef Py_ssize_t most_pairs  # of parts, times lanes, in any group

    cdef Run* add(
        self, Py_ssize_t first, CasePattern pattern, Split features, MomentList wanted
    ) except NULL nogil


cdef inline Py_ssize_t mean_place(const Run* run, Py_ssize_t part) noexcept nogil:
    """Of E[the part] among the moments. Part 0 is the constant 1."""
    return run.moment_of[pair_place(part, 0) if run.has_pairs else part]


cdef inline void write_part_cov(
    const Run* run, const double* moments, const double* mean, double* cov, Py_ssize_t lanes
) noexcept nogil:
    """Cov[part a, part b] in one group, as a packed lower triangle. That is the moments' own order,
    in which memory is quickest to read."""
    cdef const int* moment_of = run.moment_of
    cdef double found[LANES]
    cdef Py_ssize_t a, b, lane
    for a in range(run.parts):
        for b in range(a + 1):
            for lane in range(lanes):
                found[lane] = (
                    moments[moment_of[b] * lanes + lane]
                    - mean[a * lanes + lane] * mean[b * lanes + lane]
                )
            memcpy(cov + b * lanes, found, lanes * sizeof(double))
        moment_of, cov = moment_of + a + 1, cov + (a + 1) * lanes
