# What the engine may ask of an outcome's density, p(y | f) = (1/2π) ∫ ψ(s) exp(s·f) dt.
# Every function's first arguments are y and the family's parameter, phi. One with several
# results writes them to its last argument, at the places that an enum names.

from kernel_abi cimport Lanes

cdef enum:  # p and its derivatives, each over p. A component's weights are in this order too.
    PLAIN, BY_F, BY_FF, BY_PHI, BY_F_PHI, BY_PHI_PHI
cdef enum:  # the ends of the strip in which ψ has no pole, and the part of log ψ that is free of s
    STRIP_LOW, STRIP_HIGH, FREE_OF_S, CONSTANTS
cdef enum:  # the derivatives of log ψ in s
    BY_S, BY_SS, SLOPES
cdef enum:  # the derivatives of ψ, each over ψ
    PSI_BY_PHI, PSI_BY_PHI_PHI, PSI_RATIOS
cdef enum:  # log E[p(y | f)], the minimiser τ* of K, and K″(τ*)
    LOG_DENSITY, SADDLE, CURVATURE, CLOSED_FORMS

ctypedef struct Transform:
    # Whether log ψ is quadratic in s. Then it has no pole, and is too cheap to be worth keeping.
    bint is_quadratic
    # At a value of f: log p(y | f), and the derivatives of p.
    double (*log_density)(double, double, double) noexcept nogil
    void (*density_ratios)(double, double, double, double*) noexcept nogil
    double (*log_density_bound)(double, double) noexcept nogil  # over all f
    void (*constants)(double, double, double*) noexcept nogil
    # At a real s: log ψ less the part that is free of s, and its derivatives.
    double (*log_psi)(double, double, double) noexcept nogil
    void (*slopes_in_s)(double, double, double, double*) noexcept nogil
    # At eight complex s: that same part of log ψ, and the derivatives of ψ.
    void (*log_psi_at_nodes)(double, double, const Lanes*, Lanes*) noexcept nogil
    void (*psi_ratios_at_nodes)(double, double, const Lanes*, Lanes*) noexcept nogil
    # For a Gaussian f, given its mean and variance. NULL unless `is_quadratic`.
    void (*closed_form)(double, double, double, double, double*) noexcept nogil
