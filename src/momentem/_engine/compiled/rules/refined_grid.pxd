# Above degree 2: an equally spaced grid on one variable, halved until it meets the tolerance.

cimport cython

from momentem._engine.compiled.rules.rule cimport Rule

ctypedef struct Node:
    long long index  # the node is at index·step
    double height  # log of the integrand


@cython.final
cdef class RefinedAxis(Rule):
    cdef void* inner  # the Rule for what is left once this variable is fixed
    cdef int axis
    # A row's only axis adds each node to the posterior at once, which saves evaluating it twice.
    # The nodes of every halving belong to the last grid, so only their common scale is left to set.
    cdef bint emits_early

    cdef int count
    cdef Node* nodes
    cdef Node* spare
    cdef double* moved  # the prior mean, given this variable
    cdef double step, accuracy  # in prior SDs; minus the log of the relative error allowed
    cdef double peak, reference, total  # the greatest height, that at 0, and Σ exp(height - peak)
    cdef double best_fit  # a bound on log p(y | f)

    cdef double height_at(self, double u) noexcept nogil
    cdef Node evaluate(self, long long index) noexcept nogil
    cdef bint scan(self) noexcept nogil
    cdef double bend(self, int at) noexcept nogil
    cdef double ceiling(self, int at) noexcept nogil
    cdef bint add_up(self) noexcept nogil
    cdef bint halve(self) noexcept nogil
