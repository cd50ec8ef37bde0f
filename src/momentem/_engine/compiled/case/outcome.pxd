# One case's outcome, with its family's generated density and transform.

cimport cython

from transform_abi cimport Transform


@cython.final
cdef class CaseOutcome:
    # The case's density is p(y | f + shift), with the parameter phi.
    cdef const Transform* transform
    cdef double y, phi, shift
    cdef int level  # y itself, if the outcome has levels and y is observed; otherwise 0

    # By level. An outcome without levels has one entry.
    cdef int levels
    cdef const Transform** transforms
    cdef const double* phis
    cdef const double* shifts

    cdef void set_case(self, double y) noexcept nogil
    cdef double highest_tilted(self, double tau, double f) noexcept nogil
    cdef double tilted_slope(self, double tau, double f) noexcept nogil
