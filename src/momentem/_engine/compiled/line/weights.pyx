cimport cython
from libc.math cimport M_PI, NAN, fabs, log, sqrt
from libc.string cimport memcpy, memset

from kernel_abi cimport vectorised
from transform_abi cimport CONSTANTS, FREE_OF_S, PSI_RATIOS, STRIP_HIGH, STRIP_LOW

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.lanes cimport add_multiple, exponentiate, multiply
from momentem._engine.compiled.line.path cimport choose_path

cdef enum:
    MOST_GROUPS = 8192  # 65,536 nodes, as docs/limits.md says
    # 512 paths are kept, to 192 nodes each, which holds the store under 5 MB.
    PATH_BITS = 9
    GROUPS = 24
    PER_PATH = GROUPS * (1 + PSI_RATIOS)  # log ψ of every group, and then their ratios
    DIP = 100  # an interval's ψ has dips, so the last weight but one must be nearly negligible too


@cython.final
cdef class PsiValues:
    def __cinit__(self, Arena arena, CaseOutcome outcome):
        self.scratch = arena.lanes(1 + PSI_RATIOS)
        if not all([outcome.transforms[level].is_quadratic for level in range(outcome.levels)]):
            self.kept = <Kept*>arena.take(1 << PATH_BITS, sizeof(Kept))
            memset(self.kept, 0, sizeof(Kept) << PATH_BITS)
            self.values = <Lanes*>arena.take(PER_PATH << PATH_BITS, sizeof(Lanes))

    cdef void set_path(self, const Cumulant* K, const Path* path) noexcept nogil:
        self.K, self.path, self.place = K, path, -1
        if K.transform.is_quadratic:
            return
        # Any multipliers serve that are not round, as y, τ and the step are.
        cdef double key = K.y + 0.7390851332 * path.tau + 5.6714329041 * path.step
        cdef unsigned long long bits
        memcpy(&bits, &key, sizeof(double))
        self.place = (bits * 0x9E3779B97F4A7C15ULL) >> (64 - PATH_BITS)  # Fibonacci hash
        cdef Kept* kept = self.kept + self.place
        if not (kept.y == K.y and kept.tau == path.tau and kept.step == path.step):
            kept.y, kept.tau, kept.step, kept.logs, kept.ratios = K.y, path.tau, path.step, 0, 0

    cdef const Lanes* log_psi(self, int group, const Lanes* nodes) noexcept nogil:
        """Less the part that is free of s. Groups must be asked for in order."""
        cdef Lanes* values = self.scratch
        if self.place >= 0 and group < GROUPS:
            values = self.values + PER_PATH * self.place + group
            if group < self.kept[self.place].logs:
                return values
            self.kept[self.place].logs += 1
        self.K.transform.log_psi_at_nodes(self.K.y, self.K.phi, nodes, values)
        return values

    cdef const Lanes* ratios(self, int group, const Lanes* nodes) noexcept nogil:
        """The first and second derivatives of ψ in phi, over ψ."""
        cdef Lanes* values = self.scratch + 1
        if self.place >= 0 and group < GROUPS:
            values = self.values + PER_PATH * self.place + GROUPS + PSI_RATIOS * group
            if group < self.kept[self.place].ratios:
                return values
            self.kept[self.place].ratios += 1
        self.K.transform.psi_ratios_at_nodes(self.K.y, self.K.phi, nodes, values)
        return values


cdef inline void set_weights(Line line, int group, double reference) noexcept nogil:
    """exp(K(s) - K(τ)) at one group of nodes. `reference` is K(τ) without its logs of u."""
    cdef const Cumulant* K = &line.K
    cdef Lanes s, inverse, exponent, root, factor
    cdef double b2, u, size
    cdef int j, lane
    set_nodes(&s, &line.path, group)
    memset(&exponent, 0, sizeof(Lanes))
    for lane in range(LANES):
        root.re[lane], root.im[lane] = 1, 0
    for j in range(K.size):
        b2, u = K.slope[j] * K.slope[j], 1 - line.path.tau * K.eigenvalue[j]
        if K.eigenvalue[j] == 0:
            for lane in range(LANES):
                exponent.re[lane] += b2 / 2
            continue
        set_reciprocal(&inverse, &s, K.eigenvalue[j])
        add_multiple(&exponent, b2 / 2, &inverse)
        for lane in range(LANES):
            # √(u(τ)/u(s)). The ratio's real part is positive, and equals its squared modulus.
            size = u * inverse.re[lane]
            factor.re[lane] = sqrt((sqrt(size) + size) / 2)
            factor.im[lane] = u * inverse.im[lane] / (2 * factor.re[lane])
        multiply(&root, &root, &factor)

    multiply(&exponent, &exponent, &s)
    for lane in range(LANES):
        exponent.re[lane] += K.value
    multiply(&exponent, &exponent, &s)
    add_multiple(&exponent, 1, line.psi.log_psi(group, &s))
    for lane in range(LANES):
        exponent.re[lane] -= reference
    exponentiate(&exponent)
    multiply(line.weights + group, &exponent, &root)


cdef inline double size_at(const Lanes* weight, int lane) noexcept nogil:
    return fabs(weight.re[lane]) + fabs(weight.im[lane])


cdef vectorised add_nodes(Line line, double reference) noexcept nogil:
    """Go up the line until the weights are negligible, or leave the total NaN."""
    cdef const Lanes* weight
    cdef Lanes total
    cdef int group, lane
    memset(&total, 0, sizeof(Lanes))
    line.total_weight = NAN
    for group in range(MOST_GROUPS):
        set_weights(line, group, reference)
        weight, line.groups = line.weights + group, group + 1
        add_multiple(&total, 1, weight)
        if not max(size_at(weight, LANES - 1), size_at(weight, LANES - 2) / DIP) > line.path.cutoff:
            line.total_weight = 0
            for lane in range(LANES):
                line.total_weight += total.re[lane]
            return


@cython.final
cdef class Line:
    def __cinit__(self, Arena arena, CaseOutcome outcome):
        self.outcome, self.psi = outcome, PsiValues(arena, outcome)
        self.weights = <Lanes*>arena.take(MOST_GROUPS, sizeof(Lanes))

    cdef double lay(self, double accuracy) noexcept nogil:
        """Returns log p(y | x_O), or NaN if that would take too many nodes."""
        cdef Cumulant* K = &self.K
        cdef double constants[CONSTANTS]
        cdef double product = 1
        cdef int j
        K.transform, K.y, K.phi = self.outcome.transform, self.outcome.y, self.outcome.phi
        K.transform.constants(K.y, K.phi, constants)
        self.path = choose_path(K, constants[STRIP_LOW], constants[STRIP_HIGH], accuracy)
        self.psi.set_path(K, &self.path)
        for j in range(K.size):
            product *= 1 - self.path.tau * K.eigenvalue[j]
        add_nodes(self, self.path.height + log(product) / 2)
        cdef double height = constants[FREE_OF_S] + self.path.height
        return height + log(self.path.step / M_PI * self.total_weight)
