"""Effects and slopes in the units of a column that the formula transforms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.data import draw, knock_out_by, refuses, warns

import momentem

SPLINE = "bs(dose, df=4, lower_bound=0, upper_bound=40)"
FORMS = ["np.log(dose)", SPLINE, "(dose + np.maximum(dose - 1, 0))", "(dose + np.sqrt(dose))"]


@pytest.fixture(scope="module")
def doses():
    frame = draw(400, 3)
    return frame.assign(dose=np.exp(frame["x"] / 2), event=frame["y"] > 1)


def by_differences(result, data):
    up, down = (result.predict(data.assign(dose=data["dose"] + h)) for h in (1e-6, -1e-6))
    return (up - down).to_numpy() / 2e-6


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("outcome", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_effects_and_slopes_are_the_derivative_of_the_prediction(doses, form, outcome, family):
    result = momentem.fit(f"{outcome} ~ {form} * z", doses, family=family, weights="weight")
    for at in ({}, {"z": 1.0}, {"dose": 2.0}):
        wanted = np.average(by_differences(result, doses.assign(**at)), weights=doses["weight"])
        assert_allclose(result.marginal_effects("dose", at)["effect"], wanted, rtol=1e-5)
    table = result.simple_slopes("dose", {"dose": [0.5, 1, 2], "z": [-1, 1]})
    assert_allclose(table["slope"], by_differences(result, table), rtol=1e-5, atol=1e-8)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.floats(0.5, 3))
def test_the_error_is_the_closed_form_in_any_units(log_unit, skew):
    data = draw(100, 1).assign(dose=lambda d: 10**log_unit * np.exp(skew * d["x"]))
    result, rate = momentem.fit("y ~ np.log(dose)", data), (1 / data["dose"]).mean()
    found = result.marginal_effects("dose").iloc[0]
    wanted = rate * np.array([result.params.iloc[1], result.bse.iloc[1]])
    assert_allclose(found[["effect", "se"]], wanted, rtol=1e-5)


def test_an_incomplete_column_is_averaged_over_its_lognormal_posterior(doses):
    data = knock_out_by(doses, "y", 1, ["dose"])
    result = momentem.fit("y ~ np.log(dose)", data)
    (a, b), mean, variance = result.params, result.predictor_mean.iloc[0], result.predictor_cov
    variance = variance.iloc[0, 0]
    left = 1 / (1 / variance + b**2 / result.scale)
    centre = left * (mean / variance + b * (data["y"] - a) / result.scale)
    wanted = b * (1 / data["dose"]).fillna(np.exp(left / 2 - centre)).mean()
    assert_allclose(result.marginal_effects("dose")["effect"], wanted, rtol=5e-3)


def test_a_slope_says_where_the_column_is_held(doses, tmp_path):
    momentem.fit("y ~ np.log(dose) * z", doses).save(tmp_path / "fit.json")
    result, middle = momentem.load(tmp_path / "fit.json"), np.exp(np.log(doses["dose"]).mean())
    raw, logged = result.simple_slopes("dose"), result.simple_slopes("np.log(dose)")
    assert raw.attrs["held"] == {"dose": pytest.approx(middle)}
    assert_allclose(raw[["slope", "se"]], logged[["slope", "se"]] / middle, rtol=1e-5)
    assert_allclose(*(result.johnson_neyman(x, "z").boundaries for x in ("dose", "np.log(dose)")))
    given = result.simple_slopes("dose", {"np.log(dose)": np.log(2)})
    assert_allclose(given["slope"], result.simple_slopes("dose", {"dose": 2})["slope"], rtol=1e-5)


def test_a_spline_has_slopes_at_its_ends_and_offers_values_within_them(doses):
    result = momentem.fit("y ~ bs(dose, df=4)", doses.assign(dose=doses["dose"] + 50))
    assert_allclose(result.marginal_effects("bs(dose,df=4)"), result.marginal_effects("dose"))
    with refuses("no default values") as refusal:
        result.simple_slopes("dose")
    at = eval(str(refusal.value).partition("at=")[2].rstrip("."))
    assert len(result.simple_slopes("dose", at)) == 1
    edges = result.simple_slopes("dose", {"dose": result.johnson_neyman("dose", "dose").boundaries})
    assert_allclose(edges[["lower", "upper"]].abs().min(axis=1), 0, atol=1e-5)


@pytest.mark.parametrize("form", ["dose + I(dose > 1)", "np.floor(dose)", "I(dose * (dose > 1))"])
def test_a_jump_has_no_slope(doses, form):
    with refuses("jumps"):
        momentem.fit(f"y ~ {form}", doses).marginal_effects("dose")


def test_slopes_that_are_infinite_or_unknown_are_refused(doses):
    with refuses("no finite slope at dose = 0"):
        momentem.fit("y ~ np.sqrt(dose)", doses.round()).marginal_effects("dose")
    data = knock_out_by(doses, "y", 1, ["dose"])
    with refuses("cannot be turned back"):
        momentem.fit("y ~ np.maximum(dose - 1, 0)", data).marginal_effects("dose")
    skewed = momentem.fit("y ~ np.sqrt(dose)", data.assign(dose=data["dose"] ** 6))
    with warns("is rough"):
        skewed.marginal_effects("dose")
