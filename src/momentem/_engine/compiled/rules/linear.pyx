cimport cython
from libc.math cimport NAN, sqrt
from libc.string cimport memset

from kernel_abi cimport LANES, WEIGHTS, Lanes, cov_slot, mean_slot, vectorised
from transform_abi cimport (
    BY_F, BY_F_PHI, BY_FF, BY_PHI, BY_PHI_PHI, CLOSED_FORMS, CURVATURE, LOG_DENSITY, PLAIN,
    PSI_BY_PHI, PSI_BY_PHI_PHI, PSI_RATIOS, SADDLE,
)

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.lanes cimport multiply
from momentem._engine.compiled.line.weights cimport set_nodes
from momentem._engine.compiled.rules.rule cimport MOST_TRIES, Random

cdef enum:
    NODES = 5  # nothing that is asked of a linear row is above degree 4 in s
    KINDS = 1 + PSI_RATIOS  # of weight to average by: w, and w times each ratio of ψ


cdef inline void add_powers(Lanes* sums, const Lanes* weight, const double* t) noexcept nogil:
    """Add Re w·(it)^k to sums[k]."""
    cdef double t2
    cdef int lane
    for lane in range(LANES):
        t2 = t[lane] * t[lane]
        sums[0].re[lane] += weight.re[lane]
        sums[1].re[lane] -= weight.im[lane] * t[lane]
        sums[2].re[lane] -= weight.re[lane] * t2
        sums[3].re[lane] += weight.im[lane] * t2 * t[lane]
        sums[4].re[lane] += weight.re[lane] * t2 * t2


cdef vectorised average_powers(Line line, int kinds, double unit, double* means) noexcept nogil:
    """Ê[z^k] for z = (s - τ)/unit. With all KINDS, also Ê[z^k × each ratio of ψ]."""
    cdef Lanes sums[KINDS * NODES]
    cdef Lanes s, weight
    cdef const Lanes* ratios = NULL
    cdef double t[LANES]
    cdef int group, kind, lane, k
    memset(sums, 0, kinds * NODES * sizeof(Lanes))
    for group in range(line.groups):
        set_nodes(&s, &line.path, group)
        for lane in range(LANES):
            t[lane] = s.im[lane] * (1 / unit)
        add_powers(sums, line.weights + group, t)
        if kinds > 1:
            ratios = line.psi.ratios(group, &s)
        for kind in range(1, kinds):
            multiply(&weight, line.weights + group, ratios + kind - 1)
            add_powers(sums + kind * NODES, &weight, t)
    for k in range(kinds * NODES):
        means[k] = 0
        for lane in range(LANES):
            means[k] += sums[k].re[lane]
        means[k] /= line.total_weight


cdef inline void match_moments(double* weight, const double* m, double share) noexcept nogil:
    """The weights at z = -2, -1, 0, 1, 2 under which the mean of z^k is m[k]."""
    weight[0] = share * ((m[4] - m[2]) / 24 - (m[3] - m[1]) / 12)
    weight[1] = share * (4 * m[2] - m[4] - (4 * m[1] - m[3])) / 6
    weight[2] = share * (m[0] - (5 * m[2] - m[4]) / 4)
    weight[3] = share * (4 * m[2] - m[4] + (4 * m[1] - m[3])) / 6
    weight[4] = share * ((m[4] - m[2]) / 24 + (m[3] - m[1]) / 12)


