cimport cython
from libc.math cimport NAN, isnan

from kernel_abi cimport WEIGHTS, Lanes, cov_slot, mean_slot
from transform_abi cimport PLAIN

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.kernels.gaussian_sum cimport add_component


cdef class Rule:
    def __cinit__(self, Cursor case, GaussianSum posterior, *more):
        self.pattern, self.prior, self.regression = case.pattern, case.prior, case.regression
        self.outcome, self.posterior = case.outcome, posterior

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
        return NAN

    cdef void emit(self, double share) noexcept nogil:
        pass

    cdef int real_components(self) noexcept nogil:
        return 0

    cdef bint draw(self, Random* random, double* x) noexcept nogil:
        """From the prior, unless a rule knows better."""
        cdef int a
        for a in range(self.pattern.size):
            x[a] = self.centre[a]
        for a in range(self.pattern.inner):
            self.prior.move(x, a, standard_normal(random), x)
        return True

    cdef void add_prior(self) noexcept nogil:
        """A real component of zero weight, with the prior's mean and covariance."""
        cdef int m = self.pattern.size, k = self.pattern.inner, a
        add_component(self.posterior)
        cdef int lane = self.posterior.lane
        cdef Lanes* mean = self.posterior.group + mean_slot(0)
        cdef Lanes* cov = self.posterior.group + cov_slot(m, 0, 0)
        for a in range(m):
            mean[a].re[lane] = self.centre[a]
        for a in range(k * (k + 1) // 2):
            cov[a].re[lane] = self.prior.inner_cov[a]

    cdef bint accepts(self, Random* random, double tau, double f) noexcept nogil:
        """Rejection sampling, where proposals come from the prior tilted by exp(τ·f).

        The posterior over that proposal is p(y | f)·exp(-τ·f). With τ at the saddle point, its
        peak lies amid the proposals even for an outlying y.
        """
        if isnan(self.tilted_peak):
            self.tilted_peak = self.outcome.highest_tilted(tau, f)
        cdef double height = self.outcome.transform.log_density(self.outcome.y, self.outcome.phi, f)
        return log_uniform(random) < height - tau * f - self.tilted_peak


@cython.final
cdef class NoOutcome(Rule):
    """MDP 1. Without y the posterior is the prior, and the density has no derivatives."""

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
        self.centre = centre
        return 0

    cdef void emit(self, double share) noexcept nogil:
        self.add_prior()
        self.posterior.group[PLAIN].re[self.posterior.lane] = share

    cdef int real_components(self) noexcept nogil:
        return 1


@cython.final
cdef class Point(Rule):
    """The regression has no inner variable, as in a complete row, so the density itself serves."""

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
        self.centre = centre
        self.regression.expand(centre)
        return self.outcome.transform.log_density(
            self.outcome.y, self.outcome.phi, self.regression.value
        )

    cdef void emit(self, double share) noexcept nogil:
        cdef double ratios[WEIGHTS]
        cdef int weight
        ratios[PLAIN] = 1
        if self.posterior.weights > 1:
            self.outcome.transform.density_ratios(
                self.outcome.y, self.outcome.phi, self.regression.value, ratios
            )
        self.add_prior()
        for weight in range(self.posterior.weights):
            self.posterior.group[weight].re[self.posterior.lane] = share * ratios[weight]

    cdef int real_components(self) noexcept nogil:
        return 1
