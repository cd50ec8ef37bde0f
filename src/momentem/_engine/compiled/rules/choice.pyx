cimport cython

from momentem._engine.compiled.line.weights cimport Line
from momentem._engine.compiled.rules.refined_grid cimport RefinedAxis
from momentem._engine.compiled.rules.rule cimport Rule


@cython.final
cdef class RuleChoice:
    def __cinit__(self, Cursor case, posterior, grid):
        line = Line(case.arena, case.outcome)
        self.case, self.wants_moments = case, posterior is not None
        self.no_outcome, self.point = NoOutcome(case, posterior), Point(case, posterior)
        self.linear, self.contour = Linear(case, posterior, line), Contour(case, posterior, line)
        if grid is not None:
            self.fixed_grid = FixedGridRule(case, posterior, grid)
        elif case.regression.terms.degree > 2:  # their memory would slow a small fit
            self.axes = [RefinedAxis(case, posterior) for _ in range(MOST_AXES)]
            for index in range(MOST_AXES):
                self.axis[index] = <void*>self.axes[index]

    cdef double log_density(self, bint is_new_pattern, double accuracy) noexcept nogil:
        """log f(y, x_O) of the current case."""
        cdef double of_predictors = self.case.condition(is_new_pattern)
        if is_new_pattern:
            self.chosen = self.choose()
        if self.case.prior.absorbed is not None and self.case.prior.absorbed.is_changed:
            self.contour.is_diagonal = False
        if self.chosen == <void*>self.fixed_grid:
            self.fixed_grid.anchor.set_case(self.case.known, self.case.x)
        return of_predictors + (<Rule>self.chosen).log_density(self.case.prior.mean, accuracy)

    cdef void* choose(self) noexcept nogil:
        cdef int inner = self.case.pattern.inner, axes = self.case.pattern.size - inner, index
        cdef void* rule = <void*>self.point
        if not self.case.pattern.has_outcome:
            rule = <void*>self.no_outcome
        elif self.case.regression.inner_degree == 1:
            rule = <void*>self.linear
        elif self.case.regression.inner_degree == 2:
            rule = <void*>self.contour
            self.contour.is_diagonal = False
        if self.fixed_grid is not None and axes:
            self.fixed_grid.inner = rule
            self.fixed_grid.anchor.set_pattern()
            return <void*>self.fixed_grid
        for index in range(axes):
            (<RefinedAxis>self.axis[index]).inner = rule
            (<RefinedAxis>self.axis[index]).axis = inner + index
            (<RefinedAxis>self.axis[index]).emits_early = axes == 1 and self.wants_moments
            rule = self.axis[index]
        return rule
