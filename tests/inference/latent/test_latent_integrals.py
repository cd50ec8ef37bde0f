"""Models with latent products, against their likelihood summed over a grid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import momentem
from momentem._engine.flexible.latent_mixture import Anchored

ROWS = 150
PREDICTORS = "x =~ x1 + x2 + x3; z =~ z1 + z2"


def draw(seed, rows=ROWS, product=0.35, is_skewed=False):
    rng = np.random.default_rng(seed)
    x, z = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], rows).T
    if is_skewed:
        x, z = rng.gamma(0.4, size=rows) + rng.gamma(0.6, size=(2, rows)) - 1
    mean = 0.5 * x + 0.4 * z + product * x * z
    latents = {"x": x, "z": z, "y": mean + 0.8 * rng.normal(size=rows)}
    items = {
        f"{name}{k}": k + loading * values + 0.8 * rng.normal(size=rows)
        for name, values in latents.items()
        for k, loading in enumerate((1, 0.9, 1.2), 1)
    }
    frame = pd.DataFrame(items).assign(
        number=latents["y"],
        event=1.0 * (rng.logistic(mean) > 0),
        count=rng.poisson(np.exp(mean / 3)),
    )
    frame = frame.mask(rng.random(frame.shape) < 0.1)
    frame.loc[:9, ["y1", "y2", "y3"]] = np.nan
    return frame


FRAME = draw(4)
AXIS = np.linspace(-5.5, 5.5, 37)
GRID = np.array(np.meshgrid(AXIS, AXIS)).reshape(2, -1)


def on_grid(p, outcome):
    """Rows × points: log densities, and the points' x, z, and mean of the outcome."""
    cov = [[p["x ~~ x"], p["x ~~ z"]], [p["x ~~ z"], p["z ~~ z"]]]
    x, z = np.linalg.cholesky(cov) @ GRID
    logs = np.tile(stats.norm.logpdf(GRID).sum(axis=0) + 2 * np.log(AXIS[1] - AXIS[0]), (ROWS, 1))
    for item in ("x1", "x2", "x3", "z1", "z2"):
        loading, variance = p.get(f"{item[0]} =~ {item}", 1), p[f"{item} ~~ {item}"]
        error = FRAME[[item]].to_numpy() - p[f"{item} ~ Intercept"]
        error = error - loading * {"x": x, "z": z}[item[0]]
        logs -= np.nan_to_num(error**2 / variance + np.log(2 * np.pi * variance)) / 2
    terms = {"Intercept": 1, "x": x, "z": z, "x:z": x * z, "I(x ** 2)": x**2}
    f = sum(p.get(f"{outcome} ~ {name}", 0) * values for name, values in terms.items())
    return logs + np.nan_to_num(of_outcome(p, outcome, f)), x, z, f


def of_outcome(p, outcome, f):
    if outcome == "y":
        return of_latent_outcome(p, f)[0]
    y = FRAME[[outcome]].to_numpy()
    if outcome == "number":
        return (
            -((y - f) ** 2 / p["number ~~ number"] + np.log(2 * np.pi * p["number ~~ number"])) / 2
        )
    if outcome == "event":
        return y * f - np.logaddexp(0, f)
    return y * f - np.exp(f) - special.gammaln(y + 1)


def of_latent_outcome(p, f):
    """Its indicators' log density given f, one after another; and its mean and variance then."""
    mean, variance, logs = np.tile(f, (ROWS, 1)), np.full((ROWS, 1), p["y ~~ y"]), 0
    for item in ("y1", "y2", "y3"):
        loading, seen = p.get(f"y =~ {item}", 1), FRAME[[item]].notna().to_numpy()
        error = FRAME[[item]].to_numpy() - p[f"{item} ~ Intercept"] - loading * mean
        total = loading**2 * variance + p[f"{item} ~~ {item}"]
        logs = logs - np.nan_to_num(error**2 / total + np.log(2 * np.pi * total)) / 2
        gain = seen * loading * variance / total
        mean, variance = mean + gain * np.nan_to_num(error), variance * (1 - gain * loading)
    return logs, mean, variance


MODELS = {
    "y": ("y =~ y1 + y2 + y3; y ~ x * z + I(x**2)", "gaussian"),
    "number": ("number ~ x * z", "gaussian"),
    "event": ("event ~ x * z", "binomial"),
    "count": ("count ~ x * z", "poisson"),
}


