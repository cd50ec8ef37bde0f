cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport copysign, isnan

from kernel_abi cimport WEIGHTS
from transform_abi cimport BY_F

from momentem._engine.compiled.arena cimport Arena

from momentem._engine.compiled.transforms import TRANSFORMS

cdef enum:
    MOST_DOUBLINGS = 200  # a backstop, for a slope that never changes sign
    HALVINGS = 45  # to 3e-14 of the bracket, which is near rounding


@cython.final
cdef class CaseOutcome:
    def __cinit__(self, Arena arena, density):
        transforms, phi, shift = density[:3]
        self.levels = len(transforms)
        self.phis, self.shifts = arena.view_doubles(phi), arena.view_doubles(shift)
        self.transforms = <const Transform**>arena.take(self.levels, sizeof(void*))
        for level in range(self.levels):
            self.transforms[level] = <const Transform*>PyCapsule_GetPointer(
                TRANSFORMS[transforms[level]], "momentem.Transform"
            )

    cdef void set_case(self, double y) noexcept nogil:
        self.y = y
        self.level = <int>y if self.levels > 1 and not isnan(y) else 0
        self.transform, self.phi = self.transforms[self.level], self.phis[self.level]
        self.shift = 0 if isnan(y) else self.shifts[self.level]

    cdef double highest_tilted(self, double tau, double f) noexcept nogil:
        """The maximum of log p(y | f) - τ·f, which is concave: bracket it from f, then bisect."""
        cdef double step = copysign(1, self.tilted_slope(tau, f))
        cdef int _
        for _ in range(MOST_DOUBLINGS):
            if not step * self.tilted_slope(tau, f + step) > 0:
                break
            f, step = f + step, 2 * step
        for _ in range(HALVINGS):
            step /= 2
            if step * self.tilted_slope(tau, f + step) > 0:
                f += step
        return self.transform.log_density(self.y, self.phi, f) - tau * f

    cdef double tilted_slope(self, double tau, double f) noexcept nogil:
        cdef double ratios[WEIGHTS]
        self.transform.density_ratios(self.y, self.phi, f, ratios)
        return ratios[BY_F] - tau
