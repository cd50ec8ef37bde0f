"""The working model follows the data: its family, the terms in its means, and its form."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from support.data import draw, knock_out, knock_out_by

import momentem
from momentem._engine.flexible.grouping import Grouping
from momentem._engine.flexible.subsample import Subsampler
from momentem._engine.sample import known_only

pytestmark = pytest.mark.filterwarnings("ignore:The outcome y has two values")
FORMULA = "y ~ x * z + w"
GLM = {"poisson": sm.families.Poisson(), "gaussian": sm.families.Gaussian()}
# The family that is reported, the one that suits the values, and how they are drawn.
OUTCOMES = {
    "risk ratios": (
        "poisson",
        "binomial",
        lambda f, rng: rng.binomial(1, special.expit(1 + 3 * f)),
    ),
    "risk differences": (
        "gaussian",
        "binomial",
        lambda f, rng: 2 + 3.0 * (rng.logistic(3 * f) > 1),
    ),
    "overdispersed": (
        "poisson",
        "negative_binomial",
        lambda f, rng: rng.poisson(np.exp(1 + f) * rng.gamma(1, size=len(f))),
    ),
    "underdispersed": (
        "poisson",
        "ordinal",
        lambda f, rng: np.digitize(rng.logistic(4 * f), np.arange(-6, 7, 2)),
    ),
    "poisson": ("poisson", "poisson", lambda f, rng: rng.poisson(np.exp(1 + f))),
}


def with_outcome(kind, n):
    whole = draw(n, seed=1)
    f = (0.4 * whole["x"] - 0.3 * whole["z"] + 0.2 * whole["w"]).to_numpy()
    whole["y"] = OUTCOMES[kind][2](f, np.random.default_rng(2))
    return whole


def working_family(result):
    return result._source.projection.fillers[0].system.final.family.name


@pytest.mark.parametrize("kind", OUTCOMES)
def test_the_family_suits_the_values_and_the_fit_is_that_of_the_complete_data(kind):
    (family, suited, _), whole = OUTCOMES[kind], with_outcome(kind, 4000)
    result = momentem.fit(FORMULA, knock_out_by(whole, "y", 3), family=family, flexible=True)
    ideal = smf.glm(FORMULA, whole, family=GLM[family]).fit(cov_type="HC0")
    assert working_family(result) == suited
    assert ("are filled in by" in " ".join(str(result.summary()).split())) == (suited != family)
    # The two differ by the missing information alone.
    assert ((result.params - ideal.params) / result.bse / np.sqrt(result.fmi)).abs().max() < 3
    assert_allclose(result.bse * np.sqrt(1 - result.fmi), ideal.bse[result.bse.index], rtol=0.15)


@pytest.mark.parametrize(
    "kind", ["risk ratios", "risk differences", "overdispersed", "underdispersed"]
)
def test_another_family_works_with_every_other_option(kind, tmp_path):
    family, suited, _ = OUTCOMES[kind]
    whole = with_outcome(kind, 400)
    frame = knock_out(whole, 1, y=0.15, x=0.2, g=0.1, v=0.1)
    options = {"weights": "weight", "cluster": "school", "auxiliary": "v", "components": 2}
    formula = "y ~ x * w + g + offset(0.1 * z)"
    result, ideal = (
        momentem.fit(formula, rows, family=family, flexible=True, **options)
        for rows in (frame, whole)
    )
    assert (working_family(result), result.components) == (suited, 2)
    assert (abs(result.params - ideal.params) < 2 * result.bse).all()
    assert_allclose(result.bootstrap(30, seed=1).bse, result.bse, rtol=0.5)
    for copy in result.impute(2, seed=1):
        assert copy["y"].mask(frame["y"].isna()).equals(frame["y"])
        assert suited == "negative_binomial" or set(copy["y"]) <= set(frame["y"])
    result.save(tmp_path / "fit.json")
    for copy in (momentem.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        assert_allclose(copy.predict(frame), result.predict(frame))
    assert np.isfinite(result.marginal_effects("x")["se"]).all()


@pytest.mark.parametrize("x", ["continuous", "binary"])
def test_a_fully_observed_term_is_in_the_predictors_means(x, tmp_path):
    w, u, e = np.random.default_rng(1).normal(size=(3, 4000))
    values = w**2 + 0.5 * u if x == "continuous" else 1.0 * (3 * w**2 + 1.7 * u > 2)
    whole = pd.DataFrame({"w": w, "x": values, "y": 0.5 * values + 0.3 * w + 0.5 * e})
    formula, frame = "y ~ x + w + I(w**2)", knock_out_by(whole, "w", 2, names="x")
    result, ideal = momentem.fit(formula, frame, flexible=True), smf.ols(formula, whole).fit()
    assert result.components == 1
    assert_allclose(result.params, ideal.params, atol=0.025)
    result.save(tmp_path / "fit.json")
    new = pd.DataFrame({"w": [0, 2], "x": np.nan})
    expected = [0, 0.5 * 4 + 0.6] if x == "continuous" else [0.06, 0.5 + 0.6]
    assert_allclose(momentem.load(tmp_path / "fit.json").predict(new), expected, atol=0.08)


def test_ten_incomplete_predictors_and_400_rows_get_a_mixture():
    rng = np.random.default_rng(1)
    x = np.exp(0.5 * (0.7 * rng.normal(size=(400, 10)) + 0.7 * rng.normal(size=(400, 1))))
    whole = pd.DataFrame(x).add_prefix("x").assign(y=0.3 * x.sum(axis=1) + rng.normal(size=400))
    formula = "y ~ " + " + ".join(whole.columns[:-1])
    frame = knock_out(whole, 2, **dict.fromkeys(whole.columns[:-1], 0.15))
    result, ideal = momentem.fit(formula, frame, flexible=True), smf.ols(formula, whole).fit()
    assert result.components >= 3
    assert "share their slopes" in " ".join(str(result.summary()).split())
    assert (abs(result.params - ideal.params) < 1.5 * result.bse).all()
    assert_allclose(result.bse * np.sqrt(1 - result.fmi), ideal.bse, rtol=0.3)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0.3, 30))
def test_a_value_that_is_drawn_for_a_level_belongs_to_it(seed, mean):
    rng = np.random.default_rng(seed)
    y = rng.poisson(mean, 300).astype(float)
    sample = known_only(np.ones((300, 1)), y, rng.uniform(0.5, 2, 300))
    grouping = Grouping.of(sample)
    levels = grouping.coded(sample).y
    assert len(set(y)) == 2 or np.bincount(levels.astype(int)).min() >= 10
    assert (np.diff(levels[y.argsort()]) >= 0).all()
    drawn = grouping.draw_values(levels.repeat(200), rng)
    assert set(zip(drawn, levels.repeat(200), strict=True)) <= set(zip(y, levels, strict=True))
    weight = sample.weight
    assert_allclose(
        np.average(drawn, weights=weight.repeat(200)), np.average(y, weights=weight), atol=0.03
    )


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_subsample_keeps_a_rare_level_and_the_means(seed):
    rng = np.random.default_rng(seed)
    known = np.column_stack([np.ones(20_000), rng.normal(size=20_000), np.arange(20_000) < 3])
    sample = known_only(known, rng.exponential(size=20_000), np.ones(20_000))
    some = Subsampler(sample).take(500)
    assert 400 < some.n_rows <= 500
    assert some.known[:, 2].sum() == 3
    assert_allclose(np.average(some.y, weights=some.weight), 1, atol=0.15)
    assert_allclose(np.average(some.known[:, 2], weights=some.weight), 3 / 20_000, rtol=0.1)
