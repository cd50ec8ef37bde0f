# The midpoint rule on the line s = τ + it: the weights exp K(s), eight nodes at a time.

cimport cython

from kernel_abi cimport LANES, Lanes

from momentem._engine.compiled.case.outcome cimport CaseOutcome
from momentem._engine.compiled.line.path cimport Cumulant, Path

ctypedef struct Kept:
    double y, tau, step
    int logs, ratios  # the groups for which each is known


@cython.final
cdef class PsiValues:
    # ψ at a path's nodes. Rows with the same y often have the same path, so the values are kept.
    cdef const Cumulant* K
    cdef const Path* path
    cdef Kept* kept
    cdef Lanes* values
    cdef Lanes* scratch
    cdef int place  # of the current path in `kept`; -1 if it is not kept

    cdef void set_path(self, const Cumulant* K, const Path* path) noexcept nogil
    cdef const Lanes* log_psi(self, int group, const Lanes* nodes) noexcept nogil
    cdef const Lanes* ratios(self, int group, const Lanes* nodes) noexcept nogil


@cython.final
cdef class Line:
    cdef Cumulant K  # a rule fills in the regression's part
    cdef Path path
    cdef PsiValues psi
    cdef Lanes* weights  # w_k = exp(K(s_k) - K(τ))
    cdef int groups  # of eight nodes
    cdef double total_weight  # Re Σ w_k
    cdef CaseOutcome outcome

    cdef double lay(self, double accuracy) noexcept nogil


cdef inline void set_nodes(Lanes* nodes, const Path* path, int group) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        nodes.re[lane], nodes.im[lane] = path.tau, (group * LANES + lane + 0.5) * path.step


cdef inline void set_reciprocal(Lanes* inverse, const Lanes* s, double eigenvalue) noexcept nogil:
    """1/u = 1/(1 - sλ) at eight nodes."""
    cdef double re, im, norm
    cdef int lane
    for lane in range(LANES):
        re, im = 1 - s.re[lane] * eigenvalue, s.im[lane] * eigenvalue
        norm = 1 / (re * re + im * im)
        inverse.re[lane], inverse.im[lane] = re * norm, im * norm