@cython.final
cdef class Linear(Rule):
    def __cinit__(self, Cursor case, posterior, Line line):
        self.line, self.cov_with_f = line, case.arena.doubles(case.pattern.largest_size)

    cdef void expand(self, const double* centre) noexcept nogil:
        cdef int k = self.pattern.inner, a, b
        cdef const double* g = self.regression.gradient
        cdef const double* cov = self.prior.inner_cov
        self.centre, self.variance, self.tilted_peak = centre, 0, NAN
        self.regression.expand(centre)
        for a in range(k):
            self.cov_with_f[a] = cov[a] * g[a]
            for b in range(a):
                self.cov_with_f[a] += cov[b] * g[b]
                self.cov_with_f[b] += cov[b] * g[a]
            cov += a + 1
        for a in range(k):
            self.variance += g[a] * self.cov_with_f[a]

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
        self.expand(centre)
        cdef double closed[CLOSED_FORMS]
        if self.outcome.transform.is_quadratic:
            self.outcome.transform.closed_form(
                self.outcome.y, self.outcome.phi, self.regression.value, self.variance, closed
            )
            self.saddle, self.curvature = closed[SADDLE], closed[CURVATURE]
            return closed[LOG_DENSITY]

        self.sd = sqrt(max(0.0, self.variance))
        self.line.K.value, self.line.K.size = self.regression.value, 1
        self.line.K.eigenvalue, self.line.K.slope = &self.no_curve, &self.sd
        cdef double found = self.line.lay(accuracy)
        self.saddle, self.curvature = self.line.path.saddle, self.line.path.curvature
        return found

    cdef void emit(self, double share) noexcept nogil:
        if self.real_components() == 1:
            self.emit_posterior(share)
        else:
            self.emit_on_real_nodes(share)

    cdef int real_components(self) noexcept nogil:
        return 1 if self.outcome.transform.is_quadratic and self.posterior.weights == 1 else NODES

    cdef void emit_posterior(self, double share) noexcept nogil:
        """The rank-one update of the paper's appendix."""
        cdef int a, b
        self.add_prior()
        cdef int lane = self.posterior.lane
        cdef Lanes* group = self.posterior.group
        cdef Lanes* cov = group + cov_slot(self.pattern.size, 0, 0)
        cdef double slope
        group[PLAIN].re[lane] = share
        for a in range(self.pattern.inner):
            group[mean_slot(a)].re[lane] += self.cov_with_f[a] * self.saddle
            slope = self.cov_with_f[a] / self.curvature
            for b in range(a + 1):
                cov[b].re[lane] -= slope * self.cov_with_f[b]
            cov += a + 1

    cdef void emit_on_real_nodes(self, double share) noexcept nogil:
        """Every statistic is a low polynomial in s, so five real nodes with the contour's first
        moments stand for the whole contour."""
        cdef bint is_quadratic = self.outcome.transform.is_quadratic
        cdef bint has_phi = self.posterior.weights == WEIGHTS
        cdef double means[KINDS * NODES]
        cdef double unit = 1 / sqrt(self.curvature), tau = self.saddle
        cdef Lanes s
        cdef Lanes ratios[PSI_RATIOS]
        cdef double w[WEIGHTS][NODES]
        cdef Lanes* group
        cdef int lane, node, a
        if is_quadratic:  # z = (s - τ)/unit is i times a standard normal
            means[0], means[1], means[2], means[3], means[4] = 1, 0, -1, 0, 3
        else:
            tau = self.line.path.tau
            average_powers(self.line, KINDS if has_phi else 1, unit, means)
        for lane in range(LANES):
            s.re[lane], s.im[lane] = tau + unit * (lane - 2 if lane < NODES else 0), 0

        match_moments(w[PLAIN], means, share)
        if has_phi and is_quadratic:  # whose ratios are polynomials themselves
            self.outcome.transform.psi_ratios_at_nodes(self.outcome.y, self.outcome.phi, &s, ratios)
            for node in range(NODES):
                w[BY_PHI][node] = w[PLAIN][node] * ratios[PSI_BY_PHI].re[node]
                w[BY_PHI_PHI][node] = w[PLAIN][node] * ratios[PSI_BY_PHI_PHI].re[node]
        elif has_phi:
            match_moments(w[BY_PHI], means + (1 + PSI_BY_PHI) * NODES, share)
            match_moments(w[BY_PHI_PHI], means + (1 + PSI_BY_PHI_PHI) * NODES, share)

        for node in range(NODES):  # mean(s) = m + Cg·s, and cov(s) = C
            w[BY_F][node] = w[PLAIN][node] * s.re[node]
            w[BY_FF][node] = w[BY_F][node] * s.re[node]
            w[BY_F_PHI][node] = w[BY_PHI][node] * s.re[node] if has_phi else 0
            self.add_prior()
            group, lane = self.posterior.group, self.posterior.lane
            for a in range(self.posterior.weights):
                group[a].re[lane] = w[a][node]
            for a in range(self.pattern.inner):
                group[mean_slot(a)].re[lane] += self.cov_with_f[a] * s.re[node]

    cdef bint draw(self, Random* random, double* x) noexcept nogil:
        cdef double f
        cdef int a, _
        for _ in range(MOST_TRIES):
            Rule.draw(self, random, x)
            f = self.regression.value
            for a in range(self.pattern.inner):
                x[a] += self.cov_with_f[a] * self.saddle
                f += self.regression.gradient[a] * (x[a] - self.centre[a])
            if self.accepts(random, self.saddle, f):
                return True
        return False
