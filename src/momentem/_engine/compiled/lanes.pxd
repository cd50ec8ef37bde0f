# Arithmetic on eight numbers at once, written so that the C compiler vectorises it.
# The C library's exp, sin and cos are scalar, and would take most of the contour rule's time.

from kernel_abi cimport LANES, Lanes

ctypedef union Bits:
    double value
    unsigned long long bits


cdef inline double complex pair(double re, double im) noexcept nogil:
    cdef double complex value = re
    value.imag = im
    return value


cdef inline double add_lanes(const double* x) noexcept nogil:
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))


cdef inline void add_multiple(Lanes* total, double factor, const Lanes* term) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        total.re[lane] += factor * term.re[lane]
        total.im[lane] += factor * term.im[lane]


cdef inline void multiply(Lanes* product, const Lanes* left, const Lanes* right) noexcept nogil:
    cdef Lanes result
    cdef int lane
    for lane in range(LANES):
        result.re[lane] = left.re[lane] * right.re[lane] - left.im[lane] * right.im[lane]
        result.im[lane] = left.re[lane] * right.im[lane] + left.im[lane] * right.re[lane]
    product[0] = result


cdef inline void exponentiate(Lanes* z) noexcept nogil:
    """exp z = 2^k·exp(w)^8, where w = (z - k·log 2 - 2πi·n)/8 is small enough for Taylor's series.

    The relative error is about 1e-15. Re z is taken to be within ±700.
    """
    cdef double rounder = 6755399441055744.0  # adding 1.5·2^52 leaves a whole number in the low bits
    cdef double x, y, k, n, y2, size, cosine, sine
    cdef Bits scale
    cdef int lane
    for lane in range(LANES):
        x = z.re[lane]
        x = -700 if x < -700 else 700 if x > 700 else x
        scale.value = x * 1.4426950408889634 + rounder
        k = scale.value - rounder
        scale.bits = (scale.bits + 1023ULL) << 52ULL
        n = (z.im[lane] * 0.15915494309189535 + rounder) - rounder
        # log 2 and 2π each come in two pieces, the first of which multiplies exactly.
        x = ((x - k * 0.6931471803691238) - k * 1.9082149292705877e-10) / 8
        y = ((z.im[lane] - n * 6.283185243606567) - n * 6.357301909411278e-08) / 8
        y2 = y * y
        size = 1 + x * (1 + x * (1. / 2 + x * (1. / 6 + x * (1. / 24 + x * (
            1. / 120 + x * (1. / 720 + x * (1. / 5040 + x * (1. / 40320))))))))
        cosine = size * (1 - y2 * (1. / 2 - y2 * (1. / 24 - y2 * (1. / 720 - y2 * (
            1. / 40320 - y2 * (1. / 3628800 - y2 * (1. / 479001600)))))))
        sine = size * y * (1 - y2 * (1. / 6 - y2 * (1. / 120 - y2 * (1. / 5040 - y2 * (
            1. / 362880 - y2 * (1. / 39916800 - y2 * (1. / 6227020800.)))))))
        cosine, sine = cosine * cosine - sine * sine, 2 * cosine * sine
        cosine, sine = cosine * cosine - sine * sine, 2 * cosine * sine
        z.re[lane] = scale.value * (cosine * cosine - sine * sine)
        z.im[lane] = scale.value * 2 * cosine * sine