def fit_with_likelihood(outcome, equations, family="gaussian"):
    fit = momentem.fit(f"{PREDICTORS}; {equations}", FRAME, family=family)

    def log_likelihood(values):
        logs = on_grid(dict(zip(fit.params.index, values, strict=True)), outcome)[0]
        return special.logsumexp(logs, axis=1).sum()

    return fit, log_likelihood


@pytest.mark.parametrize("outcome", MODELS)
def test_the_fit_is_the_maximum_of_the_likelihood(outcome):
    fit, log_likelihood = fit_with_likelihood(outcome, *MODELS[outcome])
    assert fit.llf == pytest.approx(log_likelihood(fit.params), abs=1e-4)
    score = approx_fprime(fit.params.to_numpy(), log_likelihood, centered=True)
    assert_allclose(score * fit.bse, 0, atol=1e-4)


def test_errors_are_the_likelihoods_curvature():
    fit, log_likelihood = fit_with_likelihood("y", *MODELS["y"])
    directions = np.linalg.cholesky(fit.cov_params()) @ np.random.default_rng(0).normal(
        size=(len(fit.params), 5)
    )
    hessian = approx_hess3(np.zeros(5), lambda t: log_likelihood(fit.params + directions @ t), 1e-3)
    assert_allclose(
        -hessian, directions.T @ np.linalg.solve(fit.cov_params(), directions), atol=5e-3
    )


def test_without_a_lower_order_term_the_means_stay_at_0():
    fit, log_likelihood = fit_with_likelihood("number", "number ~ x + x:z")
    score = approx_fprime(fit.params.to_numpy(), log_likelihood, centered=True)
    assert fit.converged
    assert_allclose(score * fit.bse, 0, atol=1e-4)


def test_factor_scores_are_the_posteriors_moments():
    fit, _ = fit_with_likelihood("y", *MODELS["y"])
    logs, x, _, f = on_grid(fit.params, "y")
    weight, (_, y, within) = special.softmax(logs, axis=1), of_latent_outcome(fit.params, f)
    scores = fit.factor_scores()
    for name, values, variance in (("x", x, 0), ("y", y, within[:, 0])):
        mean = (weight * values).sum(axis=1)
        sd = np.sqrt((weight * values**2).sum(axis=1) - mean**2 + variance)
        assert_allclose(scores[[name, f"{name}_se"]], np.column_stack([mean, sd]), atol=1e-4)


def test_a_standardised_product_divides_by_the_variance_that_it_adds_to():
    fit, _ = fit_with_likelihood("y", *MODELS["y"])
    p, scores = fit.params, fit.factor_scores()
    sd_y = np.sqrt(scores["y"].var(ddof=0) + np.mean(scores["y_se"] ** 2))
    expected = p["y ~ x:z"] * np.sqrt(p["x ~~ x"] * p["z ~~ z"]) / sd_y
    assert fit.standardized_params["y ~ x:z"] == pytest.approx(expected, rel=1e-6)
    assert fit.rsquared == pytest.approx(1 - p["y ~~ y"] / sd_y**2)


def test_a_latent_mediator_with_a_product_is_the_same_integral():
    """With nothing for it to predict, on a grid, as on the contour."""
    frame = FRAME.assign(other=FRAME["event"].fillna(0))
    equations = f"{PREDICTORS}; y =~ y1 + y2 + y3; y ~ x * z"
    both = momentem.fit(f"{equations}; other ~ 1", frame, family={"other": "binomial"})
    alone = momentem.fit(equations, frame)
    assert_allclose(both.params[alone.params.index], alone.params, atol=1e-6)
    assert_allclose(both.bse[alone.params.index], alone.bse, rtol=1e-4)


@settings(max_examples=8)
@given(st.floats(0.01, 100), st.floats(-1000, 1000), st.randoms())
def test_units_and_orders_change_nothing(scale, shift, random):
    lines = ["x =~ x1 + x2 + x3", "z =~ z1 + z2", "y =~ y1 + y2 + y3", "y ~ x * z"]
    plain = momentem.fit("\n".join(lines), FRAME)
    random.shuffle(lines)
    frame = FRAME.assign(x1=shift + scale * FRAME["x1"]).sample(frac=1, random_state=1)
    other = momentem.fit("\n".join(lines), frame)
    assert other.params["y ~ x:z"] * scale == pytest.approx(plain.params["y ~ x:z"], rel=1e-5)
    assert other.tvalues["y ~ x:z"] == pytest.approx(plain.tvalues["y ~ x:z"], rel=1e-5)
    assert_allclose(other.fit_indices(), plain.fit_indices(), atol=1e-5)


