cimport cython
from libc.string cimport memset

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.pattern cimport Part, degree_of, variable_of


@cython.final
cdef class CaseRegression:
    def __cinit__(self, Arena arena, CasePattern pattern, terms, beta):
        self.pattern, self.terms, self.beta = pattern, Split(arena, terms), arena.view_doubles(beta)
        self.coefficient = arena.doubles(self.terms.count + 1)
        self.gradient = arena.doubles(pattern.largest_size)
        self.hessian = arena.doubles(pattern.largest_size * pattern.largest_size)

    cdef void set_pattern(self) noexcept nogil:
        cdef int index, place
        cdef Part part
        self.terms.set_pattern(self.pattern)
        self.inner_degree = 0
        for index in range(self.terms.part_count):
            part = self.terms.parts[index]
            for place in range(self.inner_degree, degree_of(part)):
                if variable_of(part, place) < self.pattern.inner:
                    self.inner_degree = place + 1

    cdef void set_case(
        self, const double* known, const double* observed, double shift
    ) noexcept nogil:
        cdef const double* factor = self.terms.factor
        cdef const int* part_of = self.terms.part_of
        cdef int term
        self.terms.set_case(known, observed)
        memset(self.coefficient, 0, self.terms.part_count * sizeof(double))
        for term in range(self.terms.count):
            if part_of[term]:
                self.coefficient[part_of[term]] += self.beta[term] * factor[term]
            else:  # most terms; a sum in memory would make each wait for the last
                shift += self.beta[term] * factor[term]
        self.coefficient[0] = shift

    cdef void expand(self, const double* centre) noexcept nogil:
        """Exact, because the grid is chosen to leave at most two inner variables in a part."""
        cdef int k = self.pattern.inner, index, inner, a, b
        cdef Part part
        cdef double c, value = 0
        for a in range(k):
            self.gradient[a] = 0
        if self.inner_degree == 2:
            memset(self.hessian, 0, k * k * sizeof(double))
        for index in range(self.terms.part_count):
            part, c = self.terms.parts[index], self.coefficient[index]
            inner = degree_of(part)
            while inner > 0 and variable_of(part, inner - 1) >= k:
                inner -= 1
                c *= centre[variable_of(part, inner)]
            a, b = variable_of(part, 0), variable_of(part, 1)
            if inner == 0:
                value += c
            elif inner == 1:
                value += c * centre[a]
                self.gradient[a] += c
            else:
                value += c * centre[a] * centre[b]
                self.gradient[a] += c * centre[b]
                self.gradient[b] += c * centre[a]
                self.hessian[a * k + b] += c
                self.hessian[b * k + a] += c
        self.value = value
