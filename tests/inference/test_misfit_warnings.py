"""What `fit` says by itself, where the usual model is known to mislead."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support.data import draw, knock_out, knock_out_by, warns

import momentem

DESIGNS = [{}, {"weights": "weight"}, {"cluster": "school"}]
CURVED = "y ~ x + w * h + I(w**2)"


def counts(kind, n=1500):
    frame, rng = draw(n, seed=1), np.random.default_rng(2)
    mean = np.exp(0.3 * frame["x"])
    frame["y"] = {
        "overdispersed": rng.poisson(2 * mean * rng.gamma(1, size=n)),
        "underdispersed": rng.binomial(6, np.minimum(0.5 * mean, 1)),
        "0 or 1": rng.binomial(1, np.minimum(0.4 * mean, 1)),
    }[kind]
    return frame


@pytest.mark.parametrize("design", [*DESIGNS, {"cov_type": "robust"}])
@pytest.mark.parametrize("kind", ["overdispersed", "underdispersed", "0 or 1"])
def test_a_poisson_of_the_wrong_variance_warns_while_predictors_are_missing(kind, design):
    with warns(f"{kind}.*flexible=True"):
        momentem.fit("y ~ x + w", knock_out(counts(kind), 3, x=0.3), family="poisson", **design)


def test_risk_ratios_from_complete_predictors_pass_in_silence():
    frame = knock_out(counts("0 or 1"), 3, y=0.2)
    assert momentem.fit("y ~ x + w", frame, family="poisson", cov_type="robust").converged


@pytest.mark.parametrize("design", DESIGNS)
def test_a_square_that_predicts_an_incomplete_predictor_is_named(design):
    frame = draw(800, seed=1).assign(x=lambda d: d["x"] + 0.5 * d["w"] ** 2)
    frame["school"] = np.arange(800) // 8
    with warns(r"I\(w \*\* 2\) predicts the incomplete predictor x.*flexible=True"):
        momentem.fit(CURVED, knock_out_by(frame, "y", 2, "x"), **design)


def test_a_product_that_predicts_an_incomplete_factor_is_named():
    frame = draw(800, seed=1)
    score = frame["w"] * np.where(frame["h"] == "yes", 1, -1) + frame["z"]
    frame["g"] = pd.cut(score, [-np.inf, -0.5, 0.5, np.inf], labels=list("abc"))
    with warns("w:h predicts the incomplete predictor g"):
        momentem.fit("y ~ g + x + w * h", knock_out(frame, 2, g=0.3, x=0.2))


@pytest.mark.parametrize(
    "options", [{"method": "ni"}, {"family": "binomial"}, {"family": "ordinal"}]
)
def test_every_kind_of_usual_fit_looks_for_curves(options):
    frame = draw(500, seed=1).assign(x=lambda d: d["x"] + 0.7 * d["w"] ** 2)
    frame["y"] = frame["y"] > 1 if "family" in options else frame["y"]
    with warns("predicts the incomplete predictor x"):
        momentem.fit(CURVED + " + z", knock_out(frame, 2, x=0.3, z=0.2, y=0.1), **options)


def test_a_square_of_years_is_found_as_well():
    frame = draw(800, seed=1).assign(x=lambda d: d["x"] + 0.5 * d["w"] ** 2)
    with warns("predicts the incomplete predictor x"):
        momentem.fit(CURVED, knock_out(frame.assign(w=2000 + frame["w"]), 2, x=0.3))


def test_a_clear_but_trivial_curve_in_a_huge_sample_passes():
    frame = draw(60_000, seed=1).assign(x=lambda d: d["x"] + 0.03 * d["w"] ** 2)
    assert momentem.fit("x ~ w + I(w**2)", frame).pvalues.iloc[-1] < 1e-10
    assert momentem.fit(CURVED, knock_out(frame, 2, x=0.3)).converged


@pytest.mark.parametrize("design", DESIGNS)
def test_data_that_follow_the_model_raise_hardly_any_alarms(design):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(25):
            momentem.fit(CURVED, knock_out_by(draw(200, seed), "y", seed + 100, "x"), **design)
    assert len([each for each in caught if "first-order" in str(each.message)]) <= 1
