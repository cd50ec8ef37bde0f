# From the moments of a case's parts to the means and covariances of its features.


cdef vectorised add_outer(
    double* total, int count, const int* part_of, const double* factor, const double* scaled,
    double weight,
) noexcept nogil:
    """total[a, b] += weight·factor[a]·scaled[part of a, b], in a packed lower triangle."""
    cdef int a, b
    cdef double multiple
    cdef const double* row
    for a in range(count):
        multiple, row = weight * factor[a], scaled + <Py_ssize_t>part_of[a] * count
        for b in range(a + 1):
            total[b] += multiple * row[b]
        total += a + 1


@cython.final
cdef class Totals:
    """Writes each case's E[features], and adds up weight × Cov[features] over cases.

    With `with_outcome`, Y is one more feature, and the features start with the regression's terms.
    """

    cdef Split features
    cdef Regression regression
    cdef Mixture mixture
    cdef bint with_outcome, outcome_is_part
    cdef int width, parts
    cdef double* gram  # E[part a × part b], parts × parts
    cdef double outcome_variance
    # The features that are random in this pattern; only they have a covariance.
    cdef int random_count
    cdef int* random
    cdef int* random_part
    cdef double* random_factor
    cdef double* scaled
    cdef double* pattern_spread

    def __cinit__(
        self, Arena arena, Split features, Regression regression, Mixture mixture, bint with_outcome
    ):
        self.features, self.regression, self.mixture = features, regression, mixture
        self.with_outcome, self.width = with_outcome, features.count + with_outcome
        cdef size_t most = self.width + 1
        cdef size_t square = most * most if mixture.wants_pairs else most
        self.gram, self.scaled = arena.doubles(square), arena.doubles(square)
        self.pattern_spread = arena.doubles(square)
        self.random, self.random_part = arena.ints(most), arena.ints(most)
        self.random_factor = arena.doubles(most)

    cdef void set_pattern(self, bint has_outcome) noexcept nogil:
        cdef int feature
        cdef size_t count = 0
        self.outcome_is_part = self.with_outcome and not has_outcome
        self.parts = self.features.part_count + self.outcome_is_part
        self.features.part_of[self.features.count] = self.parts - 1 if self.outcome_is_part else 0
        for feature in range(self.width if self.mixture.wants_pairs else 0):
            if self.features.part_of[feature]:
                self.random[count] = feature
                self.random_part[count] = self.features.part_of[feature]
                count += 1
        self.random_count = count
        memset(self.pattern_spread, 0, count * (count + 1) // 2 * sizeof(double))

    cdef void read_moments(self) noexcept nogil:
        cdef int size = self.features.part_count, n = self.parts, a, b
        cdef const double* moment = self.mixture.totals
        if not self.mixture.wants_pairs:
            memcpy(self.gram, moment, size * sizeof(double))
            return
        for a in range(size):
            for b in range(a + 1):
                self.gram[a * n + b] = self.gram[b * n + a] = moment[0]
                moment += 1
        self.outcome_variance = 0
        if self.outcome_is_part:
            self.add_outcome_moments()

    cdef void add_outcome_moments(self) noexcept nogil:
        """MDP 1: E[Y·part | X_O] and E[Y² | X_O], from the generated kernels."""
        cdef const Kernels* kernels = self.mixture.kernels
        cdef const double* beta = self.regression.coefficient
        cdef int size = self.regression.terms.part_count, n = self.parts, y = n - 1, a
        cdef double* gram = self.gram
        for a in range(y):
            gram[a * n + y] = gram[y * n + a] = kernels.outcome_product(beta, gram, n, size, a)
        gram[y * n + y] = kernels.outcome_square(beta, gram, n, size, self.regression.scale)
        self.outcome_variance = gram[y * n + y] - gram[y] * gram[y]

    cdef void add_case(self, double weight, double* means) noexcept nogil:
        cdef int n = self.parts, count = self.random_count, a, b, part
        cdef const double* mean = self.gram
        cdef double* factor = self.features.factor
        self.read_moments()
        factor[self.features.count] = 1 if self.outcome_is_part else self.regression.y
        for a in range(self.width):
            means[a] = factor[a] * mean[self.features.part_of[a]]
        if count == 0:
            return
        for b in range(count):
            self.random_factor[b] = factor[self.random[b]]
        for a in range(1, n):  # Cov[part a, feature b]
            for b in range(count):
                part = self.random_part[b]
                self.scaled[a * count + b] = self.random_factor[b] * (
                    self.gram[a * n + part] - mean[a] * mean[part]
                )
        add_outer(
            self.pattern_spread, count, self.random_part, self.random_factor, self.scaled, weight
        )

    cdef void end_pattern(self, double[:, ::1] spread) noexcept nogil:
        """Add the pattern's total to the lower triangle of `spread`."""
        cdef int a, b
        cdef const double* value = self.pattern_spread
        for a in range(self.random_count):
            for b in range(a + 1):
                spread[self.random[a], self.random[b]] += value[b]
            value += a + 1
