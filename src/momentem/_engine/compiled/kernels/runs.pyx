cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from kernel_abi cimport LANES

from momentem._engine.compiled.arena cimport aligned_in, room_to_align


@cython.final
cdef class Runs:
    def __cinit__(self, CasePattern pattern, bint with_outcome):
        self.each, self.with_outcome = <Run*>malloc((pattern.runs + 1) * sizeof(Run)), with_outcome
        if self.each == NULL:
            raise MemoryError

    cdef Run* add(
        self, Py_ssize_t first, CasePattern pattern, Split features, MomentList wanted
    ) except NULL nogil:
        cdef Run* run = self.each + self.count
        run.first, run.count = first, pattern.length
        run.lanes = LANES if run.count > 1 else 1
        run.lacks_outcome = self.with_outcome and not pattern.has_outcome
        run.parts, run.has_pairs = features.part_count + run.lacks_outcome, wanted.wants_pairs
        cdef int with_y = run.parts if run.lacks_outcome else 0, part
        run.group_size = (wanted.count + with_y) * run.lanes
        cdef Py_ssize_t numbers = features.count + 1 + wanted.pair_count + with_y
        cdef Py_ssize_t size = (run.count + run.lanes - 1) // run.lanes * run.group_size

        # One allocation holds all three arrays. A kernel writes all its lanes, even for one case.
        run.part_of = <int*>malloc(numbers * sizeof(int) + room_to_align(size + LANES))
        if run.part_of == NULL:
            with gil:
                raise MemoryError
        self.count += 1
        self.most_pairs = max(self.most_pairs, (wanted.pair_count + with_y) * run.lanes)
        run.moment_of = run.part_of + features.count + 1
        run.moments = aligned_in(run.part_of + numbers)
        memcpy(run.part_of, features.part_of, features.count * sizeof(int))
        run.part_of[features.count] = features.part_count if run.lacks_outcome else 0
        memcpy(run.moment_of, wanted.moment_of, wanted.pair_count * sizeof(int))
        for part in range(with_y):
            run.moment_of[wanted.pair_count + part] = wanted.count + part
        if run.count % run.lanes:  # lanes without a case have no weight, but must hold no NaN
            memset(run.moments + size - run.group_size, 0, run.group_size * sizeof(double))
        return run

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.count):
            free(self.each[index].part_of)
        free(self.each)
