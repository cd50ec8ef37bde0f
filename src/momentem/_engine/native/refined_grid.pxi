# Above degree 2: an equally spaced grid on one variable, halved until it meets the tolerance.
#
# A cubic's posterior can have several narrow modes, which two coarse grids may both step over.
# But the *log* of the integrand is smooth, and its second differences show where a mode can hide.

cdef enum:
    MOST_AXES = 3
    MOST_AXIS_NODES = 16384

cdef double FIRST_STEP = 0.5  # in prior standard deviations
# Halving the step at least squares the error, so this much change leaves far less.
cdef double LAST_CHANGE = 1e-6

ctypedef struct Node:
    long long index  # the node is at index·step
    double height  # log of the integrand


@cython.final
cdef class RefinedAxis(Rule):
    cdef void* inner  # the Rule for what is left once this variable is fixed
    cdef int axis, count
    cdef Node* nodes
    cdef Node* spare
    cdef double* moved
    cdef double step, peak, total

    def __cinit__(self, Arena arena, Prior prior, *more):
        self.nodes = <Node*>arena.take(MOST_AXIS_NODES, sizeof(Node))
        self.spare = <Node*>arena.take(MOST_AXIS_NODES, sizeof(Node))
        self.moved = arena.doubles(prior.pattern.variables)

    cdef Node evaluate(self, long long index) noexcept nogil:
        cdef double u = index * self.step
        self.prior.move(self.centre, self.axis, u, self.moved)
        cdef double height = (<Rule>self.inner).log_density(self.moved) - u * u / 2
        if height > self.peak or isnan(height):
            self.peak = height
        return Node(index, height)

    cdef bint scan(self) noexcept nogil:
        """Walk outwards until even a perfect fit to y could not make up for the prior."""
        cdef double best_fit = -(LOG_2PI + log(self.regression.scale)) / 2
        cdef int middle = MOST_AXIS_NODES // 2, reach = 0
        self.step, self.peak = FIRST_STEP, -INFINITY
        self.spare[middle] = self.evaluate(0)
        while best_fit - (reach * self.step) ** 2 / 2 > self.peak - LOG_NEGLIGIBLE:
            reach += 1
            if reach == middle:
                return False
            self.spare[middle - reach] = self.evaluate(-reach)
            self.spare[middle + reach] = self.evaluate(reach)
        self.count = 2 * reach + 1
        memcpy(self.nodes, self.spare + middle - reach, self.count * sizeof(Node))
        return True

    cdef double bend(self, int at) noexcept nogil:
        """Minus the second difference of the heights; 0 at the end of a run of nodes."""
        cdef const Node* nodes = self.nodes
        if at == 0 or at == self.count - 1 or nodes[at + 1].index - nodes[at - 1].index != 2:
            return 0
        return 2 * nodes[at].height - nodes[at - 1].height - nodes[at + 1].height

    cdef double ceiling(self, int at) noexcept nogil:
        """A bound on the height between a node and the next: four times a parabola's rise."""
        if at == self.count - 1 or self.nodes[at + 1].index - self.nodes[at].index != 1:
            return -INFINITY
        return (
            max(self.nodes[at].height, self.nodes[at + 1].height)
            + max(fabs(self.bend(at)), fabs(self.bend(at + 1))) / 2
        )

    cdef bint add_up(self) noexcept nogil:
        """Sum the nodes, and say whether the sum is accurate."""
        cdef double alternating = 0, value, bend
        cdef bint resolved = True
        cdef int at
        self.total = 0
        for at in range(self.count):
            value = exp(self.nodes[at].height - self.peak)
            self.total += value
            alternating += value if self.nodes[at].index & 1 else -value
            # On a Gaussian mode of this curvature the relative error is exp(-2π²/bend).
            bend = self.bend(at)
            if bend > 0 and (
                max(self.ceiling(at - 1), self.ceiling(at)) - 2 * M_PI * M_PI / bend
                > self.peak - LOG_ACCURACY
            ):
                resolved = False
        return resolved and fabs(alternating) < LAST_CHANGE * self.total

    cdef bint halve(self) noexcept nogil:
        """Split every cell that may hold mass, and drop the others."""
        cdef double floor = self.peak - LOG_NEGLIGIBLE
        cdef int at, count = 0
        cdef long long index
        self.step /= 2
        for at in range(self.count - 1):
            if self.ceiling(at) > floor:
                if count + 3 > MOST_AXIS_NODES:
                    return False
                index = 2 * self.nodes[at].index
                if count and self.spare[count - 1].index == index:
                    count -= 1
                self.spare[count] = Node(index, self.nodes[at].height)
                self.spare[count + 1] = self.evaluate(index + 1)
                self.spare[count + 2] = Node(index + 2, self.nodes[at + 1].height)
                count += 3
        self.nodes, self.spare, self.count = self.spare, self.nodes, count
        return count > 0 and self.step > 1e-12

    cdef double log_density(self, const double* centre) noexcept nogil:
        self.centre = centre
        if not self.scan():
            return NAN
        while not self.add_up():
            if not self.halve():
                return NAN
        return self.peak + log(self.total * self.step) - LOG_2PI / 2

    cdef void emit(self, double share) noexcept nogil:
        cdef int at
        cdef double height
        for at in range(self.count):
            height = self.nodes[at].height - self.peak
            if height > -LOG_NEGLIGIBLE:
                self.evaluate(self.nodes[at].index)
                (<Rule>self.inner).emit(share * exp(height) / self.total)
