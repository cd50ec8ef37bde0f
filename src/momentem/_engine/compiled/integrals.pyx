"""Each case's posterior, and the expectations of features under it. See integrals.pyi."""

cimport cython
from libc.math cimport isnan, log

from kernel_abi cimport LANES

from momentem._engine.compiled.arena cimport Arena
from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.case.pattern cimport Split
from momentem._engine.compiled.kernels.gaussian_sum cimport GaussianSum
from momentem._engine.compiled.kernels.missing_outcome cimport MissingOutcome
from momentem._engine.compiled.kernels.runs cimport Run, Runs
from momentem._engine.compiled.kernels.totals cimport Request, Totals
from momentem._engine.compiled.rules.choice cimport RuleChoice
from momentem._engine.compiled.rules.rule cimport Rule

import numpy as np


@cython.final
cdef class Integrals:
    cdef readonly object log_density
    cdef Runs runs
    cdef Totals totals

    def __cinit__(self, table, cases, joint, wanted, bint pairs, bint with_outcome, double error):
        cdef Cursor case = Cursor(cases, joint)
        cdef Split features = Split(case.arena, wanted)
        cdef GaussianSum posterior = GaussianSum(case.arena, table, case.pattern, features, pairs)
        cdef RuleChoice rules = RuleChoice(case, posterior if features.count else None, joint.grid)
        cdef MissingOutcome outcome = None
        if with_outcome:
            outcome = MissingOutcome(case, table, features)
        self.runs = Runs(case.pattern, with_outcome)
        self.log_density = np.empty(case.count)

        cdef double* log_density = case.arena.view_doubles(self.log_density)
        cdef double accuracy = -log(error)
        cdef const Run* run = NULL
        cdef double* group
        cdef Py_ssize_t index
        cdef int lane, components = 0
        cdef bint is_new, is_last
        with nogil:
            for index in range(case.count):
                is_new = case.move_to(index)
                if is_new and features.count:
                    features.set_pattern(case.pattern)
                    posterior.set_pattern(case.pattern, features)
                    run = self.runs.add(index, case.pattern, features, posterior.wanted)
                log_density[index] = rules.log_density(is_new, accuracy)
                if features.count == 0:
                    continue
                if is_new:
                    components = (<Rule>rules.chosen).real_components()
                    # A lone case fills the lanes better with its own components.
                    posterior.is_side_by_side = 0 < components <= run.lanes

                lane = (index - run.first) % LANES
                group = run.moments + (index - run.first) // LANES * run.group_size
                is_last = lane == LANES - 1 or index == run.first + run.count - 1
                if posterior.is_side_by_side:
                    posterior.lane, posterior.components = lane, 0
                if components == 1 or not isnan(log_density[index]):
                    (<Rule>rules.chosen).emit(1)
                if not posterior.is_side_by_side:
                    posterior.write_case(group + lane, run.lanes)
                elif is_last:
                    posterior.write_group(group, run.lanes)
                if run.lacks_outcome:
                    outcome.keep(lane)
                    if is_last:
                        outcome.write(run, group, lane + 1)
        self.totals = Totals(case, features, self.runs, pairs)

    def expect(self, weight=None, along=None, bint with_means=True):
        cdef Py_ssize_t width = self.totals.width, count = len(self.log_density)
        means = np.empty((width, count if with_means else 0))
        summed_cov = np.zeros((0, 0)) if weight is None else np.zeros((width, width))
        cov_along = np.empty((width, 0 if along is None else count))
        if width == 0:
            return means, summed_cov, cov_along
        cdef Arena arena = Arena()
        cdef Request request
        request.means = arena.view_doubles(means) if with_means else NULL
        request.weights = NULL if weight is None else arena.view_doubles(weight)
        request.along = NULL if along is None else arena.view_doubles(along)
        request.summed_cov = arena.view_doubles(summed_cov)
        request.cov_along = arena.view_doubles(cov_along)
        with nogil:
            self.totals.answer(self.runs, &request)
        return means, summed_cov, cov_along
