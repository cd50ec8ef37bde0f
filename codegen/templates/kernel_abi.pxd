# The memory layout that the kernels and their callers agree on.

cdef extern from *:
    """
    /* Compile a function once for each instruction set, and let the loader choose among them. */
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 \
        && !defined(MOMENTEM_PORTABLE)
    #define MOMENTEM_VECTORISED \
        __attribute__((flatten, target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"))) void
    #elif defined(__GNUC__)
    #define MOMENTEM_VECTORISED __attribute__((flatten)) void
    #else
    #define MOMENTEM_VECTORISED void
    #endif
    """
    ctypedef void vectorised "MOMENTEM_VECTORISED"

cdef enum:
    LANES = 8  # components that a kernel takes at once
    MAX_ORDER = 12
    POWERS = 5  # each component has the weights w·s^0 to w·s^4

# One number from each of eight components.
ctypedef struct Lanes:
    double re[LANES]
    double im[LANES]

# A weighted sum of Gaussians, in groups of eight. A group is `stride` Lanes: the POWERS weights,
# the means of `size` variables, and the lower triangle of their covariance.
ctypedef struct Block:
    Lanes* data
    int groups
    int stride
    int size

# E[s^power·Π X[variable[a]]^exponent[a]], with the exponents of the shape.
ctypedef struct Moment:
    unsigned short shape
    unsigned char power
    unsigned char variable[MAX_ORDER]

# Adds Re Σ weight·moment, over a block's components, to a total.
ctypedef void (*MomentKernel)(const Block*, const Moment*, double*) noexcept nogil

ctypedef struct Kernels:
    # The shape with these exponents, one to a hexadecimal digit: 0x211 is (2, 1, 1).
    int (*shape_number)(unsigned long long) noexcept nogil
    const MomentKernel* real_moment
    const MomentKernel* complex_moment
    double (*outcome_product)(const double*, const double*, int, int, int) noexcept nogil
    double (*outcome_square)(const double*, const double*, int, int, double) noexcept nogil


cdef inline int mean_slot(int a) noexcept nogil:
    return POWERS + a


cdef inline int cov_slot(int size, int a, int b) noexcept nogil:
    cdef int high = max(a, b)
    return POWERS + size + ((high * (high + 1)) >> 1) + min(a, b)


cdef inline int group_stride(int size) noexcept nogil:
    return cov_slot(size, size, 0)


cdef inline Moment describe_moment(
    const Kernels* kernels, int* exponent, int* variable, int count, int power
) noexcept nogil:
    """Sort distinct variables by falling exponent, in place, which gives the moment's shape."""
    cdef Moment moment
    cdef unsigned long long digits = 0
    cdef int a, b
    for a in range(1, count):
        b = a
        while b > 0 and exponent[b] > exponent[b - 1]:
            exponent[b], exponent[b - 1] = exponent[b - 1], exponent[b]
            variable[b], variable[b - 1] = variable[b - 1], variable[b]
            b -= 1
    for a in range(count):
        digits = 16 * digits + exponent[a]
        moment.variable[a] = variable[a]
    moment.shape = kernels.shape_number(digits)
    moment.power = power
    return moment
