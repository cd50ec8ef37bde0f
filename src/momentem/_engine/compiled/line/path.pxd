# Where to lay the contour, and how finely. docs/method.md derives these formulas.
# A .pxd cannot give a module's variable a value, so each function holds its tuning constants.

from libc.math cimport INFINITY, M_PI, copysign, exp, fabs, floor, frexp, ldexp, log, sqrt

from transform_abi cimport BY_S, BY_SS, SLOPES, Transform

# K(s) = log ψ(s) + s·f(m) + Σ (s²b²/u - log u)/2, with u = 1 - sλ.
ctypedef struct Cumulant:
    const Transform* transform
    double y, phi
    double value  # f(m)
    int size  # terms in the sum
    const double* eigenvalue  # λ
    const double* slope  # b

ctypedef struct Path:
    double tau, step  # τ and h: node k is τ + i(k + ½)h
    double height  # K(τ)
    double cutoff  # stop at a weight below this, relative to exp K(τ)
    double saddle, curvature  # the minimiser of K, and K'' there


cdef inline double off_zero(const Cumulant* K, double s) noexcept nogil:
    """The ψ of an interval is 0/0 at s = 0. The path needs it only roughly."""
    cdef double GAP = 1e-5  # much nearer, the terms in 1/s² that cancel in K'' leave only rounding
    return s if K.transform.is_quadratic or fabs(s) > GAP else copysign(GAP, s)


cdef inline double log_mgf(const Cumulant* K, double s) noexcept nogil:
    """log E[exp(s·f)], between its poles."""
    cdef double variance = 0, product = 1, u
    cdef int j
    for j in range(K.size):
        u = 1 - s * K.eigenvalue[j]
        variance += K.slope[j] * K.slope[j] / u
        product *= u
    return s * (K.value + s * variance / 2) - (0 if product == 1 else log(product) / 2)


cdef inline double cumulant(const Cumulant* K, double s) noexcept nogil:
    s = off_zero(K, s)
    return K.transform.log_psi(K.y, K.phi, s) + log_mgf(K, s)


cdef inline (double, double, double) derivatives(const Cumulant* K, double s) noexcept nogil:
    """K', K'', and the part of K'' that is ψ's."""
    cdef double of_psi[SLOPES]
    K.transform.slopes_in_s(K.y, K.phi, off_zero(K, s), of_psi)
    cdef double first = of_psi[BY_S] + K.value, second = of_psi[BY_SS], inverse, b2, curve
    cdef int j
    for j in range(K.size):
        inverse = 1 / (1 - s * K.eigenvalue[j])
        b2, curve = K.slope[j] * K.slope[j], K.eigenvalue[j] * inverse
        first += (s * b2 * inverse * (1 + inverse) + curve) / 2
        second += b2 * inverse * inverse * inverse + curve * curve / 2
    return first, second, of_psi[BY_SS]


cdef inline (double, double, double) saddle_point(
    const Cumulant* K, double low, double high
) noexcept nogil:
    """The minimiser of K between its poles, roughly: Newton's method, kept in a bracket."""
    cdef double MARGIN = 0.5  # from a pole at the start: the middle of a binary logit's strip
    cdef double CLOSE = 0.01  # in K'²/K'', which leaves K about 0.005 above its minimum
    cdef int MOST_STEPS = 200, _  # a backstop: any τ between the poles gives the same integral
    cdef double s = 0, margin = min(MARGIN, (high - low) / 2), first, second = 1, of_psi = 1, target
    if not low < 0 < high:
        s = low + margin if low >= 0 else high - margin
    for _ in range(MOST_STEPS):
        first, second, of_psi = derivatives(K, s)
        if not first * first > CLOSE * second:
            break
        if first > 0:
            high = s
        else:
            low = s
        target = s - first / second
        s = target if low < target < high else (s + (low if first > 0 else high)) / 2
    return s, second, of_psi


