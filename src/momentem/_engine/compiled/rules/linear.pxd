# MDP 2: the regression is linear in the inner variables, so it is Gaussian.

cimport cython

from momentem._engine.compiled.line.weights cimport Line
from momentem._engine.compiled.rules.rule cimport Rule


@cython.final
cdef class Linear(Rule):
    cdef Line line
    cdef double* cov_with_f  # C g
    cdef double variance  # of f: gᵀCg
    cdef double saddle, curvature  # the minimiser of K, and K'' there
    cdef double sd, no_curve  # b = √variance and λ = 0, for the line

    cdef void expand(self, const double* centre) noexcept nogil
    cdef void emit_posterior(self, double share) noexcept nogil
    cdef void emit_on_real_nodes(self, double share) noexcept nogil
