# From the moments of the cases' parts to the means and covariances of their features.

cimport cython

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.case.pattern cimport Split
from momentem._engine.compiled.kernels.runs cimport Runs
from momentem._engine.compiled.kernels.summed_cov cimport SummedCov

# What is asked for. Each is NULL if it is not.
ctypedef struct Request:
    double* means  # features × cases
    const double* weights
    double* summed_cov  # Σ weight·Cov[features]
    const double* along
    double* cov_along  # features × cases: Cov[features, alongᵀ·features]


@cython.final
cdef class Totals:
    cdef int width  # the features, with Y last if it is one
    cdef Cursor case
    cdef Split features
    cdef SummedCov summed_cov

    # Of one group of cases. Each is so many things × lanes.
    cdef double* known
    cdef double* observed  # x, with 1 for what is missing and at the index -1
    cdef double* factor  # feature a = factor[a] × its part
    cdef double* part_mean
    cdef double* on_parts  # alongᵀ·features = Σ on_parts[a] × part a
    cdef double* with_along  # Cov[part a, alongᵀ·features]

    cdef void answer(self, Runs runs, const Request* request) noexcept nogil
