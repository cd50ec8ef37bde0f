# A missingness pattern, and features split into their observed and missing factors.

cdef enum:
    # A variable's role in a pattern, as in sample.py.
    OBSERVED = 0
    INNER = 1
    GRID = 2
    MAX_DEGREE = MAX_ORDER // 2


@cython.final
cdef class Pattern:
    """Numbers the missing variables 0 to size - 1: the `inner` ones, then those on a grid."""

    cdef int variables, size, inner
    cdef bint has_outcome
    cdef int* order  # the missing variables by their number, then the observed ones
    cdef int* number  # of each variable; -1 if observed

    def __cinit__(self, Arena arena, int variables):
        self.variables = variables
        self.order, self.number = arena.ints(variables), arena.ints(variables)

    cdef void read(self, const signed char[:, ::1] table, int row, bint has_outcome) noexcept nogil:
        cdef const signed char* roles = &table[row, 0] if self.variables else NULL
        self.has_outcome = has_outcome
        self.inner = self.place(roles, INNER, 0)
        self.size = self.place(roles, GRID, self.inner)
        self.place(roles, OBSERVED, self.size)

    cdef int place(self, const signed char* roles, int role, int position) noexcept nogil:
        cdef int variable
        for variable in range(self.variables):
            if roles[variable] == role:
                self.order[position] = variable
                self.number[variable] = -1 if role == OBSERVED else position
                position += 1
        return position


# What is random in a feature: s^power times missing variables, by number, sorted, with repeats.
ctypedef struct Part:
    unsigned char variable[MAX_DEGREE]
    unsigned char degree
    unsigned char power


@cython.final
cdef class Split:
    """Each feature as (a factor that the row knows) × (a part). Part 0 is the constant 1."""

    cdef int count, part_count
    cdef const int[::1] column, power
    cdef const int[:, ::1] variables
    cdef Part* parts
    cdef int* part_of
    cdef int* observed  # each feature's observed variables, ended by -1
    cdef double* factor

    def __cinit__(self, Arena arena, features):
        self.column, self.power = features.column, features.power
        self.variables = features.variables
        self.count = self.column.shape[0]
        self.parts = <Part*>arena.take(self.count + 1, sizeof(Part))
        self.observed = arena.ints(self.count * (MAX_DEGREE + 1))
        # One place more, for the outcome.
        self.part_of, self.factor = arena.ints(self.count + 1), arena.doubles(self.count + 1)

    cdef void set_pattern(self, Pattern pattern) noexcept nogil:
        cdef int feature
        memset(self.parts, 0, sizeof(Part))
        self.part_count = 1
        # Parts with s come last, because they differ the most between patterns.
        for feature in range(self.count):
            if self.power[feature] == 0:
                self.split(feature, pattern)
        for feature in range(self.count):
            if self.power[feature] > 0:
                self.split(feature, pattern)

    cdef inline void split(self, int feature, Pattern pattern) noexcept nogil:
        cdef Part part
        cdef int place, variable, at
        cdef int* observed = self.observed + feature * (MAX_DEGREE + 1)
        memset(&part, 0, sizeof(Part))
        part.power = self.power[feature]
        for place in range(self.variables.shape[1]):
            variable = self.variables[feature, place]
            if variable < 0:
                break
            if pattern.number[variable] < 0:
                observed[0] = variable
                observed += 1
                continue
            at = part.degree
            while at > 0 and part.variable[at - 1] > pattern.number[variable]:
                part.variable[at] = part.variable[at - 1]
                at -= 1
            part.variable[at] = pattern.number[variable]
            part.degree += 1
        observed[0] = -1
        self.part_of[feature] = self.find_or_add(&part)

    cdef int find_or_add(self, const Part* part) noexcept nogil:
        cdef int index
        for index in range(self.part_count):
            if memcmp(self.parts + index, part, sizeof(Part)) == 0:
                return index
        self.parts[self.part_count] = part[0]
        self.part_count += 1
        return self.part_count - 1

    cdef void set_case(self, const double* known, const double* x) noexcept nogil:
        cdef int feature
        cdef const int* observed
        cdef double product
        for feature in range(self.count):
            product = known[self.column[feature]]
            observed = self.observed + feature * (MAX_DEGREE + 1)
            while observed[0] >= 0:
                product *= x[observed[0]]
                observed += 1
            self.factor[feature] = product
