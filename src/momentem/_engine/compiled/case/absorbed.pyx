cimport cython
from libc.string cimport memcmp, memset

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.pattern cimport Part, variable_of


@cython.final
cdef class Absorbed:
    def __cinit__(self, Arena arena, CasePattern pattern, absorbed):
        self.pattern, self.terms = pattern, Split(arena, absorbed.terms)
        self.residuals, self.count = arena.view_doubles(absorbed.residuals), absorbed.residuals.shape[1]
        self.value = arena.doubles(self.count)
        self.gradient = arena.doubles(self.count * pattern.largest_size)
        self.last_gradient = arena.doubles(self.count * pattern.largest_size)

    cdef void set_case(self, const double* known, const double* observed, bint is_new) noexcept nogil:
        """The roles leave each term at most one missing variable."""
        cdef int m = self.pattern.size, term, equation
        cdef size_t size = self.count * m * sizeof(double)
        cdef Part part
        cdef double amount
        if is_new:
            self.terms.set_pattern(self.pattern)
        self.terms.set_case(known, observed)
        self.gradient, self.last_gradient = self.last_gradient, self.gradient
        memset(self.value, 0, self.count * sizeof(double))
        memset(self.gradient, 0, size)
        for term in range(self.terms.count):
            part = self.terms.parts[self.terms.part_of[term]]
            for equation in range(self.count):
                amount = self.residuals[term * self.count + equation] * self.terms.factor[term]
                if part == 0:
                    self.value[equation] += amount
                else:
                    self.gradient[equation * m + variable_of(part, 0)] += amount
        self.is_changed = is_new or memcmp(self.gradient, self.last_gradient, size) != 0
