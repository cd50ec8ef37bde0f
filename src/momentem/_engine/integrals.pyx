"""The compiled E-step: each case's posterior, and the expectations of features under it."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, M_PI, NAN, copysign, cos, exp, fabs, isnan, log, sin, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memset
from scipy.linalg.cython_lapack cimport dlaev2, dpotrf, dsyev, dtrti2

from kernel_abi cimport (
    LANES, MAX_ORDER, POWERS, Block, Kernels, Lanes, Moment, MomentKernel, cov_slot,
    describe_moment, group_stride, mean_slot, vectorised,
)

import numpy as np

cdef double LOG_2PI = log(2 * M_PI)
cdef double LOG_ACCURACY = -log(1e-10)  # the relative error allowed in a row's density
cdef double LOG_NEGLIGIBLE = -log(1e-15)  # a grid point this light is dropped

include "native/arena.pxi"
include "native/pattern.pxi"
include "native/prior.pxi"
include "native/regression.pxi"
include "native/mixture.pxi"
include "native/gaussian_rules.pxi"
include "native/contour_path.pxi"
include "native/contour_weights.pxi"
include "native/contour.pxi"
include "native/refined_grid.pxi"
include "native/fixed_grid.pxi"
include "native/totals.pxi"


@cython.final
cdef class Rules:
    """One of each rule, and the choice among them for a pattern."""

    cdef NoOutcome no_outcome
    cdef Linear linear
    cdef Contour contour
    cdef FixedGrid fixed_grid
    cdef list axes
    cdef void* axis[MOST_AXES]

    def __cinit__(self, Arena arena, Prior prior, Regression regression, mixture, grid):
        shared = arena, prior, regression, mixture
        self.no_outcome, self.linear = NoOutcome(*shared), Linear(*shared)
        self.contour = Contour(*shared)
        if regression.terms.variables.shape[1] > 2:  # their memory would slow a small fit
            self.axes = [RefinedAxis(*shared) for _ in range(MOST_AXES)]
            for index in range(MOST_AXES):
                self.axis[index] = <void*>self.axes[index]
        if grid is not None:
            anchor, axes = grid
            self.fixed_grid = FixedGrid(*shared, Prior(arena, prior.pattern, anchor), axes)

    cdef void* choose(self, Pattern pattern, bint is_curved) noexcept nogil:
        cdef void* rule = <void*>self.linear
        cdef int index
        if not pattern.has_outcome:
            rule = <void*>self.no_outcome
        elif is_curved:
            rule = <void*>self.contour
            self.contour.set_pattern()
        if self.fixed_grid is not None and pattern.size > pattern.inner:
            self.fixed_grid.inner = rule
            self.fixed_grid.anchor.set_pattern()
            return <void*>self.fixed_grid
        for index in range(pattern.size - pattern.inner):
            (<RefinedAxis>self.axis[index]).inner = rule
            (<RefinedAxis>self.axis[index]).axis = pattern.inner + index
            rule = self.axis[index]
        return rule


def integrate(table, cases, regression, gaussian, grid, wanted, weight, bint with_outcome):
    """See integrals.pyi."""
    cdef const double[:, ::1] known = cases.known, x = cases.x
    cdef const double[::1] y = cases.y, weights = weight
    cdef const int[::1] pattern_of = cases.pattern
    cdef const signed char[:, ::1] roles = cases.roles
    cdef bint wants_spread = weight is not None

    cdef Arena arena = Arena()
    cdef Pattern pattern = Pattern(arena, x.shape[1])
    cdef Prior prior = Prior(arena, pattern, gaussian)
    cdef Regression function = Regression(arena, pattern, *regression)
    cdef Split features = Split(arena, wanted)
    cdef Mixture mixture = Mixture(arena, table, pattern, features, wants_spread)
    cdef Totals totals = Totals(arena, features, function, mixture, with_outcome)
    cdef Rules rules = Rules(arena, prior, function, mixture, grid)

    cdef Py_ssize_t count = y.shape[0], case, a, b, side = totals.width if wants_spread else 0
    results = (
        np.empty(count), np.empty((count, totals.width)), np.zeros((side, side)), np.empty(count)
    )
    cdef double[::1] log_density = results[0], outcome_variance = results[3]
    cdef double[:, ::1] means = results[1], spread = results[2]
    cdef const double* x_row
    cdef void* rule = NULL
    with nogil:
        for case in range(count):
            if case == 0 or pattern_of[case] != pattern_of[case - 1]:
                totals.end_pattern(spread)
                pattern.read(roles, pattern_of[case], not isnan(y[case]))
                prior.set_pattern()
                function.set_pattern()
                features.set_pattern(pattern)
                mixture.set_pattern(pattern, features)
                totals.set_pattern(pattern.has_outcome)
                rule = rules.choose(pattern, function.is_curved)

            x_row = &x[case, 0] if pattern.variables else NULL
            function.set_case(&known[case, 0], x_row, y[case])
            if rule == <void*>rules.fixed_grid:
                rules.fixed_grid.anchor.set_case(case, x_row)
            log_density[case] = prior.set_case(case, x_row)
            log_density[case] += (<Rule>rule).log_density(prior.mean)
            if totals.width == 0:
                continue

            mixture.clear()
            if not isnan(log_density[case]):
                (<Rule>rule).emit(1)
            mixture.flush()
            features.set_case(&known[case, 0], x_row)
            totals.add_case(weights[case] if wants_spread else 0, &means[case, 0])
            outcome_variance[case] = totals.outcome_variance
        totals.end_pattern(spread)
        for a in range(side):
            for b in range(a):
                spread[b, a] = spread[a, b]
    return results
