# The paper's midpoint grid, on all of a case's missing variables.

cimport cython

from momentem._engine.compiled.case.prior cimport Prior
from momentem._engine.compiled.rules.rule cimport Rule


@cython.final
cdef class FixedGridRule(Rule):
    cdef void* inner  # the Rule for one point
    cdef Prior anchor

    # By the number of missing variables: points on an axis, their places, and their log weights.
    cdef const int* axis_points
    cdef const double* place
    cdef const double* log_weight
    cdef Py_ssize_t longest_axis, visited
    cdef double* means  # for each axis: the anchor's conditional means, then the prior's
    cdef double* heights  # each point's log integrand, and then exp(that - peak)
    cdef double peak, total, share  # the highest log integrand, Σ heights, and emit's share/total

    cdef void walk(
        self, int axis, const double* laid, const double* centre, double height, bint emitting
    ) noexcept nogil
