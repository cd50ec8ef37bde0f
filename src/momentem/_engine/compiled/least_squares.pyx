"""Normal regressions from their sums, for every component at once. See least_squares.pyi.

The matrices are small, so NumPy would spend far longer being called than working.
"""

from libc.math cimport exp, log
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

from momentem._engine.compiled.arena cimport Arena

import numpy as np


cdef void unpack_root(const double* entries, int q, double* root, double* inverse) noexcept:
    """L and L⁻¹, whose upper triangles must hold zeros already."""
    cdef int a, b, c
    cdef double total
    for b in range(q):
        root[b * q + b] = exp(entries[0])
        for a in range(b + 1, q):
            root[a * q + b] = entries[a - b]
        entries += q - b
    for a in range(q):
        for b in range(a + 1):
            total = 1 if a == b else 0
            for c in range(b, a):
                total -= root[a * q + c] * inverse[c * q + b]
            inverse[a * q + b] = total / root[a * q + a]


cdef void pack_root(const double* root, int stride, int q, double* entries) noexcept:
    cdef int a, b
    for b in range(q):
        entries[0] = log(root[b * stride + b])
        for a in range(b + 1, q):
            entries[a - b] = root[a * stride + b]
        entries += q - b


cdef double quadratic_form(const double* gram, int stride, const double* v, int size) noexcept:
    """vᵀ·gram·v, for the leading `size` rows and columns."""
    cdef double total = 0, inner
    cdef int a, b
    for a in range(size):
        inner = 0
        for b in range(a):
            inner += gram[<Py_ssize_t>a * stride + b] * v[b]
        total += v[a] * (2 * inner + gram[<Py_ssize_t>a * stride + a] * v[a])
    return total


def unpack(entries, int q):
    cdef Arena arena = Arena()
    cdef int count = len(entries), c
    found = np.zeros((2, count, q, q))
    cdef const double* given = arena.view_doubles(entries)
    cdef double* root = arena.view_doubles(found)
    for c in range(count):
        unpack_root(given + c * q * (q + 1) // 2, q, root + c * q * q, root + (count + c) * q * q)
    return found


def precision(entries, int q):
    cdef Arena arena = Arena()
    cdef int count = len(entries), a, b, c, _
    found = np.zeros((count, q, q))
    cdef const double* given = arena.view_doubles(entries)
    cdef double* omega = arena.view_doubles(found)
    cdef double* root = arena.doubles(q * q)
    cdef double* inverse = arena.doubles(q * q)
    for _ in range(count):
        unpack_root(given, q, root, inverse)
        for a in range(q):
            for b in range(a + 1):
                for c in range(a, q):
                    omega[a * q + b] += inverse[c * q + a] * inverse[c * q + b]
                omega[b * q + a] = omega[a * q + b]
        given, omega = given + q * (q + 1) // 2, omega + q * q
    return found


def from_natural(of_products, int q):
    cdef Arena arena = Arena()
    cdef int count = len(of_products), failed = 0, a, b, _
    found = np.empty((count, q, q)), np.empty((count, q * (q + 1) // 2))
    cdef const double* given = arena.view_doubles(of_products)
    cdef double* cov = arena.view_doubles(found[0])
    cdef double* entries = arena.view_doubles(found[1])
    cdef double* matrix = arena.doubles(q * q)  # its lower triangle: Ω, then Σ, then L
    for _ in range(count if q else 0):
        for b in range(q):
            for a in range(b, q):
                matrix[a * q + b] = given[a - b] * (-2 if a == b else -1)
            given += q - b
        dpotrf("U", &q, matrix, &q, &failed)
        if failed:
            return None
        dpotri("U", &q, matrix, &q, &failed)
        for a in range(q):
            for b in range(a + 1):
                cov[a * q + b] = cov[b * q + a] = matrix[a * q + b]
        dpotrf("U", &q, matrix, &q, &failed)
        if failed:
            return None
        pack_root(matrix, q, q, entries)
        cov, entries = cov + q * q, entries + q * (q + 1) // 2
    return found


def regress(gram, int r, double collinear):
    cdef Arena arena = Arena()
    cdef int count = len(gram), n = gram.shape[1], q = n - r, failed, c, a, b, j
    found = np.empty((count, r, q)), np.empty((count, q * (q + 1) // 2))
    cdef const double* sums = arena.view_doubles(gram)
    cdef double* gamma = arena.view_doubles(found[0])
    cdef double* entries = arena.view_doubles(found[1])
    cdef double* root = arena.doubles(n * n)
    for c in range(count):
        # The Cholesky factor of E[(z, x)²] holds the whole regression of x on z.
        for a in range(n * n):
            root[a] = sums[a] / sums[0]
        dpotrf("U", &n, root, &n, &failed)
        for a in range(n):
            if a == failed - 1 or not root[a * n + a] ** 2 > collinear * sums[a * n + a] / sums[0]:
                return *found, (c, a)
        for j in range(q):
            for a in range(r - 1, -1, -1):
                gamma[a * q + j] = root[(r + j) * n + a]
                for b in range(a + 1, r):
                    gamma[a * q + j] -= root[b * n + a] * gamma[b * q + j]
                gamma[a * q + j] /= root[a * n + a]
        pack_root(root + r * n + r, n, q, entries)
        sums, gamma, entries = sums + n * n, gamma + r * q, entries + q * (q + 1) // 2
    return *found, None


def whitened_squares(gram, gamma, inverse, bint with_x):
    cdef Arena arena = Arena()
    cdef int r = gamma.shape[1], q = gamma.shape[2], n = r + q, a, b, j, _
    cdef const double* sums = arena.view_doubles(gram)
    cdef const double* slopes = arena.view_doubles(gamma)
    cdef const double* whiten = arena.view_doubles(inverse)
    cdef double* combination = arena.doubles(n)
    cdef double total = 0
    for _ in range(len(gram)):
        for j in range(q):
            for a in range(r):
                combination[a] = 0
                for b in range(j + 1):
                    combination[a] -= whiten[j * q + b] * slopes[a * q + b]
            for b in range(j + 1):
                combination[r + b] = whiten[j * q + b]
            total += quadratic_form(sums, n, combination, r + j + 1 if with_x else r)
        sums, slopes, whiten = sums + n * n, slopes + r * q, whiten + q * q
    return total


def residual_squares(gram, beta):
    cdef Arena arena = Arena()
    cdef int n = gram.shape[1], c, a
    cdef const double* sums = arena.view_doubles(gram)
    cdef const double* coefficients = arena.view_doubles(beta)
    cdef double* combination = arena.doubles(n)
    found = []
    for c in range(len(gram)):
        for a in range(n - 1):
            combination[a] = -coefficients[c * (n - 1) + a]
        combination[n - 1] = 1
        found.append((sums[c * n * n], quadratic_form(sums + c * n * n, n, combination, n)))
    return found
