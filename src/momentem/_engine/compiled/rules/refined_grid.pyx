# A cubic's posterior can have several narrow modes, which two coarse grids may both step over.
# But the *log* of the integrand is smooth, and its second differences show where a mode can hide.

cimport cython
from libc.math cimport INFINITY, M_PI, NAN, exp, fabs, isnan, log, sqrt
from libc.string cimport memcpy

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.rules.rule cimport MOST_TRIES, Random, log_uniform

cdef enum:
    MOST_NODES = 16384  # on one axis: a backstop on time and memory

# In prior standard deviations, times the root of the accuracy: 0.5 for an error of 1e-10. The error
# on a Gaussian is exp(-2π²/step²), so even every second node alone is nearly good enough.
cdef double FIRST_STEP = 2.4
# A node is dropped only well below the accuracy, because high moments magnify the tails.
cdef double TAIL = 1.3
cdef double SAFE = 200  # the most that a height may exceed the first node's, well short of overflow
cdef double LEAST_ACCURACY = 7  # which keeps the heights smooth
cdef double SPARE_ACCURACY = 4  # a margin of e⁴ on the digits that a low node is allowed to lose
cdef double CHANGE = 0.6  # times the accuracy: over a half, as halving at least squares the error
cdef double LEAST_STEP = 1e-12  # below which neighbouring nodes differ by little more than rounding


@cython.final
cdef class RefinedAxis(Rule):
    def __cinit__(self, Cursor case, posterior):
        self.nodes = <Node*>case.arena.take(MOST_NODES, sizeof(Node))
        self.spare = <Node*>case.arena.take(MOST_NODES, sizeof(Node))
        self.moved = case.arena.doubles(case.pattern.largest_size)

    cdef double height_at(self, double u) noexcept nogil:
        # A node that cannot come near the peak needs fewer digits.
        cdef double shortfall = max(0.0, self.peak - self.best_fit + u * u / 2 - SPARE_ACCURACY)
        cdef double accuracy = max(LEAST_ACCURACY, self.accuracy - shortfall)
        self.prior.move(self.centre, self.axis, u, self.moved)
        return (<Rule>self.inner).log_density(self.moved, accuracy) - u * u / 2

    cdef Node evaluate(self, long long index) noexcept nogil:
        cdef double height = self.height_at(index * self.step)
        if height > self.peak or isnan(height):
            self.peak = height
        if index == 0:
            self.reference = height
        if self.emits_early and self.peak - TAIL * self.accuracy < height < self.reference + SAFE:
            (<Rule>self.inner).emit(exp(height - self.reference))
        return Node(index, height)

    cdef bint scan(self) noexcept nogil:
        """Walk outwards until even a perfect fit to y could not make up for the prior."""
        cdef int middle = MOST_NODES // 2, reach = 0
        self.step, self.peak = FIRST_STEP / sqrt(self.accuracy), -INFINITY
        self.spare[middle] = self.evaluate(0)
        while self.best_fit - (reach * self.step) ** 2 / 2 > self.peak - TAIL * self.accuracy:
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
                > self.peak - self.accuracy
            ):
                resolved = False
        return resolved and fabs(alternating) < exp(-CHANGE * self.accuracy) * self.total

    cdef bint halve(self) noexcept nogil:
        """Split every cell that may hold mass, and drop the others."""
        cdef double floor = self.peak - TAIL * self.accuracy
        cdef int at, count = 0
        cdef long long index
        self.step /= 2
        for at in range(self.count - 1):
            if self.ceiling(at) > floor:
                if count + 3 > MOST_NODES:
                    return False
                index = 2 * self.nodes[at].index
                if count > 0 and self.spare[count - 1].index == index:
                    count -= 1
                self.spare[count] = Node(index, self.nodes[at].height)
                self.spare[count + 1] = self.evaluate(index + 1)
                self.spare[count + 2] = Node(index + 2, self.nodes[at + 1].height)
                count += 3
        self.nodes, self.spare, self.count = self.spare, self.nodes, count
        return count > 0 and self.step > LEAST_STEP

    cdef double log_density(self, const double* centre, double accuracy) noexcept nogil:
        self.centre, self.accuracy = centre, accuracy
        self.best_fit = self.outcome.transform.log_density_bound(self.outcome.y, self.outcome.phi)
        if not self.scan():
            return NAN
        while not self.add_up():
            if not self.halve():
                return NAN
        return self.peak + log(self.total * self.step) - log(2 * M_PI) / 2

    cdef void emit(self, double share) noexcept nogil:
        cdef int at
        cdef double height
        if self.emits_early:
            if self.peak < self.reference + SAFE:
                self.posterior.rescale(share * exp(self.reference - self.peak) / self.total)
                return
            self.posterior.clear()
        for at in range(self.count):
            height = self.nodes[at].height - self.peak
            if height > -TAIL * self.accuracy:
                self.height_at(self.nodes[at].index * self.step)
                (<Rule>self.inner).emit(share * exp(height) / self.total)

    cdef bint draw(self, Random* random, double* x) noexcept nogil:
        """Rejection sampling under the cells' ceilings, and then the inner rule's draw."""
        cdef double area = 0, left, u
        cdef int at, _
        for at in range(self.count - 1):
            area += exp(self.ceiling(at) - self.peak)
        for _ in range(MOST_TRIES):
            at, left = -1, area * random.uniform(random.state)
            while left >= 0 and at < self.count - 2:
                at += 1
                left -= exp(self.ceiling(at) - self.peak)
            u = (self.nodes[at].index + random.uniform(random.state)) * self.step
            if log_uniform(random) < self.height_at(u) - self.ceiling(at):
                return (<Rule>self.inner).draw(random, x)
        return False
