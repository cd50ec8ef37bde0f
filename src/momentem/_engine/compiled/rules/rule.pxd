# What a rule is, and the two rules in which y says nothing about the inner variables.

cimport cython
from libc.math cimport M_PI, cos, log, sqrt

from momentem._engine.compiled.case.outcome cimport CaseOutcome
from momentem._engine.compiled.case.pattern cimport CasePattern
from momentem._engine.compiled.case.prior cimport Prior
from momentem._engine.compiled.case.regression cimport CaseRegression
from momentem._engine.compiled.kernels.gaussian_sum cimport GaussianSum

# One of NumPy's bit generators.
ctypedef struct Random:
    void* state
    double (*uniform)(void*) noexcept nogil


cdef class Rule:
    # Integrates over some missing variables, whose prior mean is `centre`.
    cdef CasePattern pattern
    cdef Prior prior
    cdef CaseRegression regression
    cdef CaseOutcome outcome
    cdef GaussianSum posterior
    cdef const double* centre
    cdef double tilted_peak  # max over f of log p(y | f) - τ·f; NaN until a draw needs it

    # log p(y | x_O) to a relative error of exp(-accuracy), or NaN if that takes too many nodes.
    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil
    # After that: add the posterior's components, with weights that add up to `share`.
    cdef void emit(self, double share) noexcept nogil
    # How many those are, if they are real and as many for every case of the pattern; or else 0.
    cdef int real_components(self) noexcept nogil
    # Or after that: draw the missing variables from the posterior. False if it gives up.
    cdef bint draw(self, Random* random, double* x) noexcept nogil

    cdef void add_prior(self) noexcept nogil
    cdef bint accepts(self, Random* random, double tau, double f) noexcept nogil


@cython.final
cdef class NoOutcome(Rule):
    pass


@cython.final
cdef class Point(Rule):
    pass


cdef enum:
    MOST_TRIES = 10000000  # for one draw: a backstop, for a σ so small that almost all are rejected


cdef inline double log_uniform(Random* random) noexcept nogil:
    return log(1 - random.uniform(random.state))


cdef inline double standard_normal(Random* random) noexcept nogil:
    cdef double radius = sqrt(-2 * log_uniform(random))
    return radius * cos(2 * M_PI * random.uniform(random.state))
