# Σ weight·Cov[features], over the cases of a pattern. With P and Q the parts of features a and b,
#
#     total[a, b] += Σ_cases (weight·factor[a]) · (Cov[P, Q]·factor[b])
#
# which for each P is a product of two matrices, features × cases and cases × features.

cimport cython

from momentem._engine.compiled.kernels.runs cimport Run


@cython.final
cdef class SummedCov:
    cdef int width
    cdef double* total  # width × width, with each pair on one side of the diagonal or the other
    cdef const Run* run

    # The features that are random in this pattern. Only they have a covariance.
    cdef int count
    cdef int* random
    cdef int* random_part
    cdef int* ends  # of each part: one past the last of them that has it, once they are sorted

    # The groups of cases that wait to be added.
    cdef Py_ssize_t groups, cases_left
    cdef double* part_cov  # groups × pairs of parts × lanes
    cdef Py_ssize_t group_size  # in `part_cov`
    cdef double* weight  # groups × lanes
    cdef double* factor  # random features × groups × lanes
    cdef double* with_part  # the same shape: Cov[one part, feature]; for a lone case, Cov[parts]

    cdef void set_run(self, const Run* run, double* total) noexcept nogil
    cdef void sort_random(self) noexcept nogil
    cdef double* next_part_cov(self) noexcept nogil
    cdef void add_group(
        self, const double* factor, const double* weight, Py_ssize_t cases
    ) noexcept nogil
    cdef void finish(self, double* total) noexcept nogil
