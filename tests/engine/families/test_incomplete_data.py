"""Each family's whole fit against a dense grid and a general optimiser."""

import pytest
from numpy.testing import assert_allclose
from support.brute_force import BruteForce
from support.data import draw, knock_out
from support.families import FAMILIES, every_family, with_outcome

import momentem


def data(name, **shares):
    return knock_out(with_outcome(name, draw(90, seed=7)), seed=8, y=0.1, **shares)


@every_family
def test_an_incomplete_factor_times_an_incomplete_number(name):
    formula, frame = "y ~ x * b", data(name, x=0.2, b=0.2)
    brute = BruteForce(formula, frame, ["x"], ["b"], step=0.3, family=name)
    result = momentem.fit(formula, frame, **FAMILIES[name])
    assert_allclose(result.bse, brute.check(result)[0], rtol=1e-4)


@every_family
def test_a_cubic_with_weights_and_clusters(name):
    formula, frame = "y ~ x + I(x**3)", data(name, x=0.1).dropna(subset=["x", "y"], how="all")
    brute = BruteForce(formula, frame, ["x"], step=0.06, family=name)
    result = momentem.fit(formula, frame, weights="weight", cluster="school", **FAMILIES[name])
    assert_allclose(result.bse, brute.check(result, frame["weight"], frame["school"])[1], rtol=1e-4)


@pytest.mark.parametrize("name", ["logit", "ordered probit", "negative binomial"])
def test_a_product_of_two_missing_variables(name):
    formula, frame = "y ~ x * z", data(name, x=0.2, z=0.15)
    result = momentem.fit(formula, frame, cov_type="robust", **FAMILIES[name])
    assert 3 in result.patterns["mdp"].to_numpy()
    brute = BruteForce(formula, frame, ["x", "z"], step=0.3, family=name)
    assert_allclose(result.bse, brute.check(result)[1], rtol=1e-4)


@pytest.mark.parametrize("name", ["probit", "ordered logit", "poisson"])
def test_an_auxiliary_variable(name):
    formula, frame = "y ~ x + z + w", data(name, x=0.3)
    result = momentem.fit(formula, frame, auxiliary="v", **FAMILIES[name])
    brute = BruteForce(formula, frame, ["x"], fixed=["z", "w", "v"], step=0.3, family=name)
    assert_allclose(result.bse, brute.check(result)[0], rtol=1e-4)
