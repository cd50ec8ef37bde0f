# MDP 3: the midpoint rule on the line s = τ + it, where the regression is quadratic.

cdef enum:
    MOST_CONTOUR_GROUPS = 8192  # 65,536 nodes, as docs/limits.md says


cdef inline void add_multiple(Lanes* total, double factor, const Lanes* term) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        total.re[lane] += factor * term.re[lane]
        total.im[lane] += factor * term.im[lane]


cdef inline void times_s(
    Lanes* product, const Lanes* value, double tau, const double* t
) noexcept nogil:
    cdef double complex z
    cdef int lane
    for lane in range(LANES):
        z = pair(value.re[lane], value.im[lane]) * pair(tau, t[lane])
        product.re[lane], product.im[lane] = z.real, z.imag


cdef vectorised contour_components(Contour rule, int index, double share) noexcept nogil:
    """Fill a group with w·s^power, mean(s) = m + V(s·b/u) and cov(s) = V diag(1/u) Vᵀ."""
    cdef int k = rule.K.size, m = rule.pattern.size, a, b, j, lane
    cdef const double* V = rule.directions
    cdef Lanes* inverse = rule.inverse
    cdef Lanes* group = rule.mixture.group
    cdef Lanes total
    cdef double t[LANES]
    set_nodes(t, &rule.path, index)
    add_multiple(group, share, rule.weights + index)
    for j in range(1, rule.mixture.powers):
        times_s(group + j, group + j - 1, rule.path.tau, t)
    for j in range(k):
        set_reciprocal(inverse + j, t, rule.path.tau, rule.K.eigenvalue[j])

    for a in range(m):
        memset(&total, 0, sizeof(Lanes))
        for j in range(k if a < k else 0):
            add_multiple(&total, V[a * k + j] * rule.K.slope[j], inverse + j)
        times_s(&total, &total, rule.path.tau, t)
        for lane in range(LANES):
            total.re[lane] += rule.centre[a]
        group[mean_slot(a)] = total
    for a in range(k):
        for b in range(a + 1):
            memset(&total, 0, sizeof(Lanes))
            for j in range(k):
                add_multiple(&total, V[a * k + j] * V[b * k + j], inverse + j)
            group[cov_slot(m, a, b)] = total


@cython.final
cdef class Contour(Rule):
    cdef Cumulant K
    cdef Path path
    cdef double* directions  # V
    cdef double* hessian  # the B that V and λ belong to
    cdef double* vectors
    cdef double* work
    cdef Lanes* inverse
    cdef Lanes* weights
    cdef int groups
    cdef double total_weight

    def __cinit__(self, Arena arena, Prior prior, Regression regression, *more):
        cdef int q = prior.pattern.variables
        self.K = Cumulant(0, regression.scale, 0, arena.doubles(q), arena.doubles(q))
        self.directions, self.hessian = arena.doubles(q * q), arena.doubles(q * q)
        self.vectors, self.work = arena.doubles(q * q), arena.doubles(3 * q)
        self.inverse = arena.lanes(q)
        self.weights = <Lanes*>arena.take(MOST_CONTOUR_GROUPS, sizeof(Lanes))

    cdef void set_pattern(self) noexcept nogil:
        self.K.size = 0

    cdef void diagonalise(self) noexcept nogil:
        """LᵀBL = U diag(λ) Uᵀ, and V = LU."""
        cdef int k = self.pattern.inner, m = self.pattern.size, room = 3 * k, failed = 0, a, b, c
        cdef const double* L = self.prior.root
        cdef double* B = self.hessian
        cdef double* U = self.vectors  # an eigenvector in each row
        cdef double* V = self.directions
        cdef double cosine, sine
        self.K.size = k
        memcpy(B, self.regression.hessian, k * k * sizeof(double))
        for b in range(k):
            for a in range(k):  # column b of BL
                self.work[a] = 0
                for c in range(b + 1):
                    self.work[a] += B[a * k + c] * L[c * m + b]
            for a in range(k):
                U[a * k + b] = 0
                for c in range(a + 1):
                    U[a * k + b] += L[c * m + a] * self.work[c]

        if k == 2:  # the usual case, and much cheaper
            dlaev2(U, U + 1, U + 3, self.K.eigenvalue, self.K.eigenvalue + 1, &cosine, &sine)
            U[0], U[1], U[2], U[3] = cosine, sine, -sine, cosine
        else:
            dsyev("V", "L", &k, U, &k, self.K.eigenvalue, self.work, &room, &failed)
        for a in range(k):
            for b in range(k):
                V[a * k + b] = NAN if failed else 0
                for c in range(a, k):
                    V[a * k + b] += L[a * m + c] * U[b * k + c]

    cdef double log_density(self, const double* centre) noexcept nogil:
        cdef int k = self.pattern.inner, a, j
        cdef Lanes* weight
        self.centre = centre
        self.regression.expand(centre)
        # In a two-way model B belongs to the pattern, so this is done once for all its rows.
        cdef size_t size = k * k * sizeof(double)
        if self.K.size != k or memcmp(self.hessian, self.regression.hessian, size):
            self.diagonalise()
        self.K.residual = self.regression.y - self.regression.value
        for j in range(k):
            self.K.slope[j] = 0
            for a in range(k):
                self.K.slope[j] += self.directions[a * k + j] * self.regression.gradient[a]

        self.path = choose_path(&self.K)
        self.total_weight = 0
        for self.groups in range(1, MOST_CONTOUR_GROUPS + 1):
            weight = self.weights + self.groups - 1
            contour_weights(&self.K, &self.path, self.groups - 1, weight)
            for j in range(LANES):
                self.total_weight += weight.re[j]
            if not fabs(weight.re[LANES - 1]) + fabs(weight.im[LANES - 1]) > self.path.cutoff:
                return self.path.height + log(self.path.step / M_PI * self.total_weight)
        return NAN

    cdef void emit(self, double share) noexcept nogil:
        cdef int index
        for index in range(self.groups):
            self.mixture.add_group(True)
            contour_components(self, index, share / self.total_weight)
