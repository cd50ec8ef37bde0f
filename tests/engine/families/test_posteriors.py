"""One row's integral, and its derivatives in the parameters, against a dense grid."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from support.families import FAMILIES, every_family, log_density, usual_ancillary

from momentem._engine.family import family_class
from momentem._engine.features import Feature, pack
from momentem._engine.posteriors.expectations import Posterior
from momentem._engine.regression import Regression
from momentem._engine.sample import GRID, INNER, OBSERVED, known_only
from momentem._engine.submodels.equation import Equation
from momentem._engine.submodels.gaussian import GaussianModel
from momentem._engine.system import System

# Each row's terms, as products of variables, and the roles of the two variables.
ROWS = {
    "complete": ([(), (0,), (0, 1)], [OBSERVED, OBSERVED]),
    "linear": ([(), (0,), (0, 1)], [INNER, OBSERVED]),
    "square": ([(), (0,), (0, 0)], [INNER, OBSERVED]),
    "product": ([(), (0,), (0, 1)], [INNER, INNER]),
    "cubic": ([(), (0, 0), (0, 0, 0)], [GRID, OBSERVED]),
    "square times another": ([(), (0,), (0, 0, 1)], [INNER, GRID]),
}
OBSERVED_VALUE = 0.7


def family_of(name):
    kind = family_class(FAMILIES[name]["family"])
    levels = {"two levels": 2, "ordered levels": 4}.get(kind.takes, 0)
    return kind(FAMILIES[name].get("link", kind.links[0]), levels, 1.0)


def by_the_engine(name, row, y, theta):
    """The log-likelihood, the terms' means, and the score and Hessian in (θ, κ)."""
    (terms, roles), family, ancillary = ROWS[row], family_of(name), usual_ancillary(name)
    regression = Regression([Feature(0, t) for t in terms], np.eye(3), np.zeros(3), list("abc"))
    equation = Equation("y", regression, family)
    system = System((equation,), GaussianModel((0,), ["1"], ["x", "z"]), None, 1, ())
    sample = replace(
        known_only(np.ones((1, 1)), np.array([float(y)]), np.ones(1), 2),
        x=np.where(np.equal([roles], OBSERVED), OBSERVED_VALUE, np.nan),
        roles=np.array([roles], np.int8),
        n_complete=0,
    )
    wanted = pack([*regression.terms, *family.score_features(regression)])
    at = system.parameters().replace({equation.theta: theta, equation.ancillary: ancillary})
    found = Posterior(system, at).integrate(sample, wanted, pairs=True)
    ((means,),), (cov,), _ = found.expect(np.ones((1, 1)))
    (matrix,) = equation.score_map(at)
    score, hessian = means[3:] @ matrix, matrix.T @ cov[3:, 3:] @ matrix
    if name == "negative binomial":  # the engine leaves out a term that is 0 at the maximum
        hessian[-1, -1] += score[-1]
    return found.log_likelihood[0], means[:3], score, hessian


def by_a_grid(name, row, y, theta):
    terms, roles = ROWS[row]
    step = 0.06 if OBSERVED not in roles else 0.002
    axes = [[OBSERVED_VALUE] if r == OBSERVED else np.arange(-11, 11, step) for r in roles]
    x = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    prior = stats.norm.logpdf(x).sum(axis=0) + np.log(step) * np.not_equal(roles, OBSERVED).sum()
    design = np.array([x[list(term)].prod(axis=0) for term in terms])
    at = np.concatenate([theta, usual_ancillary(name)])
    heights = prior + log_density(name, y, theta @ design, at[3:])
    kept = heights > heights.max() - 32
    prior, design, heights = prior[kept], design[:, kept], heights[kept]

    def log_likelihood(vector):
        return special.logsumexp(prior + log_density(name, y, vector[:3] @ design, vector[3:]))

    return log_likelihood, at, design @ special.softmax(heights)


def check(name, row, y, theta):
    value, means, score, hessian = by_the_engine(name, row, y, theta)
    log_likelihood, at, expected_means = by_a_grid(name, row, y, theta)
    assert_allclose(value, log_likelihood(at), rtol=0, atol=1e-7)
    assert_allclose(means, expected_means, rtol=1e-6, atol=1e-6)
    direction, h = np.random.default_rng(y).normal(size=len(at)), 5e-4
    low, middle, high = (log_likelihood(at + k * h * direction) for k in (-1, 0, 1))
    assert_allclose(score @ direction, (high - low) / (2 * h), rtol=1e-4, atol=1e-5)
    curvature = (high - 2 * middle + low) / h**2
    assert_allclose(direction @ hessian @ direction, curvature, rtol=1e-4, atol=1e-4)


def outcomes(name):
    return range(family_of(name).levels) or [0, 1, 7]


@every_family
@pytest.mark.parametrize("row", ROWS)
def test_every_level_under_every_rule(name, row):
    for y in outcomes(name):
        check(name, row, y, np.array([0.3, 0.5, -0.15]))


@every_family
@pytest.mark.parametrize("intercept", [-12, 4])
@pytest.mark.parametrize("row", ["linear", "square"])
def test_an_outlying_outcome(name, row, intercept):
    for y in outcomes(name):
        check(name, row, y, np.array([intercept, 0.6, -0.3]))


@pytest.mark.parametrize("name", ["poisson", "negative binomial"])
@pytest.mark.parametrize("row", ["linear", "square"])
def test_a_count_in_the_thousands(name, row):
    check(name, row, 5000, np.array([8, 0.6, 0.1]))


@given(
    st.sampled_from([*FAMILIES]),
    st.sampled_from(["linear", "square", "cubic"]),
    st.integers(0, 3),
    st.tuples(st.floats(-3, 3), st.floats(-1.5, 1.5), st.floats(-0.5, 0.5)),
)
def test_any_coefficients(name, row, y, theta):
    check(name, row, y % len(outcomes(name)), np.array(theta))
