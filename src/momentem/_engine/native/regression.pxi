# The regression function of one case, as a polynomial in its missing variables.


@cython.final
cdef class Regression:
    cdef Pattern pattern
    cdef Split terms
    cdef const double[::1] beta
    cdef double scale, y
    cdef double* coefficient  # of each part
    # Around a centre c, in the inner variables: value + gᵀ(x - c) + (x - c)ᵀB(x - c)/2.
    cdef double value
    cdef double* gradient
    cdef double* hessian
    cdef bint is_curved  # whether B has any entry

    def __cinit__(self, Arena arena, Pattern pattern, terms, beta, double scale):
        self.pattern, self.terms, self.beta, self.scale = pattern, Split(arena, terms), beta, scale
        self.coefficient = arena.doubles(self.terms.count + 1)
        self.gradient = arena.doubles(pattern.variables)
        self.hessian = arena.doubles(pattern.variables * pattern.variables)

    cdef void set_pattern(self) noexcept nogil:
        cdef int index
        cdef const Part* part
        self.terms.set_pattern(self.pattern)
        self.is_curved = False
        for index in range(self.terms.part_count):
            part = self.terms.parts + index
            if part.degree >= 2 and part.variable[1] < self.pattern.inner:
                self.is_curved = True

    cdef void set_case(self, const double* known, const double* x, double y) noexcept nogil:
        cdef int term
        self.y = y
        self.terms.set_case(known, x)
        memset(self.coefficient, 0, self.terms.part_count * sizeof(double))
        for term in range(self.terms.count):
            self.coefficient[self.terms.part_of[term]] += self.beta[term] * self.terms.factor[term]

    cdef void expand(self, const double* centre) noexcept nogil:
        """Exact, because the grid is chosen to leave at most two inner variables in a part."""
        cdef int k = self.pattern.inner, index, inner, a, b
        cdef const Part* part
        cdef double c, value = 0
        for a in range(k):
            self.gradient[a] = 0
        if self.is_curved:
            memset(self.hessian, 0, k * k * sizeof(double))
        for index in range(self.terms.part_count):
            part, c = self.terms.parts + index, self.coefficient[index]
            inner = part.degree
            while inner > 0 and part.variable[inner - 1] >= k:
                inner -= 1
                c *= centre[part.variable[inner]]
            a, b = part.variable[0], part.variable[1]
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
