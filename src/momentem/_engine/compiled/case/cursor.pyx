cimport cython
from libc.math cimport isnan

from momentem._engine.compiled.case.absorbed cimport Absorbed


@cython.final
cdef class Cursor:
    def __cinit__(self, cases, joint):
        cdef Arena arena = Arena()
        self.arena, self.pattern = arena, CasePattern(arena, cases)
        absorbed = joint.absorbed and Absorbed(arena, self.pattern, joint.absorbed)
        self.prior = Prior(arena, self.pattern, joint.gaussian, absorbed)
        self.regression = CaseRegression(arena, self.pattern, joint.terms, joint.beta)
        self.outcome = CaseOutcome(arena, joint.density)
        self.observed = arena.doubles(self.pattern.variables + 1)
        self.observed[0] = 1
        self.observed += 1
        self.count, self.columns = cases.known.shape
        self.all_known, self.all_x = arena.view_doubles(cases.known), arena.view_doubles(cases.x)
        self.all_y, self.pattern_of = arena.view_doubles(cases.y), arena.view_ints(cases.pattern)

    cdef bint move_to(self, Py_ssize_t case) noexcept nogil:
        """Go on to the next case, and say whether it starts a pattern."""
        cdef int a
        self.known = self.all_known + case * self.columns
        self.x = self.all_x + case * self.pattern.variables
        for a in range(self.pattern.variables):
            self.observed[a] = self.x[a] if self.x[a] == self.x[a] else 1
        self.outcome.set_case(self.all_y[case])
        if case > 0 and self.pattern_of[case] == self.pattern_of[case - 1]:
            return False
        self.pattern.read(self.pattern_of[case], not isnan(self.all_y[case]))
        cdef Py_ssize_t end = case + 1
        while end < self.count and self.pattern_of[end] == self.pattern_of[case]:
            end += 1
        self.pattern.length = end - case
        return True

    cdef double condition(self, bint is_new_pattern) noexcept nogil:
        """Put what the case observes into the prior and the regression. Returns log f(x_O)."""
        if is_new_pattern:
            self.prior.set_pattern()
            self.regression.set_pattern()
        self.regression.set_case(self.known, self.observed, self.outcome.shift)
        if self.prior.absorbed is not None:
            self.prior.absorbed.set_case(self.known, self.observed, is_new_pattern)
        return self.prior.set_case(self.known, self.x)
