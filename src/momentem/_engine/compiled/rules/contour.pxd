# MDP 3: the regression is quadratic in the inner variables.

cimport cython

from kernel_abi cimport Lanes

from momentem._engine.compiled.line.weights cimport Line
from momentem._engine.compiled.rules.rule cimport Rule


@cython.final
cdef class Contour(Rule):
    cdef Line line
    # x = m + Vξ and f = f(m) + Σ (b·ξ + λ·ξ²/2), where LᵀBL = U diag(λ) Uᵀ and ξ ~ N(0, I).
    cdef bint is_diagonal  # whether V and λ belong to this pattern's L
    cdef double* hessian  # the B that V and λ belong to
    cdef double* directions  # V = LU
    cdef double* eigenvalue  # λ
    cdef double* slope  # b = Vᵀg
    cdef double* vectors  # Uᵀ
    cdef double* work
    cdef Lanes* inverse  # 1/u = 1/(1 - sλ), at a group of nodes

    cdef void diagonalise(self) noexcept nogil
    cdef void expand(self, const double* centre) noexcept nogil
