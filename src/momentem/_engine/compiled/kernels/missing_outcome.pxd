# MDP 1: E[Y·part | X_O] and E[Y² | X_O], from the generated kernels.

cimport cython

from kernel_abi cimport Kernels

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.kernels.runs cimport Run


@cython.final
cdef class MissingOutcome:
    # The features start with the regression's terms, so the first parts are the regression's.
    cdef const Kernels* kernels
    cdef Cursor case
    cdef double* coefficients  # lanes × the regression's parts
    cdef double* gram  # E[part a × part b], parts × the regression's parts

    cdef void keep(self, int lane) noexcept nogil
    cdef void write(self, const Run* run, double* group, int cases) noexcept nogil
