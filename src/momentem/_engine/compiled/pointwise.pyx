"""An outcome's density at given values of f. See pointwise.pyi."""

from kernel_abi cimport WEIGHTS
from transform_abi cimport BY_F

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.outcome cimport CaseOutcome

import numpy as np


def density_at(density, y, f, bint with_ratios=True):
    cdef Arena arena = Arena()
    cdef CaseOutcome outcome = CaseOutcome(arena, density)
    y, f = np.ascontiguousarray(y, float), np.ascontiguousarray(f, float)
    if y.ndim != 1 or y.shape != f.shape:
        raise ValueError("y and f must be vectors of one length.")
    if outcome.levels > 1 and ((y < 0) | (y >= outcome.levels)).any():
        raise ValueError("y must be one of the outcome's levels.")
    cdef Py_ssize_t n = len(y), row, place
    log_density, ratios = np.empty(n), np.empty((WEIGHTS - BY_F, n if with_ratios else 0))
    cdef const double* all_y = arena.view_doubles(y)
    cdef const double* all_f = arena.view_doubles(f)
    cdef double* all_logs = arena.view_doubles(log_density)
    cdef double* all_ratios = arena.view_doubles(ratios)
    cdef double of_row[WEIGHTS]
    cdef double shifted
    with nogil:
        for row in range(n):
            outcome.set_case(all_y[row])
            shifted = all_f[row] + outcome.shift
            all_logs[row] = outcome.transform.log_density(outcome.y, outcome.phi, shifted)
            if not with_ratios:
                continue
            outcome.transform.density_ratios(outcome.y, outcome.phi, shifted, of_row)
            for place in range(BY_F, WEIGHTS):
                all_ratios[(place - BY_F) * n + row] = of_row[place]
    return log_density, ratios
