"""One row's expected sufficient statistics, against integration on a dense grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.data import draw

from momentem._engine.compiled.joint import FixedGrid
from momentem._engine.features import OUTCOME
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.posteriors.grids import lay_axes
from momentem._engine.sample import GRID
from momentem._engine.submodels.gaussian import GAMMA
from momentem._model.build import ModelBuilder
from momentem._model.survey import SurveyColumns

TWO_WAY, CUBIC = "y ~ x * z + x:w + v", "y ~ x * z + I(x**3) + v"


def one_row(formula, missing, scale, y=None, rule="contour"):
    frame = draw(40, seed=5)
    frame.loc[0, missing] = frame.loc[1, ["y", "x", "z", "v"]] = np.nan
    frame.loc[0, "w"] = 0.7
    model = ModelBuilder(formula + " + w", frame, [], SurveyColumns(), {}).build(rule, {})
    place = int(np.flatnonzero(model.rows.order == 0)[0])
    system, row = model.spec.system, model.rows.sample.rows(place, place + 1)
    if y is not None:
        row.y[0] = y
    rng = np.random.default_rng(6)
    theta = rng.uniform(-0.5, 0.5, len(system.final.regression.names))
    root = np.array([[0.9, 0, 0], [0.3, 0.8, 0], [-0.2, 0.3, 0.7]])
    values = system.gaussian.values(rng.uniform(-0.3, 0.3, (1, 2, 3)), root[None])
    values |= {system.final.theta: theta, system.final.ancillary: np.log(scale)}
    return system, row, system.parameters().replace(values)


def integrate(system, row, parameters, points, reach):
    ((theta,), (ancillary,)), (gamma,) = system.final.coefficients(parameters), parameters[GAMMA]
    (root,), features = (
        system.gaussian.root(parameters),
        [f for f in system.features if f != OUTCOME],
    )
    scale, regression = np.exp(ancillary[0]), system.final.regression
    axis, step = np.linspace(-reach, reach, points, retstep=True)
    axes = [axis if np.isnan(value) else [value] for value in row.x[0]]
    x = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    u = np.array([row.known[0, f.column] * x[:, f.variables].prod(axis=1) for f in features])
    fitted = regression.on_terms(theta) @ u[: len(regression.terms)]
    height = np.atleast_1d(
        stats.multivariate_normal(row.known[0, :2] @ gamma, root @ root.T).logpdf(x)
    )
    height += np.isnan(row.x).sum() * np.log(step)
    has_y = not np.isnan(row.y[0])
    if has_y:
        height += stats.norm.logpdf(row.y[0], fitted, np.sqrt(scale))
    u = np.vstack([u, np.full(len(x), row.y[0]) if has_y else fitted])
    gram = (u * special.softmax(height)) @ u.T
    gram[-1, -1] += 0 if has_y else scale
    return gram, special.logsumexp(height)


def compare(system, row, parameters, points, reach=8, grid=None, tolerance=1e-7):
    found = Likelihood(system, row, grid).expect(parameters)
    gram, log_likelihood = integrate(system, row, parameters, points, reach)
    assert_allclose(found.gram[0], gram, rtol=tolerance, atol=tolerance)
    assert_allclose(found.log_likelihood, log_likelihood, rtol=0, atol=tolerance / 10)


@pytest.mark.parametrize(
    ("formula", "missing", "scale", "points"),
    [
        pytest.param(TWO_WAY, [], 0.5, 2, id="complete"),
        pytest.param(TWO_WAY, ["y"], 0.5, 2, id="MDP 1, y alone"),
        pytest.param(TWO_WAY, ["y", "x", "z"], 0.5, 80, id="MDP 1"),
        pytest.param(CUBIC, ["y", "x", "z", "v"], 0.5, 50, id="MDP 1, cubic"),
        pytest.param(TWO_WAY, ["x", "v"], 0.5, 100, id="MDP 2"),
        pytest.param(TWO_WAY, ["x", "z"], 0.5, 200, id="MDP 3"),
        pytest.param(TWO_WAY, ["x", "z"], 0.002, 900, id="MDP 3, near-perfect fit"),
        pytest.param(TWO_WAY, ["x", "z", "v"], 0.8, 70, id="MDP 3, three missing"),
        pytest.param("y ~ I(x**2) + z + v", ["x"], 0.1, 2000, id="square"),
        pytest.param(CUBIC, ["x"], 1e-5, 200_000, id="cubic, narrow modes"),
        pytest.param(CUBIC, ["x", "z"], 0.3, 700, id="cubic and linear"),
        pytest.param("y ~ I(x**3) + I(z**3) + v", ["x", "z"], 0.5, 700, id="two cubics"),
        pytest.param("y ~ x * z * v", ["x", "z", "v"], 2.0, 90, id="three-way"),
    ],
)
def test_each_rule(formula, missing, scale, points):
    compare(*one_row(formula, missing, scale), points)


@pytest.mark.parametrize("y", [-50, 8, 50])
def test_an_outlying_outcome_keeps_relative_accuracy(y):
    compare(*one_row(TWO_WAY, ["x", "z"], 0.5, y), points=900, reach=35)
    compare(*one_row(CUBIC, ["x"], 0.5, y), points=20_000, reach=12)


@pytest.mark.parametrize("missing", [["x", "z"], ["y", "x"], ["v"]])
def test_the_papers_grid_converges_wherever_it_is_anchored(missing):
    system, row, parameters = one_row(TWO_WAY, missing, 0.5, rule="ni")
    grid = FixedGrid(system.gaussian.priors(system.parameters())[0], lay_axes(row, 4000))
    compare(system, row, parameters, 200, grid=grid, tolerance=1e-5)


@pytest.mark.parametrize(
    ("formula", "axes"),
    [(TWO_WAY, 0), (CUBIC, 1), ("y ~ x * z * v", 1), ("y ~ I(x**3) + I(z**3) + v", 2)],
)
def test_the_grid_takes_as_few_variables_as_it_can(formula, axes):
    _, row, _ = one_row(formula, ["x", "z", "v"], 1.0)
    assert (row.roles[row.pattern[0]] == GRID).sum() == axes
