# One case's outcome, with its family's generated density and transform.

cimport cython

from transform_abi cimport Transform


@cython.final
cdef class CaseOutcome:
    cdef bint is_normal  # then `phi` is σ²
    cdef const Transform* transform
    cdef int level
    cdef double y, phi, shift

    # By level. An outcome without levels has one entry.
    cdef int levels
    cdef const Transform** transforms
    cdef const double* phis
    cdef const double* shifts

    cdef void set_case(self, double y) noexcept nogil
    cdef double highest_log_density(self) noexcept nogil
    cdef double highest_tilted(self, double tau, double f) noexcept nogil
    cdef double tilted_slope(self, double tau, double f) noexcept nogil
