# The regression function of one case, as a polynomial in its missing variables.

cimport cython

from momentem._engine.compiled.case.pattern cimport CasePattern, Split


@cython.final
cdef class CaseRegression:
    cdef CasePattern pattern
    cdef Split terms
    cdef const double* beta
    cdef double* coefficient  # f = Σ coefficient[a] × part a
    cdef int inner_degree  # of f, in the inner variables
    # Around a centre c, in the inner variables: value + gᵀ(x - c) + (x - c)ᵀB(x - c)/2.
    cdef double value  # f(c)
    cdef double* gradient  # g
    cdef double* hessian  # B; only where inner_degree is 2

    cdef void set_pattern(self) noexcept nogil
    cdef void set_case(
        self, const double* known, const double* observed, double shift
    ) noexcept nogil
    cdef void expand(self, const double* centre) noexcept nogil
