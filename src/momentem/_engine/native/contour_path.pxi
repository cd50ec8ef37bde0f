# Where to lay the contour, and how finely. docs/method.md derives these formulas.

# K(s) = σ²s²/2 - s·r + Σ (s²b²/u - log u)/2 with u = 1 - sλ: the log MGF of Y - y.
ctypedef struct Cumulant:
    int size
    double scale, residual
    double* eigenvalue
    double* slope  # b

ctypedef struct Path:
    double tau, step
    double height  # K(τ)
    double cutoff  # stop at a weight below this, relative to exp K(τ)


cdef double cumulant(const Cumulant* K, double s) noexcept nogil:
    cdef double variance = K.scale, product = 1, u
    cdef int j
    for j in range(K.size):
        u = 1 - s * K.eigenvalue[j]
        variance += K.slope[j] * K.slope[j] / u
        product *= u
    return s * (s * variance / 2 - K.residual) - log(product) / 2


cdef (double, double) derivatives(const Cumulant* K, double s) noexcept nogil:
    cdef double first = K.scale * s - K.residual, second = K.scale, inverse, b2, curve
    cdef int j
    for j in range(K.size):
        inverse = 1 / (1 - s * K.eigenvalue[j])
        b2, curve = K.slope[j] * K.slope[j], K.eigenvalue[j] * inverse
        first += (s * b2 * inverse * (1 + inverse) + curve) / 2
        second += b2 * inverse * inverse * inverse + curve * curve / 2
    return first, second


cdef (double, double) saddle_point(const Cumulant* K, double low, double high) noexcept nogil:
    """The minimiser of K between its poles, roughly, and K'' there: Newton, kept in a bracket."""
    cdef double s = 0, first, second = 1, target
    cdef int _
    for _ in range(200):
        first, second = derivatives(K, s)
        if not first * first > 0.01 * second:
            break
        if first > 0:
            high = s
        else:
            low = s
        target = s - first / second
        s = target if low < target < high else (s + (low if first > 0 else high)) / 2
    return s, second


cdef double alias_distance(
    const Cumulant* K, double tau, double pole, double guess, double excess
) noexcept nogil:
    """min over δ of (excess + K(τ ± δ))/δ, on the side of `pole`. Any δ gives a safe value."""
    cdef double room = fabs(pole - tau), delta = min(guess, 0.95 * room), best = INFINITY, value
    while True:
        value = (excess + cumulant(K, tau + copysign(delta, pole - tau))) / delta
        if not value < best:
            return best
        best, delta = value, 0.75 * delta


cdef Path choose_path(const Cumulant* K) noexcept nogil:
    cdef double low = -INFINITY, high = INFINITY, tau, curvature, nearer, height
    cdef int j
    for j in range(K.size):
        if K.eigenvalue[j] > 0:
            high = min(high, 1 / K.eigenvalue[j])
        elif K.eigenvalue[j] < 0:
            low = max(low, 1 / K.eigenvalue[j])
    tau, curvature = saddle_point(K, low, high)

    # σ² comes out of the moments by subtraction, so a small one needs more accurate moments.
    cdef double accuracy = LOG_ACCURACY + log(max(1.0, curvature / K.scale))
    cdef double least = cumulant(K, tau), reach = sqrt(2 * accuracy / curvature)
    cdef Path path = Path(tau, 0, least, 0)

    # Close to a pole the step must be small. Trade up to e³ in cancellation for distance.
    cdef double pole = high if tau > 0 else low
    while fabs(pole - path.tau) < min(reach, fabs(pole) / 2):
        nearer = path.tau - (pole - path.tau) / 2
        height = cumulant(K, nearer)
        if not height < least + 3 or nearer == path.tau:
            break
        path.tau, path.height = nearer, height

    reach += fabs(path.tau - tau)
    path.step = 2 * M_PI / max(
        alias_distance(K, path.tau, low, 1.5 * reach, accuracy - least),
        alias_distance(K, path.tau, high, 1.5 * reach, accuracy - least),
    )
    path.cutoff = exp(least - path.height - accuracy)
    return path
