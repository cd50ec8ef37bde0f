"""Exact draws from each case's posterior, and the MGF of its regression. See sampling.pyi."""

from libc.math cimport INFINITY, NAN, isnan, log
from libc.string cimport memcpy

from momentem._engine.compiled.case.cursor cimport Cursor
from momentem._engine.compiled.line.path cimport log_mgf
from momentem._engine.compiled.rules.choice cimport RuleChoice
from momentem._engine.compiled.rules.rule cimport Random, Rule

import ctypes

import numpy as np

ctypedef double (*Uniform)(void*) noexcept nogil

cdef double ACCURACY = -log(1e-8)  # of the heights that a refined grid accepts or rejects by


def draw(cases, joint, counts, generator):
    cdef Cursor case = Cursor(cases, joint)
    cdef RuleChoice rules = RuleChoice(case, None, None)
    cdef int q = case.pattern.variables, a, _
    completed = np.empty((counts.sum(), q))
    cdef double* x = case.arena.view_doubles(completed)
    cdef double* drawn = case.arena.doubles(q)
    cdef const int* count = case.arena.view_ints(counts)

    interface = generator.bit_generator.ctypes
    cdef Random random
    random.state = <void*><size_t>interface.state_address
    random.uniform = <Uniform><size_t>ctypes.cast(interface.next_double, ctypes.c_void_p).value
    cdef Py_ssize_t index
    cdef bint is_new = False, is_sound
    with generator.bit_generator.lock, nogil:
        for index in range(case.count):
            if case.move_to(index):
                is_new = True
            if count[index] == 0:
                continue
            is_sound, is_new = not isnan(rules.log_density(is_new, ACCURACY)), False
            for _ in range(count[index]):
                if is_sound:
                    is_sound = (<Rule>rules.chosen).draw(&random, drawn)
                memcpy(x, case.x, q * sizeof(double))
                for a in range(case.pattern.size):
                    x[case.pattern.order[a]] = drawn[a] if is_sound else NAN
                x += q
    return completed


def regression_log_mgf(cases, joint, double s):
    cdef Cursor case = Cursor(cases, joint)
    cdef RuleChoice rules = RuleChoice(case, None, None)
    found = np.empty(case.count)
    cdef double* value = case.arena.view_doubles(found)
    cdef Py_ssize_t index
    cdef int j
    with nogil:
        for index in range(case.count):
            case.condition(case.move_to(index))
            if case.regression.inner_degree < 2:
                rules.linear.expand(case.prior.mean)
                value[index] = s * (case.regression.value + s * rules.linear.variance / 2)
            elif case.regression.inner_degree == 2:
                rules.contour.is_diagonal = False
                rules.contour.expand(case.prior.mean)
                value[index] = log_mgf(&rules.contour.line.K, s)
                for j in range(case.pattern.inner):
                    if s * rules.contour.eigenvalue[j] >= 1:
                        value[index] = INFINITY
            else:
                value[index] = NAN
    return found
