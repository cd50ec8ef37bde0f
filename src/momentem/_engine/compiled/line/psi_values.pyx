cimport cython
from libc.string cimport memcpy, memset

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.outcome cimport CaseOutcome

cdef enum:
    PATH_BITS = 9
    GROUPS = 24  # that are kept for a path; each has log ψ and two ratios


@cython.final
cdef class PsiValues:
    def __cinit__(self, Arena arena, CaseOutcome outcome):
        self.scratch = arena.lanes(3)
        if not outcome.is_normal:
            self.kept = <Kept*>arena.take(1 << PATH_BITS, sizeof(Kept))
            memset(self.kept, 0, sizeof(Kept) << PATH_BITS)
            self.values = <Lanes*>arena.take(3 * GROUPS << PATH_BITS, sizeof(Lanes))

    cdef void set_path(self, const Cumulant* K, const Path* path) noexcept nogil:
        self.K, self.path, self.place = K, path, -1
        if K.transform.is_polynomial or self.kept == NULL:
            return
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
            values = self.values + 3 * GROUPS * self.place + group
            if group < self.kept[self.place].logs:
                return values
            self.kept[self.place].logs += 1
        self.K.transform.log_psi_at_nodes(self.K.y, self.K.phi, nodes, values)
        return values

    cdef const Lanes* ratios(self, int group, const Lanes* nodes) noexcept nogil:
        """The first and second derivatives of ψ in phi, over ψ."""
        cdef Lanes* values = self.scratch + 1
        if self.place >= 0 and group < GROUPS:
            values = self.values + 3 * GROUPS * self.place + GROUPS + 2 * group
            if group < self.kept[self.place].ratios:
                return values
            self.kept[self.place].ratios += 1
        self.K.transform.psi_ratios_at_nodes(self.K.y, self.K.phi, nodes, values)
        return values
