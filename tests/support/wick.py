"""Gaussian moments by Wick's theorem, with no MGF and no recurrence."""

import numpy as np
from numpy.testing import assert_allclose
from sympy.utilities.iterables import partitions

from momentem import kernels


def pairings(indices):
    """Every way to split the indices into singles and pairs."""
    if not indices:
        yield []
        return
    first, *rest = indices
    yield from ([(first,), *others] for others in pairings(rest))
    for place, partner in enumerate(rest):
        yield from (
            [(first, partner), *others] for others in pairings(rest[:place] + rest[place + 1 :])
        )


def wick(exponents, mean, cov):
    indices = np.repeat(range(len(exponents)), exponents).tolist()
    return sum(
        np.prod([(cov if len(group) == 2 else mean)[group] for group in split])
        for split in pairings(indices)
    )


def check_kernels(order):
    """Every shape of the order, with its variables shuffled, at real and complex arguments."""
    rng = np.random.default_rng(order)
    for counts in partitions(order):
        exponents = rng.permutation([0, *np.repeat(list(counts), list(counts.values()))])
        size = len(exponents)
        for imaginary in (0, 1j):
            mean = rng.normal(size=size) + imaginary * rng.normal(size=size)
            root = rng.normal(size=(size, size)) + imaginary * rng.normal(size=(size, size))
            found = kernels.product_moment(exponents, mean, root @ root.T)
            assert np.iscomplexobj(found) == bool(imaginary)
            assert_allclose(found, wick(exponents, mean, root @ root.T), rtol=1e-10)
