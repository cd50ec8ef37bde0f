"""The covariance of products of two Gaussian variables, from the generated kernels.

A moment's formula holds when variables repeat, so the kernel for E[X1 X2 X3 X4] gives every entry,
eight at a time. See products.pyi.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer

from kernel_abi cimport (
    LANES, Block, Kernels, Lanes, Moment, cov_slot, describe_moment, group_stride, mean_slot,
    set_size,
)

from momentem._engine.compiled.arena cimport Arena

import numpy as np

cdef enum:
    ORDER = 4


cdef Moment product_of_first(const Kernels* kernels, int count) noexcept nogil:
    cdef int[ORDER] exponent = [1, 1, 1, 1]
    cdef int[ORDER] variable = [0, 1, 2, 3]
    return describe_moment(kernels, exponent, variable, count, 0)


cdef inline void fill_lane(
    Lanes* group, int lane, const int* left, const int* right,
    const double* mean, const double* cov, Py_ssize_t size,
) noexcept nogil:
    """With two pairs as X1 to X4. The kernels for distinct variables read no variance."""
    cdef int[ORDER] chosen = [left[0], left[1], right[0], right[1]]
    cdef int a, b
    for a in range(ORDER):
        group[mean_slot(a)].re[lane] = mean[chosen[a]]
        for b in range(a):
            group[cov_slot(ORDER, a, b)].re[lane] = cov[chosen[a] * size + chosen[b]]


def summed_cov(table, weight, mean, cov, pairs):
    cdef const Kernels* kernels = <const Kernels*>PyCapsule_GetPointer(table, "momentem.Kernels")
    cdef Py_ssize_t count = len(pairs), size = mean.shape[1], a, b, eight
    found = np.zeros((count, count))
    cdef Arena arena = Arena()
    cdef double* total = arena.view_doubles(found)
    cdef const double* weights = arena.view_doubles(weight)
    cdef const double* means = arena.view_doubles(mean)
    cdef const double* covs = arena.view_doubles(cov)
    cdef const int* pair = arena.view_ints(pairs)
    cdef const int* own
    cdef double* first = arena.doubles(count)  # E[product a]
    cdef double by_lane[LANES]
    cdef Moment of_one = product_of_first(kernels, 2), of_two = product_of_first(kernels, ORDER)
    cdef Block block
    block.data, block.groups = arena.lanes(group_stride(ORDER)), 1
    block.cov_slots = arena.ints(ORDER * ORDER)
    set_size(&block, ORDER)
    cdef int gaussians = len(weight), gaussian, lane, lanes
    with nogil:
        for lane in range(LANES):
            block.data[0].re[lane] = 1
        for gaussian in range(gaussians):
            for a in range(count):
                own = pair + 2 * a
                fill_lane(block.data, 0, own, own, means, covs, size)
                kernels.real_moment[of_one.shape](&block, &of_one, by_lane)
                first[a] = by_lane[0]
                for eight in range(a // LANES + 1):
                    b = eight * LANES
                    lanes = min(<Py_ssize_t>LANES, a + 1 - b)
                    for lane in range(lanes):
                        fill_lane(block.data, lane, own, pair + 2 * (b + lane), means, covs, size)
                    kernels.real_moment[of_two.shape](&block, &of_two, by_lane)
                    for lane in range(lanes):
                        total[a * count + b + lane] += weights[gaussian] * (
                            by_lane[lane] - first[a] * first[b + lane]
                        )
            means, covs = means + size, covs + size * size
        for a in range(count):
            for b in range(a):
                total[b * count + a] = total[a * count + b]
    return found
