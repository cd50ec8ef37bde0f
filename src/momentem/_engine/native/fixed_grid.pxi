# The paper's midpoint grid, on all of a case's missing variables.
#
# The points are laid over an anchor distribution and stay put while the parameters move. The sum
# is then a likelihood in its own right, which EM raises at every step.


@cython.final
cdef class FixedGrid(Rule):
    cdef void* inner  # the Rule for one point
    cdef Prior anchor
    # By the number of missing variables: points on an axis, their places, and their log weights.
    cdef const int[::1] axis_points
    cdef const double[:, ::1] place, log_weight
    cdef double* means  # for each axis: the anchor's conditional means, then the prior's
    cdef double* heights
    cdef Py_ssize_t visited
    cdef double peak, total, share

    def __cinit__(self, Arena arena, Prior prior, regression, mixture, Prior anchor, axes):
        cdef int q = prior.pattern.variables
        self.anchor = anchor
        self.axis_points, self.place, self.log_weight, most_points = axes
        self.means, self.heights = arena.doubles(2 * q * q), arena.doubles(most_points)

    cdef void walk(
        self, int axis, const double* laid, const double* centre, double height, bint emitting
    ) noexcept nogil:
        cdef int m = self.pattern.size, point
        cdef double* next_laid = self.means + 2 * m * axis
        cdef double* next_centre = next_laid + m
        cdef double spread = self.prior.root[axis * m + axis], u, z, weight
        cdef double stretch = self.anchor.root[axis * m + axis]
        for point in range(self.axis_points[m]):
            u = self.place[m, point]
            z = (laid[axis] + stretch * u - centre[axis]) / spread
            # The point's weight under the anchor, times the prior's density over the anchor's.
            weight = height + self.log_weight[m, point] + (u * u - z * z) / 2
            self.prior.move(centre, axis, z, next_centre)
            if axis > 0:
                self.anchor.move(laid, axis, u, next_laid)
                self.walk(axis - 1, next_laid, next_centre, weight, emitting)
                continue
            if not emitting:
                self.heights[self.visited] = weight + (<Rule>self.inner).log_density(next_centre)
            elif self.heights[self.visited] > 0:
                (<Rule>self.inner).log_density(next_centre)
                (<Rule>self.inner).emit(self.share * self.heights[self.visited])
            self.visited += 1

    cdef double log_density(self, const double* centre) noexcept nogil:
        cdef int m = self.pattern.size, a
        cdef Py_ssize_t point
        cdef double height
        self.centre, self.visited, self.peak, self.total = centre, 0, -INFINITY, 0
        self.walk(m - 1, self.anchor.mean, centre, 0, False)
        for point in range(self.visited):
            self.peak = max(self.peak, self.heights[point])
        for point in range(self.visited):  # from here on, heights are relative to the peak's
            height = self.heights[point] - self.peak
            self.heights[point] = 0 if height < -LOG_NEGLIGIBLE else exp(height)
            self.total += self.heights[point]
        height = self.peak + log(self.total)
        for a in range(m):
            height += log(self.anchor.root[a * m + a] / self.prior.root[a * m + a])
        return height

    cdef void emit(self, double share) noexcept nogil:
        self.visited, self.share = 0, share / self.total
        self.walk(self.pattern.size - 1, self.anchor.mean, self.centre, 0, True)
