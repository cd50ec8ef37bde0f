# One of each rule, and the choice among them for a pattern.

cimport cython

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.rules.contour cimport Contour
from momentem._engine.compiled.rules.fixed_grid cimport FixedGridRule
from momentem._engine.compiled.rules.linear cimport Linear
from momentem._engine.compiled.rules.rule cimport NoOutcome, Point

cdef enum:
    MOST_AXES = 3  # on a refined grid, each of which multiplies the work


@cython.final
cdef class RuleChoice:
    cdef void* chosen  # the Rule for the current case

    cdef Cursor case
    cdef bint wants_moments
    cdef NoOutcome no_outcome
    cdef Point point
    cdef Linear linear
    cdef Contour contour
    cdef FixedGridRule fixed_grid
    cdef list axes
    cdef void* axis[MOST_AXES]

    cdef double log_density(self, bint is_new_pattern, double accuracy) noexcept nogil
    cdef void* choose(self) noexcept nogil
