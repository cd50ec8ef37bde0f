# What a rule is, and the rules for cases whose posterior is one Gaussian: MDP 1 and MDP 2.


cdef class Rule:
    """Integrates over some missing variables, whose prior mean is `centre`.

    log_density gives log f(y | x_O), or NaN if the rule would need too many nodes. emit then adds
    the posterior's components to the mixture, with weights that add up to `share`.
    """

    cdef Pattern pattern
    cdef Prior prior
    cdef Regression regression
    cdef Mixture mixture
    cdef const double* centre

    def __cinit__(self, Arena arena, Prior prior, Regression regression, Mixture mixture, *more):
        self.pattern, self.prior = prior.pattern, prior
        self.regression, self.mixture = regression, mixture

    cdef double log_density(self, const double* centre) noexcept nogil:
        return NAN

    cdef void emit(self, double share) noexcept nogil:
        pass

    cdef void add_prior(self, bint is_complex) noexcept nogil:
        """A component of zero weight, with the prior's mean and covariance."""
        cdef int m = self.pattern.size, k = self.pattern.inner, a
        self.mixture.add_component(is_complex)
        cdef int lane = self.mixture.lane
        cdef Lanes* mean = self.mixture.group + mean_slot(0)
        cdef Lanes* cov = self.mixture.group + cov_slot(m, 0, 0)
        for a in range(m):
            mean[a].re[lane], mean[a].im[lane] = self.centre[a], 0
        for a in range(k * (k + 1) // 2):
            cov[a].re[lane], cov[a].im[lane] = self.prior.inner_cov[a], 0


@cython.final
cdef class NoOutcome(Rule):
    """MDP 1. Without y the posterior is the prior, and s is 0."""

    cdef double log_density(self, const double* centre) noexcept nogil:
        self.centre = centre
        return 0

    cdef void emit(self, double share) noexcept nogil:
        self.add_prior(False)
        self.mixture.add_weight(share, 0)


@cython.final
cdef class Linear(Rule):
    """MDP 2. The regression is linear in the inner variables, so with y they are Gaussian."""

    cdef double* cov_with_y  # C g
    cdef double variance, log_variance, tau  # of y; tau is the residual over the variance

    def __cinit__(self, Arena arena, Prior prior, *more):
        self.cov_with_y = arena.doubles(prior.pattern.variables)

    cdef double log_density(self, const double* centre) noexcept nogil:
        cdef int k = self.pattern.inner, a, b
        cdef const double* g = self.regression.gradient
        cdef const double* cov = self.prior.inner_cov
        cdef double variance = self.regression.scale
        self.centre = centre
        self.regression.expand(centre)
        for a in range(k):
            self.cov_with_y[a] = cov[a] * g[a]
            for b in range(a):
                self.cov_with_y[a] += cov[b] * g[b]
                self.cov_with_y[b] += cov[b] * g[a]
            cov += a + 1
        for a in range(k):
            variance += g[a] * self.cov_with_y[a]
        if variance != self.variance:  # on a grid it is σ² every time
            self.variance, self.log_variance = variance, log(variance)
        cdef double residual = self.regression.y - self.regression.value
        self.tau = residual / variance
        return -(LOG_2PI + self.log_variance + residual * self.tau) / 2

    cdef void emit(self, double share) noexcept nogil:
        if self.mixture.powers == 1:
            self.emit_posterior(share)
        else:
            self.emit_on_contour(share)

    cdef void emit_posterior(self, double share) noexcept nogil:
        """The rank-one update of the paper's appendix."""
        cdef int a, b
        self.add_prior(False)
        cdef int lane = self.mixture.lane
        cdef Lanes* group = self.mixture.group
        cdef Lanes* cov = group + cov_slot(self.pattern.size, 0, 0)
        group[0].re[lane] = share
        for a in range(self.pattern.inner):
            group[mean_slot(a)].re[lane] += self.cov_with_y[a] * self.tau
            for b in range(a + 1):
                cov[b].re[lane] -= self.cov_with_y[a] * self.cov_with_y[b] / self.variance
            cov += a + 1

    cdef void emit_on_contour(self, double share) noexcept nogil:
        """The same posterior with s in sight, which the information needs.

        On the contour s = τ + it the weight is Gaussian in t, with variance 1/Var(y), and nothing
        asked for is above degree 4 in t. So the three-point Gauss-Hermite rule is exact. Its two
        outer nodes are conjugates, and count as one.
        """
        cdef double complex s = self.tau
        cdef int node, a
        cdef Lanes* mean
        for node in range(2):
            if node == 0 or self.pattern.inner:  # otherwise the nodes differ in weight alone
                self.add_prior(self.pattern.inner > 0)
            s.imag = node * sqrt(3 / self.variance)
            self.mixture.add_weight(share * (2 - node) / 3, s)
            mean = self.mixture.group + mean_slot(0)
            for a in range(self.pattern.inner):
                mean[a].re[self.mixture.lane] += self.cov_with_y[a] * s.real
                mean[a].im[self.mixture.lane] = self.cov_with_y[a] * s.imag
