# The weights exp K(s) at the contour's nodes, eight at a time.


cdef inline void set_reciprocal(
    Lanes* inverse, const double* t, double tau, double eigenvalue
) noexcept nogil:
    """1/u = 1/(1 - sλ) at eight nodes."""
    cdef double re = 1 - tau * eigenvalue, im, norm
    cdef int lane
    for lane in range(LANES):
        im = t[lane] * eigenvalue
        norm = 1 / (re * re + im * im)
        inverse.re[lane], inverse.im[lane] = re * norm, im * norm


cdef inline void set_nodes(double* t, const Path* path, int group) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        t[lane] = (group * LANES + lane + 0.5) * path.step


cdef inline double complex pair(double re, double im) noexcept nogil:
    cdef double complex value = re
    value.imag = im
    return value


cdef vectorised contour_weights(
    const Cumulant* K, const Path* path, int group, Lanes* weight
) noexcept nogil:
    """exp(K(s) - K(τ)) at one group of nodes."""
    cdef double t[LANES]
    cdef Lanes inverse, variance, root
    cdef double tau = path.tau, variance_at_tau = K.scale, b2, u, re, im, size
    cdef double complex s, z
    cdef int j, lane
    set_nodes(t, path, group)
    for lane in range(LANES):
        variance.re[lane], variance.im[lane], root.re[lane], root.im[lane] = K.scale, 0, 1, 0
    for j in range(K.size):
        b2, u = K.slope[j] * K.slope[j], 1 - tau * K.eigenvalue[j]
        variance_at_tau += b2 / u
        set_reciprocal(&inverse, t, tau, K.eigenvalue[j])
        for lane in range(LANES):
            variance.re[lane] += b2 * inverse.re[lane]
            variance.im[lane] += b2 * inverse.im[lane]
            # √(u(τ)/u(s)). The ratio's real part is positive, and equals its squared modulus.
            size = u * inverse.re[lane]
            re = sqrt((sqrt(size) + size) / 2)
            im = u * inverse.im[lane] / (2 * re)
            z = pair(root.re[lane], root.im[lane]) * pair(re, im)
            root.re[lane], root.im[lane] = z.real, z.imag
    for lane in range(LANES):
        s = pair(tau, t[lane])
        z = s * s * pair(variance.re[lane], variance.im[lane])
        size = exp((z.real - tau * tau * variance_at_tau) / 2)
        im = z.imag / 2 - t[lane] * K.residual
        z = pair(size * cos(im), size * sin(im)) * pair(root.re[lane], root.im[lane])
        weight.re[lane], weight.im[lane] = z.real, z.imag
