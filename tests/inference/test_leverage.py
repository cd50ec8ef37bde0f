"""Coefficients that rest on so few units that a sandwich cannot see their error."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from support.data import draw, knock_out, warns

import momentem

SOLO = r"g\[T.solo\]"


def with_level(rows, name="solo"):
    frame = draw(200, 2)
    frame.loc[rows, "g"] = name
    frame["grade"] = np.digitize(frame["y"], np.quantile(frame["y"], [0.3, 0.7]))
    frame["visits"] = np.random.default_rng(0).poisson(np.exp(frame["y"].clip(upper=3)))
    frame.loc[rows, ["grade", "visits"]] = 1, 3
    return frame


@pytest.mark.parametrize(
    "options",
    [{"cov_type": "robust"}, {"flexible": True}, {"weights": "weight"}, {"cluster": "school"}],
)
@pytest.mark.parametrize(
    ("y", "family"),
    [
        ("y", "gaussian"),
        ("grade", "ordinal"),
        ("visits", "poisson"),
        ("visits", "negative_binomial"),
    ],
)
def test_a_level_with_one_row_is_named_and_gets_the_models_error(y, family, options):
    frame, formula = with_level([0]), f"{y} ~ x + g"
    with warns(f"for {SOLO}: .*model's own variance"):
        error = momentem.fit(formula, frame, family=family, **options).bse["g[T.solo]"]
    if family == "poisson":
        expected = smf.poisson(formula, frame).fit(disp=0).bse
    else:
        expected = momentem.fit(formula, frame, family=family).bse
    assert error == pytest.approx(expected["g[T.solo]"], rel=0.15)


def test_a_lone_reference_level_affects_every_contrast():
    frame = with_level([0], "0")
    with warns(r"for Intercept, g\[T.a\], g\[T.b\], g\[T.c\]:"):
        errors = momentem.fit("y ~ x + g", frame, cov_type="robust").bse
    assert errors["g[T.a]"] == pytest.approx(smf.ols("y ~ x + g", frame).fit().bse["g[T.a]"], 0.05)
    expected = smf.ols("y ~ x + g", frame).fit(cov_type="HC0").bse
    assert errors["x"] == pytest.approx(expected["x"])


@pytest.mark.parametrize("gaps", [{"x": 0.3}, {"g": 0.2}, {"y": 0.2}])
def test_missing_values_do_not_hide_it(gaps):
    whole = with_level([0])
    frame = knock_out(whole, 1, **gaps)
    frame.loc[0, ["y", "g"]] = whole.loc[0, ["y", "g"]]
    with warns(SOLO):
        assert momentem.fit("y ~ x + g", frame, cov_type="robust").bse["g[T.solo]"] > 0.7


def test_two_rows_are_warned_of_and_keep_their_sandwich():
    frame = with_level([0, 1])
    with warns(f"unreliable for {SOLO}:"):
        errors = momentem.fit("y ~ x + g", frame, cov_type="robust").bse
    expected = smf.ols("y ~ x + g", frame).fit(cov_type="HC0").bse
    assert errors["g[T.solo]"] == pytest.approx(expected["g[T.solo]"])


@pytest.mark.parametrize(("y", "family"), [("y", "gaussian"), ("b", "binomial")])
@pytest.mark.parametrize("schools", [1, 2])
def test_a_treatment_given_to_one_or_two_clusters(y, family, schools):
    frame = draw(400, 1)
    frame["treated"] = frame["school"] < schools
    with warns("for treated: .* one or two clusters"):
        momentem.fit(f"{y} ~ x + treated", frame, family=family, cluster="school").summary()


def test_a_level_that_listwise_deletion_leaves_with_one_row():
    frame = with_level(range(8))
    frame.loc[1:7, "x"] = np.nan
    result = momentem.fit("y ~ x + g", frame, cov_type="robust")
    result.summary(check=False)
    with warns(f"listwise comparison.*{SOLO}"):
        errors = result._source.listwise.bse
    assert errors[-1] == pytest.approx(smf.ols("y ~ x + g", frame).fit().bse["g[T.solo]"], 0.1)
