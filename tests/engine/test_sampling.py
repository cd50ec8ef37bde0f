"""The exact sampler, against the E-step's moments and against a grid."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats
from support.data import draw, knock_out
from support.scales import KINDS, draw_kind

import momentem
from momentem._engine.features import Feature, pack
from momentem._engine.posteriors.completion import complete
from momentem._engine.posteriors.expectations import Posterior

GAPS = {"y": 0.1, "x": 0.4, "z": 0.4}


def check_moments(result, outcome=None, times=800):
    """Of degree 1 and 2 in the Gaussian variables, and of the levels, row by row."""
    projection = result._source.projection
    system, at, sample = projection.fillers[0].system, projection.fillers[0].at, projection.sample
    rows = sample.take(np.unique(np.linspace(sample.n_complete, sample.n_rows - 1, 30).astype(int)))
    if outcome is not None:
        rows = replace(rows, y=rows.y * 0 + outcome)
    each = range(len(system.gaussian.names))
    features = [Feature(a, (j,)) for a in range(rows.known.shape[1]) for j in each]
    features += [Feature(0, pair) for pair in combinations_with_replacement(each, 2)]
    features += [*map(Feature, range(rows.known.shape[1]))]

    found = Posterior(system, at).integrate(rows, pack(features))
    exact = found.average(found.expect().means)

    drawn, row, *_ = complete(system, at, rows, times, np.random.default_rng(1))
    values = replace(system.final.regression, terms=features).at(drawn.known, drawn.x)
    values = values[row.argsort(kind="stable")].reshape(rows.n_rows, times, -1)
    # A level of probability below 1/times may never be drawn.
    error = values.std(axis=1) / np.sqrt(times) + (2 / times if rows.has_missing_levels else 1e-7)
    z = (values.mean(axis=1) - exact) / error
    assert abs(z).max() < 5
    assert abs(z.sum(axis=0)).max() < 4.5 * np.sqrt(rows.n_rows)


@pytest.mark.parametrize("kind", KINDS)
def test_each_family_with_linear_and_mdp3_rows(kind):
    result = momentem.fit(
        "y ~ x * z + w", knock_out(draw_kind(kind), seed=2, **GAPS), **KINDS[kind]
    )
    assert set(result.patterns["mdp"]) == {0, 1, 2, 3}
    check_moments(result)


@pytest.mark.parametrize(
    ("kind", "outcome"),
    [("gaussian", -9), ("gaussian", 12), ("poisson", 60), ("negativebinomial", 300)],
)
def test_an_outlying_outcome(kind, outcome):
    result = momentem.fit(
        "y ~ x * z + w", knock_out(draw_kind(kind), seed=2, **GAPS), **KINDS[kind]
    )
    check_moments(result, outcome, times=3000)


@pytest.mark.parametrize("kind", ["gaussian", "logit"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x * z + I(x**3)", {}),
        ("y ~ x * g + x:z + b", {}),
        ("y ~ x * z + g", {"flexible": True, "components": 2}),
    ],
)
def test_cubics_missing_levels_and_mixtures(kind, formula, options):
    frame = knock_out(draw_kind(kind), seed=2, g=0.2, b=0.2, **GAPS)
    check_moments(momentem.fit(formula, frame, **KINDS[kind], **options), times=300)


@pytest.mark.parametrize("power", [2, 3])
def test_a_posterior_with_several_modes_against_a_grid(power):
    frame = draw(300, seed=4)
    frame["y"] = frame.x**power - 2 * frame.x * (power == 3) + 0.3 * frame.w
    frame = knock_out(frame, seed=5, x=0.1)
    result = momentem.fit(f"y ~ poly(x, {power}, raw=True)", frame)
    projection, model = result._source.projection, result._source.model
    drawn, row, *_ = complete(
        projection.fillers[0].system,
        projection.fillers[0].at,
        projection.sample,
        1000,
        np.random.default_rng(1),
    )
    (variable,), grid = model.spec.gaussians, np.linspace(-7, 7, 7001)
    prior = stats.norm.pdf(grid, result.predictor_mean["x"], result.predictor_cov["x"]["x"] ** 0.5)
    curve, shares = np.polynomial.polynomial.polyval(grid, result.params), []
    for number in np.unique(row):
        y = frame["y"].iloc[model.rows.order[number]]
        density = prior * stats.norm.pdf(y, curve, result.scale**0.5)
        x = variable.centre + variable.spread * drawn.x[row == number, 0]
        shares.append(np.interp(x, grid, (density.cumsum() - density / 2) / density.sum()))
    assert stats.kstest(np.concatenate(shares), "uniform").pvalue > 0.001
