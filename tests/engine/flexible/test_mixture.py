"""The working model's likelihood and derivatives, against brute force and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.data import knock_out, skewed

import momentem
from momentem._engine.flexible.projection import Projection
from momentem._engine.flexible.selection import MIXTURE_ERROR
from momentem._engine.loop.em import run_em
from momentem._engine.loop.information import Derivatives
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.loop.newton import climb
from momentem._engine.submodels.gaussian import GAMMA
from momentem._engine.submodels.levels import SHARES


@pytest.fixture(scope="module")
def projection():
    frame = knock_out(skewed(160, seed=1), seed=2, y=0.1, x=0.2, z=0.2)
    return momentem.fit("y ~ x * z + w", frame, flexible=True, components=2)._source.projection


def on_a_grid(projection):
    """Each row's log-likelihood, and Σ E[u uᵀ] for u = (the working terms, y)."""
    sample, at, system = projection.sample, projection.at, projection.working.system
    regression = system.final.regression
    parts = list(
        zip(*system.final.coefficients(at), at[GAMMA], system.gaussian.root(at), strict=True)
    )
    axis, step = np.linspace(-7, 9, 161, retstep=True)
    heights, gram = [], 0
    for known, given, y in zip(sample.known, sample.x, sample.y, strict=True):
        x = np.stack(np.meshgrid(*[axis if np.isnan(v) else [v] for v in given]), -1).reshape(-1, 2)
        terms = regression.at(np.tile(known, (len(x), 1)), x)
        shares = special.log_softmax([0, at[SHARES][0] @ known[:2]])
        logs, grams = [], []
        for share, (theta, ancillary, gamma, root) in zip(shares, parts, strict=True):
            f, scale = terms @ regression.on_terms(theta), np.exp(ancillary[0])
            log = np.atleast_1d(
                stats.multivariate_normal(known[:2] @ gamma, root @ root.T).logpdf(x)
            )
            log = log + (0 if np.isnan(y) else stats.norm.logpdf(y, f, scale**0.5))
            u = np.column_stack([terms, f if np.isnan(y) else np.full(len(x), y)])
            grams.append((u.T * special.softmax(log)) @ u)
            grams[-1][-1, -1] += scale * np.isnan(y)
            logs.append(share + special.logsumexp(log) + np.isnan(given).sum() * np.log(step))
        heights.append(special.logsumexp(logs))
        gram += np.tensordot(special.softmax(logs), grams, 1)
    return np.array(heights), gram


def test_the_likelihood_and_the_reported_fit_match_a_grid(projection):
    heights, gram = on_a_grid(projection)
    assert_allclose(
        projection.working.expect(projection.at).log_likelihood,
        heights.sum(),
        atol=len(heights) * MIXTURE_ERROR,
    )
    user = projection.equation.regression
    j, columns = len(user.terms), user.restriction
    theta = np.linalg.solve(columns.T @ gram[:j, :j] @ columns, columns.T @ gram[:j, -1])
    assert_allclose(projection.parameters[projection.equation.theta][0], theta, atol=1e-7)


def test_a_rows_influence_is_the_derivative_in_its_weight(projection, monkeypatch):
    monkeypatch.setattr("momentem._engine.flexible.projection.STEADYING", 0)
    monkeypatch.setattr("momentem._engine.flexible.projection.MOST_DRAWS", 2000)
    monkeypatch.setattr("momentem._engine.flexible.projection.DRAWS", 150_000)
    system, sample, borrowed = (
        projection.working.system,
        projection.sample,
        projection.working.borrowed,
    )

    def refit(weight, start):
        mixture = Likelihood(system, sample.reweighted(weight), borrowed=borrowed)
        at = run_em(mixture, start, 1e-9, 1000).parameters
        return Projection(projection.equation, mixture, at, projection.parameters)

    exact = refit(sample.weight, projection.at)
    influence = exact.influence(exact.scores, exact.row_scores)
    derivatives = Derivatives(exact.working, exact.at)
    totals = derivatives.scores_along(derivatives.to_eta(np.eye(system.layout.size))).sum(axis=0)
    assert_allclose(totals, 0, atol=1e-4)
    nudge = np.random.default_rng(3).normal(size=sample.n_rows)
    up, down = (
        refit(1 + sign * 1e-3 * nudge, exact.at).parameters[system.final.theta][0]
        for sign in (1, -1)
    )
    k = len(up)
    errors = np.linalg.norm(influence[:, :k], axis=0)
    assert_allclose(
        (up - down) / 2e-3 / errors, nudge @ influence[:, :k] / errors, atol=0.06
    )  # the draws' noise


def test_a_mixtures_information_is_the_curvature_of_its_objective(projection):
    system, sample = projection.working.system, projection.sample
    mixture = Likelihood(system, sample, borrowed=projection.working.borrowed)
    at, statistics, *_ = run_em(mixture, projection.at, 1e-9, 1000)
    observed = Derivatives(mixture, at).information(statistics).observed
    natural = system.gaussian.to_natural(at)

    def height(change):
        moved = system.gaussian.from_natural(natural.at(natural.vector + change))
        return mixture.objective(moved, mixture.expect(moved))

    for change in 1e-4 * np.random.default_rng(1).normal(size=(3, len(observed))):
        bend = 2 * height(0) - height(change) - height(-change)
        assert_allclose(change @ observed @ change, bend, rtol=1e-3)


def test_newton_steps_finish_a_mixture_too(projection):
    working = projection.working
    mixture = Likelihood(working.system, working.sample, borrowed=working.borrowed)
    plain, newton = (finish(mixture, projection.at, 1e-9, 1000) for finish in (run_em, climb))
    assert newton.n_iter < plain.n_iter / 2
    assert_allclose(newton.parameters.vector, plain.parameters.vector, atol=1e-6)
