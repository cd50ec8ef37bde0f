# A walk over the cases, which holds all that is known of the current one.

cimport cython

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.outcome cimport CaseOutcome
from momentem._engine.compiled.case.pattern cimport CasePattern
from momentem._engine.compiled.case.prior cimport Prior
from momentem._engine.compiled.case.regression cimport CaseRegression


@cython.final
cdef class Cursor:
    cdef Arena arena
    cdef CasePattern pattern
    cdef Prior prior
    cdef CaseRegression regression
    cdef CaseOutcome outcome
    cdef const double* known  # the case's fully observed columns
    cdef const double* x  # its Gaussian variables; NaN where missing
    cdef double* observed  # x, with 1 for what is missing and at the index -1

    cdef Py_ssize_t count, columns
    cdef const double* all_known
    cdef const double* all_x
    cdef const double* all_y
    cdef const int* pattern_of

    cdef bint move_to(self, Py_ssize_t case) noexcept nogil
    cdef double condition(self, bint is_new_pattern) noexcept nogil
