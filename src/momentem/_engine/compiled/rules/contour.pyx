cimport cython
from libc.math cimport NAN, sqrt
from libc.string cimport memcmp, memcpy, memset
from scipy.linalg.cython_lapack cimport dlaev2, dsyev

from kernel_abi cimport LANES, WEIGHTS, cov_slot, mean_slot, vectorised
from transform_abi cimport (
    BY_F, BY_F_PHI, BY_FF, BY_PHI, BY_PHI_PHI, PLAIN, PSI_BY_PHI, PSI_BY_PHI_PHI
)

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.kernels.gaussian_sum cimport add_group
from momentem._engine.compiled.lanes cimport add_multiple, multiply
from momentem._engine.compiled.line.weights cimport set_nodes, set_reciprocal
from momentem._engine.compiled.rules.rule cimport MOST_TRIES, Random, standard_normal


cdef inline void fill_weights(Contour rule, int index, double share, const Lanes* s) noexcept nogil:
    """A derivative in f multiplies a weight by s, and one in phi by a ratio of ψ."""
    cdef Lanes* w = rule.posterior.group
    cdef const Lanes* ratios
    add_multiple(w + PLAIN, share, rule.line.weights + index)
    if rule.posterior.weights > 1:
        multiply(w + BY_F, w + PLAIN, s)
        multiply(w + BY_FF, w + BY_F, s)
    if rule.posterior.weights == WEIGHTS:
        ratios = rule.line.psi.ratios(index, s)
        multiply(w + BY_PHI, w + PLAIN, ratios + PSI_BY_PHI)
        multiply(w + BY_F_PHI, w + BY_F, ratios + PSI_BY_PHI)
        multiply(w + BY_PHI_PHI, w + PLAIN, ratios + PSI_BY_PHI_PHI)


cdef inline void fill_gaussians(Contour rule, const Lanes* s) noexcept nogil:
    """mean(s) = m + V(s·b/u), and cov(s) = V diag(1/u) Vᵀ."""
    cdef int k = rule.pattern.inner, m = rule.pattern.size, a, b, j, lane
    cdef const double* V = rule.directions
    cdef Lanes* inverse = rule.inverse
    cdef Lanes* group = rule.posterior.group
    cdef Lanes total
    for j in range(k):
        set_reciprocal(inverse + j, s, rule.eigenvalue[j])
    for a in range(m):
        memset(&total, 0, sizeof(Lanes))
        if a < k:  # a grid variable stays where it is
            for j in range(k):
                add_multiple(&total, V[a * k + j] * rule.slope[j], inverse + j)
        multiply(&total, &total, s)
        for lane in range(LANES):
            total.re[lane] += rule.centre[a]
        group[mean_slot(a)] = total
    for a in range(k):
        for b in range(a + 1):
            memset(&total, 0, sizeof(Lanes))
            for j in range(k):
                add_multiple(&total, V[a * k + j] * V[b * k + j], inverse + j)
            group[cov_slot(m, a, b)] = total


cdef vectorised add_components(Contour rule, double share) noexcept nogil:
    cdef Lanes s
    cdef int index
    for index in range(rule.line.groups):
        add_group(rule.posterior, True)
        set_nodes(&s, &rule.line.path, index)
        fill_weights(rule, index, share, &s)
        fill_gaussians(rule, &s)


@cython.final
cdef class Contour(Rule):
    def __cinit__(self, Cursor case, posterior, Line line):
        cdef int m = case.pattern.largest_size
        self.line, self.inverse = line, case.arena.lanes(m)
        self.eigenvalue, self.slope = case.arena.doubles(m), case.arena.doubles(m)
        self.directions, self.hessian = case.arena.doubles(m * m), case.arena.doubles(m * m)
        self.vectors, self.work = case.arena.doubles(m * m), case.arena.doubles(3 * m)

    cdef void diagonalise(self) noexcept nogil:
        """LᵀBL = U diag(λ) Uᵀ, and V = LU."""
        cdef int k = self.pattern.inner, m = self.pattern.size, room = 3 * k, failed = 0, a, b, c
        cdef const double* L = self.prior.root
        cdef double* B = self.hessian
        cdef double* U = self.vectors  # an eigenvector in each row
        cdef double* V = self.directions
        cdef double cosine, sine
        self.is_diagonal = True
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

        if k == 1:
            self.eigenvalue[0], U[0] = U[0], 1
        elif k == 2:  # the usual case, and much cheaper
            dlaev2(U, U + 1, U + 3, self.eigenvalue, self.eigenvalue + 1, &cosine, &sine)
            U[0], U[1], U[2], U[3] = cosine, sine, -sine, cosine
        else:
            dsyev("V", "L", &k, U, &k, self.eigenvalue, self.work, &room, &failed)
        for a in range(k):
            for b in range(k):
                V[a * k + b] = NAN if failed else 0
                for c in range(a, k):
                    V[a * k + b] += L[a * m + c] * U[b * k + c]

    cdef void expand(self, const double* centre) noexcept nogil:
        """Give the line f = f(m) + Σ (b·ξ + λ·ξ²/2), with ξ standard normal."""
        cdef int k = self.pattern.inner, a, j
        self.centre, self.tilted_peak = centre, NAN
        self.regression.expand(centre)
        # In a two-way model B belongs to the pattern, so this is done once for all its rows.
        cdef size_t size = k * k * sizeof(double)
        if not self.is_diagonal or memcmp(self.hessian, self.regression.hessian, size):
            self.diagonalise()
        for j in range(k):
            self.slope[j] = 0
            for a in range(k):
                self.slope[j] += self.directions[a * k + j] * self.regression.gradient[a]
        self.line.K.value, self.line.K.size = self.regression.value, k
        self.line.K.eigenvalue, self.line.K.slope = self.eigenvalue, self.slope

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
        self.expand(centre)
        return self.line.lay(accuracy)

    cdef void emit(self, double share) noexcept nogil:
        add_components(self, share / self.line.total_weight)

    cdef bint draw(self, Random* random, double* x) noexcept nogil:
        cdef int k = self.pattern.inner, a, j, _
        cdef double tau = self.line.path.saddle, f, u
        cdef double* xi = self.work
        for _ in range(MOST_TRIES):
            f = self.regression.value
            for j in range(k):  # the tilt turns N(0, 1) into N(τ·b/u, 1/u)
                u = 1 - tau * self.eigenvalue[j]
                xi[j] = tau * self.slope[j] / u + standard_normal(random) / sqrt(u)
                f += xi[j] * (self.slope[j] + self.eigenvalue[j] * xi[j] / 2)
            if not self.accepts(random, tau, f):
                continue
            for a in range(self.pattern.size):
                x[a] = self.centre[a]
            for a in range(k):
                for j in range(k):
                    x[a] += self.directions[a * k + j] * xi[j]
            return True
        return False
