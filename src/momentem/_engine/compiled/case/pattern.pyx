cimport cython
from libc.string cimport memset

from momentem._engine.compiled.arena cimport Arena

cdef enum:
    # A variable's role in a pattern, as in sample.py.
    OBSERVED = 0
    INNER = 1
    GRID = 2


@cython.final
cdef class CasePattern:
    def __cinit__(self, Arena arena, cases):
        cdef const int* of_case = arena.view_ints(cases.pattern)
        cdef const signed char* row
        cdef Py_ssize_t case
        cdef int size, variable
        self.variables = cases.roles.shape[1]
        self.roles = <const signed char*>arena.view(cases.roles, b"b")
        self.order, self.number = arena.ints(self.variables), arena.ints(self.variables + 1)
        self.number[0] = -1
        self.number += 1
        for case in range(len(cases.pattern)):
            if case == 0 or of_case[case] != of_case[case - 1]:
                row, size = self.roles + <Py_ssize_t>of_case[case] * self.variables, 0
                for variable in range(self.variables):
                    size += row[variable] != OBSERVED
                self.largest_size, self.runs = max(self.largest_size, size), self.runs + 1

    cdef void read(self, int row, bint has_outcome) noexcept nogil:
        cdef const signed char* roles = self.roles + <Py_ssize_t>row * self.variables
        cdef int variable, inner = 0, size = 0, on_grid
        for variable in range(self.variables):
            inner += roles[variable] == INNER
            size += roles[variable] != OBSERVED
        self.has_outcome, self.inner, self.size = has_outcome, inner, size
        inner, on_grid = 0, inner
        for variable in range(self.variables):
            self.number[variable] = -1
            if roles[variable] == INNER:
                self.order[inner], self.number[variable], inner = variable, inner, inner + 1
            elif roles[variable] == GRID:
                self.order[on_grid], self.number[variable], on_grid = variable, on_grid, on_grid + 1


cdef inline Part with_variables(
    Part part, const int* variables, int count, const int* number, int first, int stop
) noexcept nogil:
    """Times those of the variables whose numbers are from `first` to `stop`, which rise as the
    variables do. A branch here would be mispredicted, so the test is a factor of 0 or 1."""
    cdef Part is_in
    cdef int place, own
    for place in range(count):
        own = number[variables[place]]
        is_in = <unsigned int>(own - first) < <unsigned int>(stop - first)
        part += ((is_in * own) << (8 * degree_of(part))) + (is_in << (8 * MAX_DEGREE))
    return part


@cython.final
cdef class Split:
    def __cinit__(self, Arena arena, features):
        cdef const int* level = arena.view_ints(features.level)
        cdef int feature
        self.count, self.degree = features.variables.shape
        self.column = arena.view_ints(features.column)
        if features.other_column is not None:
            self.other_column = arena.view_ints(features.other_column)
        self.variables = arena.view_ints(features.variables)
        self.derivative = arena.view_ints(features.derivative)
        for feature in range(self.count):
            self.highest_derivative = max(self.highest_derivative, self.derivative[feature])
            if level[feature] >= 0:
                self.level = level
        self.parts = <Part*>arena.take(self.count + 1, sizeof(Part))
        self.random = arena.ints(self.count + 1)
        make_table(&self.table, arena, self.count + 1)
        self.part_of, self.factor = arena.ints(self.count), arena.doubles(self.count)

    cdef void set_pattern(self, CasePattern pattern) noexcept nogil:
        cdef const int* variables
        cdef const int* number = pattern.number
        cdef const int* derivative = self.derivative
        cdef int* part_of = self.part_of
        cdef Part* parts = self.parts
        cdef PartTable table = self.table
        cdef int inner = pattern.inner, size = pattern.size, degree = self.degree
        cdef int feature, place, count = 1
        cdef int* slot
        cdef Part part
        clear_table(table)
        parts[0] = 0
        memset(part_of, 0, self.count * sizeof(int))
        for place in range(self.list_random(number)):
            feature = self.random[place]
            variables = self.variables + feature * degree
            part = <Part>derivative[feature] << (8 * (MAX_DEGREE + 1))
            part = with_variables(part, variables, degree, number, 0, inner)
            if size > inner:
                part = with_variables(part, variables, degree, number, inner, size)
            slot = find_part(table, parts, part)
            if slot[0] < 0:
                parts[count], slot[0], count = part, count, count + 1
            part_of[feature] = slot[0]
        self.part_count = count

    cdef int list_random(self, const int* number) noexcept nogil:
        """The features that have a missing variable or a derivative. Returns their count."""
        cdef const int* variables = self.variables
        cdef const int* derivative = self.derivative
        cdef int* random = self.random
        cdef int feature, place, highest, degree = self.degree, count = 0
        for feature in range(self.count):
            highest = max(number[variables[0]], number[variables[1]], derivative[feature] - 1)
            for place in range(2, degree):
                highest = max(highest, number[variables[place]])
            random[count], variables = feature, variables + degree
            count += highest >= 0
        return count

    cdef void set_case(self, const double* known, const double* observed) noexcept nogil:
        write_factors(self, known, observed, self.factor, 1)