SKEWED = "x =~ x1 + x2 + x3; z =~ z1 + z2 + z3; y =~ y1 + y2 + y3; y ~ x * z"


def test_skew_fakes_a_product_which_the_check_and_the_mixture_see_through():
    usual = momentem.fit(SKEWED, draw(0, 2500, product=0, is_skewed=True))
    check = usual.check()
    assert usual.tvalues["y ~ x:z"] > 2
    assert not check
    assert "is skewed" in check.text
    assert abs(check.flexible.tvalues["y ~ x:z"]) < 2
    assert_allclose(check.flexible.params[["x ~~ x", "z ~~ z"]], 1, atol=0.2)
    assert_allclose(check.flexible.factor_scores()[["x", "z"]].mean(), 0, atol=0.01)


def test_normal_predictors_keep_one_component():
    usual = momentem.fit(SKEWED, draw(1, 500))
    assert usual.check()
    assert usual.check().flexible.components == 1
    assert_allclose(usual.check().flexible.params, usual.params)


def test_a_mixtures_score_is_the_slope_of_its_objective():
    frame = draw(2, 400, is_skewed=True).assign(g=lambda rows: rows["event"], w=np.arange(400) % 7)
    fit = momentem.fit(f"{SKEWED} + g + w", frame, flexible=True, components=2)
    mixture, fitted = fit._source.working.chosen
    assert isinstance(mixture, Anchored)
    gaussian, rng = mixture.system.gaussian, np.random.default_rng(0)
    natural = gaussian.to_natural(fitted.parameters)
    start, direction = rng.normal(size=(2, len(natural.vector))) / 50
    mixture = mixture.with_error(1e-10)

    def point(distance):
        at = gaussian.from_natural(natural.at(natural.vector + start + distance * direction))
        return at, mixture.expect(at)

    slope = (mixture.objective(*point(1e-3)) - mixture.objective(*point(-1e-3))) / 2e-3
    assert mixture.score(*reversed(point(0))) @ direction == pytest.approx(slope, rel=1e-5)


def with_ties(seed, rows):
    """x3 is like years of schooling: nearly half of the rows have one value."""
    frame = draw(seed, rows)
    return frame.assign(x3=frame["x3"].clip(lower=3).round())


@pytest.mark.parametrize("errors", ["", "; x3 ~~ z1"])
def test_a_mixture_does_not_take_a_tied_indicator_for_a_perfect_one(errors):
    usual = momentem.fit(f"{PREDICTORS}; number ~ x * z{errors}", with_ties(3, 700))
    flexible = usual.check().flexible
    assert flexible.components > 1
    kept = [name for name in usual.params.index if " ~~ " in name and name[-1].isdigit()]
    assert_allclose(flexible.params[kept], usual.params[kept], rtol=1e-9)
    assert_allclose(flexible.bse[kept], usual.bse[kept], rtol=0.5)
    assert flexible.params["number ~ x"] == pytest.approx(0.5, abs=2 * usual.bse["number ~ x"])


def test_a_rows_influence_on_a_mixture_is_what_reweighting_it_does():
    frame = draw(2, 400, is_skewed=True)
    formula = f"{PREDICTORS}; number ~ x * z; x3 ~~ z1"
    source = momentem.fit(formula, frame, flexible=True, components=2, tol=1e-14)._source
    refitter, sample = source.refitter(1e-9), source.model.sample
    change = np.random.default_rng(0).normal(size=sample.n_rows) / 100

    def refit(sign):
        found = refitter.reported(sample.reweighted(1 + sign * change))
        return np.append(refitter.system.reported_values(found.parameters), found.moments)

    influence = source.influence()
    gap = (refit(1) - refit(-1)) / 2 - change @ influence
    assert_allclose(100 * gap / np.linalg.norm(influence, axis=0), 0, atol=0.05)


def test_a_mixture_that_would_take_a_tied_outcome_for_a_perfect_indicator_is_refused():
    formula, frame = "x =~ x1 + x2; x3 ~ x", with_ties(3, 700)
    with pytest.raises(momentem.MomentemError, match="residual variance of x3 to 0"):
        momentem.fit(formula, frame, flexible=True)
    check = momentem.fit(formula, frame).check()
    assert not check
    assert "residual variance of x3 to 0" in check.text
    assert momentem.fit(formula, frame, family="ordinal", flexible=True).converged
