cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcpy

from kernel_abi cimport LANES

from momentem._engine.compiled.case.pattern cimport Split
from momentem._engine.compiled.kernels.moment_list cimport pair_place


@cython.final
cdef class MissingOutcome:
    def __cinit__(self, Cursor case, table, Split features):
        self.kernels = <const Kernels*>PyCapsule_GetPointer(table, "momentem.Kernels")
        cdef size_t most = case.regression.terms.count + 1
        self.case, self.coefficients = case, case.arena.doubles(LANES * most)
        self.gram = case.arena.doubles((features.count + 1) * most)

    cdef void keep(self, int lane) noexcept nogil:
        """The current case's regression, until its group has been through the product moments."""
        cdef int size = self.case.regression.terms.part_count
        cdef const double* beta = self.case.regression.coefficient
        memcpy(self.coefficients + lane * size, beta, size * sizeof(double))

    cdef void write(self, const Run* run, double* group, int cases) noexcept nogil:
        cdef int size = self.case.regression.terms.part_count, y = run.parts - 1, lane, a, b
        cdef double* with_y = group + run.moment_of[pair_place(y, 0)] * run.lanes
        cdef double* gram = self.gram
        cdef const double* beta
        for lane in range(cases):
            beta = self.coefficients + lane * size
            for a in range(y):
                for b in range(size):
                    gram[a * size + b] = group[run.moment_of[pair_place(a, b)] * run.lanes + lane]
            for a in range(y):
                with_y[a * run.lanes + lane] = self.kernels.outcome_product(
                    beta, gram, size, size, a
                )
            with_y[y * run.lanes + lane] = self.kernels.outcome_square(
                beta, gram, size, size, self.case.outcome.phi
            )
