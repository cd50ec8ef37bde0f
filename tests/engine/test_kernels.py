from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.data import refuses
from support.wick import check_kernels, wick

from momentem import kernels

MEAN, COV = np.array([0.5, -1.0]), np.array([[2.0, 0.6], [0.6, 1.0]])


@pytest.mark.parametrize("order", range(1, 7))
def test_every_shipped_kernel_matches_wicks_theorem(order):
    check_kernels(order)


def test_leading_axes_are_a_batch():
    means = np.random.default_rng(0).normal(size=(3, 1, 2))
    covs = np.array([COV, 2 * COV])
    found = kernels.product_moment((2, 1), means, covs)
    assert_allclose(found, [[wick((2, 1), mean[0], cov) for cov in covs] for mean in means])
    assert kernels.product_moment((2, 1), np.zeros((0, 2)), COV).shape == (0,)
    assert kernels.product_moment((0, 0), MEAN, COV) == 1


def test_one_bad_item_does_not_spread_through_a_batch():
    found = kernels.product_moment((1, 1), [[np.nan, 1], MEAN], COV)
    assert_allclose(found, [np.nan, 0.1])


def test_outcome_moments_match_quadrature():
    terms, beta = np.array([(0, 0), (1, 0), (1, 1), (0, 3)]), np.array([1, -2, 0.5, 0.3])
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    x = MEAN + np.array(list(product(nodes, nodes))) @ np.linalg.cholesky(COV).T
    weight = np.outer(weights, weights).ravel() / weights.sum() ** 2
    design = (x[:, None, :] ** terms).prod(axis=2)

    products, square = kernels.outcome_moments(terms, beta, [0.0, 1.5], MEAN, COV)
    assert_allclose(products, [weight * (design @ beta) @ design] * 2)
    assert_allclose(square, weight @ (design @ beta) ** 2 + np.array([0, 1.5]))


@pytest.mark.parametrize(
    ("exponents", "mean", "cov", "message"),
    [
        ((1, 1, 1), MEAN, COV, "shape"),
        ((1, 1), MEAN, MEAN, "shape"),
        ((1, 1), 1.0, 1.0, "shape"),
        ((1, -1), MEAN, COV, "whole numbers"),
        ((1, 0.5), MEAN, COV, "whole numbers"),
        ((2**40, 1), MEAN, COV, "whole numbers"),
        (2, MEAN, COV, "Give a list"),
        ((4, 4), MEAN, COV, "build --degree 4"),
        ((12, 12), MEAN, COV, "highest degree"),
        ((1, 1), ["a", "b"], COV, "numbers"),
        ((1, 1), [[1, 2], [3]], COV, "rectangular"),
        ((1, 1), MEAN, np.triu(COV), "transpose"),
        ((1, 1), np.zeros((3, 2)), np.zeros((2, 2, 2)), "broadcast"),
    ],
)
def test_bad_arguments_raise(exponents, mean, cov, message):
    with refuses(message):
        kernels.product_moment(exponents, mean, cov)


@pytest.mark.parametrize(
    ("beta", "scale", "message"),
    [([1, 2], 1, "each"), (1, 1, "each"), ([1], -1, "negative"), ([1j], 1, "real")],
)
def test_bad_outcome_arguments_raise(beta, scale, message):
    with refuses(message):
        kernels.outcome_moments([(1, 0)], beta, scale, MEAN, COV)
