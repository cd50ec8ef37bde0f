"""The model of the incomplete continuous predictors, against quadrature and plain algebra."""

from itertools import combinations_with_replacement, product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose

from momentem._engine.parameters import Layout, Parameters
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.gaussian import GAMMA, ROOT, GaussianModel

sizes, seeds = st.integers(1, 4), st.integers(0, 10**6)


def some_model(r, q, rng, components=2):
    model = GaussianModel(tuple(range(r)), ["z"] * r, ["x"] * q)
    layout = Layout.of(model.blocks, components)
    return model, Parameters(layout, rng.normal(0, 0.6, layout.size))


@given(sizes, sizes, seeds)
def test_the_information_is_the_summed_covariance_given_skewed_covariates(r, q, seed):
    rng = np.random.default_rng(seed)
    model, at = some_model(r, q, rng)
    z = np.column_stack([np.ones(9), rng.exponential(size=(9, r - 1))])
    weights, gram = rng.uniform(0.2, 2, (2, 9)), np.zeros((2, r + q, r + q))
    gram[:, :r, :r] = np.einsum("ci,ia,ib->cab", weights, z, z)
    found = model.prior_information(Statistics(gram, gram, None, (), 0, 0), None, at)

    nodes, mass = hermegauss(3)  # exact to degree 5
    standard = np.array([*product(nodes, repeat=q)])
    chance = np.array([*product(mass / mass.sum(), repeat=q)]).prod(axis=1)
    for own, gamma, root, weight in zip(found, at[GAMMA], model.root(at), weights, strict=True):
        expected = 0
        for row, w in zip(z, weight, strict=True):
            x = (row @ gamma + standard @ root.T).T
            t = [a * b for a, b in [*product(row, x), *combinations_with_replacement(x, 2)]]
            expected += w * np.cov(t, aweights=chance, ddof=0)
        assert_allclose(own, expected, rtol=1e-9, atol=1e-9)


@given(sizes, sizes, seeds)
def test_natural_parameters_come_from_the_precision_and_lead_back(r, q, seed):
    model, at = some_model(r, q, np.random.default_rng(seed))
    natural, root = model.to_natural(at), model.root(at)
    precision = np.linalg.inv(root @ root.swapaxes(1, 2))
    assert_allclose(natural[GAMMA], at[GAMMA] @ precision, rtol=1e-7, atol=1e-9)
    assert_allclose(model.from_natural(natural).vector, at.vector, atol=1e-8)
    assert model.from_natural(natural.replace({ROOT: -natural[ROOT]})) is None