cdef inline double alias_distance(
    const Cumulant* K, double tau, double pole, double reach, double accuracy, double least
) noexcept nogil:
    """min over δ of (A + K(τ ± δ) - least)/δ, on the side of `pole`. Any δ gives a safe value.

    For a parabola the best δ is `reach`, where K has risen by A. Only a steeper rise is searched.
    """
    cdef double SHORT_OF_POLE = 0.92  # most of the way, for K is infinite at the pole itself
    cdef double NEAR_PARABOLA = 1.2  # a rise at `reach` below this many A is not worth a search
    cdef double SMALL_RISE = 0.2  # below this many A, a shorter δ divides by more than it saves
    cdef double SHRINK = 0.75  # coarse, because each try costs a K and the minimum is flat
    cdef double delta = min(reach, SHORT_OF_POLE * fabs(pole - tau)), best = INFINITY, rise
    while True:
        rise = cumulant(K, tau + copysign(delta, pole - tau)) - least
        if not (accuracy + rise) / delta < best:
            return best
        best = (accuracy + rise) / delta
        if rise < (NEAR_PARABOLA if delta == reach else SMALL_RISE) * accuracy:
            return best
        delta *= SHRINK


cdef inline double round_down(double value, int steps) noexcept nogil:
    """To one of `steps` values in each octave."""
    cdef int exponent
    cdef double fraction = frexp(value, &exponent)
    return ldexp(floor(2 * steps * fraction) / (2 * steps), exponent)


cdef inline Path choose_path(
    const Cumulant* K, double psi_low, double psi_high, double accuracy
) noexcept nogil:
    """`accuracy` is minus the log of the relative error allowed."""
    cdef double MOST_RISE = 3  # of K(τ) over its minimum: e³ in cancellation costs 1.3 digits
    cdef double STRIP_PARTS = 3  # a third of the way across, the other pole is still the farther
    cdef double POLE_SPACINGS = 1.5  # so rounding moves τ at most a third of the way to the pole
    cdef int STEPS_IN_OCTAVE = 4  # so rounding h adds at most a quarter to the nodes
    cdef double low = psi_low, high = psi_high, of_psi, nearer, height, pole, wanted, spacing
    cdef Path path
    cdef int j
    for j in range(K.size):
        if K.eigenvalue[j] > 0:
            high = min(high, 1 / K.eigenvalue[j])
        elif K.eigenvalue[j] < 0:
            low = max(low, 1 / K.eigenvalue[j])
    path.saddle, path.curvature, of_psi = saddle_point(K, low, high)

    # σ² comes out of the moments by subtraction, so a small one needs more accurate moments.
    accuracy += log(max(1.0, path.curvature / of_psi))
    cdef double least = cumulant(K, path.saddle), reach = sqrt(2 * accuracy / path.curvature)
    path.tau, path.height = path.saddle, least

    # Close to a pole the step must be small. Trade some cancellation for distance.
    pole = high if high - path.tau < path.tau - low else low
    wanted = min(reach, (high - low) / STRIP_PARTS)
    if pole != psi_low and pole != psi_high:  # it is 1/λ, and halfway to it u is already ½
        wanted = min(wanted, fabs(pole) / 2)
    while fabs(pole - path.tau) < wanted:
        nearer = path.tau - (pole - path.tau) / 2
        height = cumulant(K, nearer)
        if not height < least + MOST_RISE or nearer == path.tau:
            break
        path.tau, path.height = nearer, height

    # Where ψ is costly, τ and the step are rounded, so that rows with the same y share its values.
    if not K.transform.is_quadratic:
        spacing = min(1 / sqrt(path.curvature), fabs(pole - path.tau) / POLE_SPACINGS)
        spacing = round_down(spacing, 1)
        path.tau = spacing * floor(path.tau / spacing + 0.5)
        path.height = cumulant(K, path.tau)
    reach += fabs(path.tau - path.saddle)
    path.step = 2 * M_PI / max(
        alias_distance(K, path.tau, low, reach, accuracy, least),
        alias_distance(K, path.tau, high, reach, accuracy, least),
    )
    if not K.transform.is_quadratic:
        path.step = round_down(path.step, STEPS_IN_OCTAVE)
    path.cutoff = exp(least - path.height - accuracy)
    return path
