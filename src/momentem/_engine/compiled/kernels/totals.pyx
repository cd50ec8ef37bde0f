cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcpy, memset

from kernel_abi cimport vectorised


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
    def __cinit__(self, Cursor case, table, Split features, bint has_pairs, bint with_outcome):
        self.kernels = <const Kernels*>PyCapsule_GetPointer(table, "momentem.Kernels")
        self.case, self.features, self.has_pairs = case, features, has_pairs
        self.with_outcome = with_outcome
        self.width = features.count + 1 if with_outcome else features.count
        cdef size_t most = self.width + 1
        cdef size_t square = most * most if has_pairs else most
        self.gram, self.scaled = case.arena.doubles(square), case.arena.doubles(square)
        self.pattern_cov, self.on_parts = case.arena.doubles(square), case.arena.doubles(most)
        self.random, self.random_part = case.arena.ints(most), case.arena.ints(most)
        self.random_factor = case.arena.doubles(most)

    cdef void set_pattern(self) noexcept nogil:
        cdef int feature
        cdef size_t count = 0
        self.features.set_pattern(self.case.pattern)
        self.outcome_is_part = self.with_outcome and not self.case.pattern.has_outcome
        if self.outcome_is_part:
            self.case.regression.set_pattern()
        self.parts = self.features.part_count + (1 if self.outcome_is_part else 0)
        self.features.part_of[self.features.count] = self.parts - 1 if self.outcome_is_part else 0
        for feature in range(self.width):
            if self.has_pairs and self.features.part_of[feature] != 0:
                self.random[count] = feature
                self.random_part[count] = self.features.part_of[feature]
                count += 1
        self.random_count = count
        memset(self.pattern_cov, 0, count * (count + 1) // 2 * sizeof(double))

    cdef const double* read_case(self, const double* moments, double* means) noexcept nogil:
        """Write E[features], and return where the next case's moments start."""
        cdef int size = self.features.part_count, n = self.parts, a, b
        cdef double* factor = self.features.factor
        if self.has_pairs:
            for a in range(size):
                for b in range(a + 1):
                    self.gram[a * n + b] = self.gram[b * n + a] = moments[b]
                moments += a + 1
        else:
            memcpy(self.gram, moments, size * sizeof(double))
            moments += size
        if self.outcome_is_part:
            self.add_outcome_moments()
        self.features.set_case(self.case.known, self.case.observed, self.case.outcome.level)
        factor[self.features.count] = 1 if self.outcome_is_part else self.case.outcome.y
        for a in range(self.width):
            means[a] = factor[a] * self.gram[self.features.part_of[a]]
        return moments

    cdef void add_outcome_moments(self) noexcept nogil:
        """MDP 1: E[Y·part | X_O] and E[Y² | X_O], from the generated kernels."""
        cdef const double* beta = self.case.regression.coefficient
        cdef int size = self.case.regression.terms.part_count, n = self.parts, y = n - 1, a
        cdef double* gram = self.gram
        self.case.regression.set_case(self.case.known, self.case.observed, 0)
        for a in range(y):
            gram[a * n + y] = gram[y * n + a] = self.kernels.outcome_product(beta, gram, n, size, a)
        gram[y * n + y] = self.kernels.outcome_square(beta, gram, n, size, self.case.outcome.phi)

    cdef void write_covariances(self, const double* along, double* covariances) noexcept nogil:
        """Of each feature with the combination alongᵀ·features."""
        cdef int n = self.parts, a, b
        cdef const double* factor = self.features.factor
        cdef const double* mean = self.gram
        memset(self.on_parts, 0, n * sizeof(double))
        for a in range(self.width):
            self.on_parts[self.features.part_of[a]] += along[a] * factor[a]
        memset(self.scaled, 0, n * sizeof(double))
        for a in range(1, n):
            for b in range(1, n):
                self.scaled[a] += (self.gram[a * n + b] - mean[a] * mean[b]) * self.on_parts[b]
        for a in range(self.width):
            covariances[a] = factor[a] * self.scaled[self.features.part_of[a]]

    cdef void add_cov(self, double weight) noexcept nogil:
        """Add weight × Cov[features] to the pattern's total."""
        cdef int n = self.parts, count = self.random_count, a, b, part
        cdef const double* mean = self.gram
        if count == 0:
            return
        for b in range(count):
            self.random_factor[b] = self.features.factor[self.random[b]]
        for a in range(1, n):  # Cov[part a, feature b]
            for b in range(count):
                part = self.random_part[b]
                self.scaled[a * count + b] = self.random_factor[b] * (
                    self.gram[a * n + part] - mean[a] * mean[part]
                )
        add_outer(
            self.pattern_cov, count, self.random_part, self.random_factor, self.scaled, weight
        )

    cdef void end_pattern(self, double* summed_cov) noexcept nogil:
        """Add the pattern's total to the lower triangle of `summed_cov`."""
        cdef int a, b
        cdef const double* value = self.pattern_cov
        cdef double* row
        for a in range(self.random_count):
            row = summed_cov + <Py_ssize_t>self.random[a] * self.width
            for b in range(a + 1):
                row[self.random[b]] += value[b]
            value += a + 1
        self.random_count = 0
