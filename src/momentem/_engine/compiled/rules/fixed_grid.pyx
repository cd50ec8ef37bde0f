# The points are laid over an anchor distribution and stay put while the parameters move. The sum
# is then a likelihood in its own right, which EM raises at every step.

cimport cython
from libc.math cimport INFINITY, exp, log

from momentem._engine.compiled.case.cursor cimport Cursor

cdef double LOG_NEGLIGIBLE = -log(1e-15)  # a point this light is near the sum's rounding


@cython.final
cdef class FixedGridRule(Rule):
    def __cinit__(self, Cursor case, posterior, grid):
        cdef int m = case.pattern.largest_size
        self.anchor = Prior(case.arena, case.pattern, grid.anchor)
        self.axis_points = case.arena.view_ints(grid.axes.points)
        self.place = case.arena.view_doubles(grid.axes.place)
        self.log_weight = case.arena.view_doubles(grid.axes.log_weight)
        self.longest_axis = grid.axes.place.shape[1]
        self.means = case.arena.doubles(2 * m * m)
        self.heights = case.arena.doubles(grid.axes.most_points)

    cdef void walk(
        self, int axis, const double* laid, const double* centre, double height, bint emitting
    ) noexcept nogil:
        cdef int m = self.pattern.size, point
        cdef double* next_laid = self.means + 2 * m * axis
        cdef double* next_centre = next_laid + m
        cdef double prior_sd = self.prior.root[axis * m + axis], u, z, weight
        cdef double anchor_sd = self.anchor.root[axis * m + axis]
        for point in range(self.axis_points[m]):
            u = self.place[m * self.longest_axis + point]
            z = (laid[axis] + anchor_sd * u - centre[axis]) / prior_sd
            # The point's weight under the anchor, times the prior's density over the anchor's.
            weight = height + self.log_weight[m * self.longest_axis + point] + (u * u - z * z) / 2
            self.prior.move(centre, axis, z, next_centre)
            if axis > 0:
                self.anchor.move(laid, axis, u, next_laid)
                self.walk(axis - 1, next_laid, next_centre, weight, emitting)
                continue
            if not emitting:
                weight += (<Rule>self.inner).log_density(next_centre, INFINITY)
                self.heights[self.visited] = weight
            elif self.heights[self.visited] > 0:
                (<Rule>self.inner).log_density(next_centre, INFINITY)
                (<Rule>self.inner).emit(self.share * self.heights[self.visited])
            self.visited += 1

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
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
