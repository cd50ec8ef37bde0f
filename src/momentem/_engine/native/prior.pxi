# X_M given x_O.


@cython.final
cdef class Prior:
    """X_M | x_O ~ N(mean, L Lᵀ), from the precision Ω of all the Gaussian variables.

    L is upper triangular, so the grid variables, which come last, do not depend on the inner ones.
    """

    cdef Pattern pattern
    cdef const double[:, ::1] precision, centre
    cdef double log_det_precision, log_constant
    cdef double* root  # L, size × size
    cdef double* inner_cov  # of the inner variables given the grid ones; a packed lower triangle
    cdef double* mean
    cdef double* deviation
    cdef double* pull

    def __cinit__(self, Arena arena, Pattern pattern, gaussian):
        cdef int q = pattern.variables
        self.pattern = pattern
        self.centre, self.precision, self.log_det_precision = gaussian
        self.root, self.inner_cov = arena.doubles(q * q), arena.doubles(q * q)
        self.mean, self.deviation, self.pull = arena.doubles(q), arena.doubles(q), arena.doubles(q)

    cdef void set_pattern(self) noexcept nogil:
        cdef int m = self.pattern.size, a, b, c, failed = 0
        cdef const int* order = self.pattern.order
        cdef double* root = self.root
        cdef double* cov = self.inner_cov
        for a in range(m):
            for b in range(m):
                root[a * m + b] = self.precision[order[a], order[b]] if b >= a else 0
        if m:
            # Ω_MM = RᵀR and L = R⁻¹. LAPACK reads by columns, so its "lower" is our upper.
            dpotrf("L", &m, root, &m, &failed)
            if not failed:
                dtrti2("L", "N", &m, root, &m, &failed)

        self.log_constant = (self.log_det_precision - (self.pattern.variables - m) * LOG_2PI) / 2
        for a in range(m):
            self.log_constant += NAN if failed else log(root[a * m + a])
        for a in range(self.pattern.inner):
            for b in range(a + 1):
                cov[0] = 0
                for c in range(a, self.pattern.inner):
                    cov[0] += root[a * m + c] * root[b * m + c]
                cov += 1

    cdef double set_case(self, Py_ssize_t case, const double* x) noexcept nogil:
        """Find the conditional mean, and return log f(x_O)."""
        cdef int q = self.pattern.variables, m = self.pattern.size, a, b
        cdef const int* order = self.pattern.order
        cdef double total, distance = 0
        for a in range(m, q):
            self.deviation[a] = x[order[a]] - self.centre[case, order[a]]
        for a in range(q):  # Ω_·O (x_O - μ_O)
            total = 0
            for b in range(m, q):
                total += self.precision[order[a], order[b]] * self.deviation[b]
            self.pull[a] = total
        for a in range(m, q):
            distance += self.pull[a] * self.deviation[a]

        for a in range(m):
            self.mean[a] = self.centre[case, order[a]]
        for a in range(m):  # mean = μ_M - L Lᵀ pull
            total = 0
            for b in range(a + 1):
                total += self.root[b * m + a] * self.pull[b]
            distance -= total * total
            for b in range(a + 1):
                self.mean[b] -= self.root[b * m + a] * total
        return self.log_constant - distance / 2

    cdef void move(self, const double* start, int axis, double u, double* end) noexcept nogil:
        """The conditional means once the grid variable `axis` is u standard deviations out."""
        cdef int m = self.pattern.size, a
        for a in range(m):
            end[a] = start[a] + self.root[a * m + axis] * u
