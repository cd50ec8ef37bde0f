import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from support.data import draw, knock_out, refuses, warns

import momentem
from momentem._cli import main

EVENTS = np.array([0, 9, 12, 17, 24, 29, 33, 40])
DOSES = pd.DataFrame({"dose": np.arange(8.0), "yes": EVENTS, "no": 40 - EVENTS})
OUTCOMES = {
    "gaussian": "y",
    "binomial": "I(y > 1)",
    "ordinal": "grade",
    "poisson": "few",
    "negative_binomial": "many",
}


def counted():
    frame, rng = draw(150, 4), np.random.default_rng(5)
    frame["grade"], frame["few"] = np.digitize(frame["y"], [0, 1, 2]), rng.binomial(4, 0.3, 150)
    frame["many"] = rng.poisson(np.exp(frame["y"].clip(upper=3)))
    frame["f"], frame["stratum"] = rng.integers(0, 5, 150), np.arange(150) % 3
    return knock_out(frame, 6, x=0.2, h=0.1)


def written_out(frame, counts):
    return frame.loc[frame.index.repeat(counts)].reset_index(drop=True)


def trials(table):
    parts = (written_out(table, table[name]).assign(y=y) for y, name in enumerate(["no", "yes"]))
    return pd.concat(parts, ignore_index=True)


def assert_same(found, expected):
    for name in ["params", "bse", "pvalues", "df_resid", "nobs", "llf", "predictor_mean"]:
        assert_allclose(getattr(found, name), getattr(expected, name), 2e-5, 1e-7, err_msg=name)
    assert found.patterns.equals(expected.patterns)
    listwise = [each._source.listwise for each in (found, expected)]
    assert_allclose(listwise[0].bse, listwise[1].bse, rtol=1e-5)
    assert_allclose(listwise[0].pvalues, listwise[1].pvalues, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cov_type": "robust"},
        {"weights": "weight", "cluster": "school"},
        {"weights": "weight", "strata": "stratum"},
    ],
)
@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.filterwarnings("ignore:The counts are underdispersed")
def test_frequency_weights_give_the_fit_of_the_rows_written_out(family, options):
    frame, formula = counted(), f"{OUTCOMES[family]} ~ x * scale(z) + h"
    found = momentem.fit(formula, frame, family=family, freq_weights="f", **options)
    rows = written_out(frame, frame["f"])
    assert_same(found, momentem.fit(formula, rows, family=family, **options))


def test_so_do_the_things_that_follow_a_fit():
    frame = counted()
    found = momentem.fit("y ~ x * z + w", frame, freq_weights="f")
    expected = momentem.fit("y ~ x * z + w", written_out(frame, frame["f"]))
    for name in ["bic", "rsquared", "fmi", "standardized_params"]:
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-5, atol=1e-8)
    effects = [each.marginal_effects("z")["se"] for each in (found, expected)]
    assert_allclose(*effects, rtol=0.02)
    shifted = (each.sensitivity("x", [1]).table.select_dtypes(float) for each in (found, expected))
    assert_allclose(*shifted, rtol=0.05, atol=0.02)


def test_a_flexible_fit_of_complete_rows_is_that_of_the_rows_written_out():
    frame = counted()
    found = momentem.fit("y ~ z + w", frame, freq_weights="f", flexible=True)
    expected = momentem.fit("y ~ z + w", written_out(frame, frame["f"]), flexible=True)
    assert_allclose(found.conf_int(), expected.conf_int(), rtol=1e-6)
    with warns("limits its mixture by the table's rows"):
        momentem.fit("y ~ x + w", frame, freq_weights="f", flexible=True, components=2)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(3, 30), min_size=8, max_size=8), st.sampled_from([None, "robust"]))
def test_cbind_gives_the_fit_of_the_trials_written_out(counts, cov_type):
    table = pd.DataFrame({"g": list("abcd"), "yes": counts[:4], "no": counts[4:]})
    options = {"family": "binomial", "cov_type": cov_type}
    found = momentem.fit("cbind(yes, no) ~ g", table, **options)
    assert_same(found, momentem.fit("y ~ g", trials(table), **options))


@pytest.mark.parametrize("times", [1, 10**6])
def test_cbind_is_the_grouped_glm(times):
    table = DOSES.assign(yes=DOSES["yes"] * times, no=DOSES["no"] * times, n=40 * times)
    result = momentem.fit("cbind(yes, n - yes) ~ dose", table, family="binomial")
    glm = sm.GLM(table[["yes", "no"]], sm.add_constant(table["dose"]), sm.families.Binomial()).fit()
    assert_allclose([result.params, result.bse], [glm.params, glm.bse], rtol=1e-6)
    logs = special.gammaln(table[["n", "yes", "no"]] + 1) @ [1, -1, -1]
    assert result.llf == pytest.approx(glm.llf - logs.sum())
    assert result.nobs == 320 * times
    assert_allclose(result.fittedvalues, glm.fittedvalues, rtol=1e-6)
    assert_allclose(result.resid, EVENTS / 40 - glm.fittedvalues, atol=1e-6)
    robust = momentem.fit(result.formula, table, family="binomial", cov_type="robust")
    assert_allclose(result.bootstrap(300, seed=1).bse, robust.bse, rtol=0.15)


def test_counts_in_the_millions_with_missing_values():
    frame = counted().head(40)
    small = momentem.fit("y ~ x * z + h", frame, freq_weights="f")
    large = momentem.fit("y ~ x * z + h", frame.assign(f=frame["f"] * 10**6), freq_weights="f")
    assert_allclose([large.params, large.bse * 1000], [small.params, small.bse], rtol=1e-4)


def test_a_missing_predictor_of_several_trials_is_warned_of():
    table = DOSES.assign(dose=DOSES["dose"].drop(3))
    with warns("missing values of 'dose'.*each trial is a separate case"):
        result = momentem.fit("cbind(yes, no) ~ dose", table, family="binomial")
    assert_same(result, momentem.fit("y ~ dose", trials(table), family="binomial"))


def test_a_row_without_a_count_is_left_out():
    table = DOSES.assign(no=DOSES["no"].drop(3))
    with warns("lacks a count in row 3"):
        assert momentem.fit("cbind(yes, no) ~ dose", table, family="binomial").nobs == 280


@pytest.mark.parametrize(
    ("outcome", "options", "message"),
    [
        ("cbind(yes, no)", {"family": "poisson"}, 'takes family="binomial"'),
        ("cbind(yes, no, dose)", {}, "Give two counts"),
        ("cbind(yes, 30 - yes)", {}, r"30 - yes is negative \(-3\) in row 6"),
        ("cbind(yes / 40, no)", {}, "fractional"),
        ("cbind(0 * yes, no)", {}, "no successes"),
        ("I(yes > 20)", {"freq_weights": "half"}, "fractional.*weights="),
        ("I(yes > 20)", {"freq_weights": "gap"}, "'gap' is missing in row 2"),
        ("I(yes > 20)", {"freq_weights": "none"}, "are all 0"),
    ],
)
def test_bad_counts_are_refused(outcome, options, message):
    table = DOSES.assign(half=0.5, gap=DOSES["no"].drop(2), none=0)
    with refuses(message):
        momentem.fit(f"{outcome} ~ dose", table, **{"family": "binomial"} | options)


def test_a_grouped_row_cannot_be_imputed():
    with refuses("freq_weights.*Give each case a row"):
        momentem.fit("y ~ x", counted(), freq_weights="f").impute()


def test_knots_from_the_rows_are_warned_of():
    with warns(r"bs\(z, df=4\).*each row counts once"):
        momentem.fit("y ~ bs(z, df=4)", counted(), freq_weights="f")


def test_sampling_weights_that_look_like_counts():
    table = DOSES.melt("dose", var_name="y", value_name="w")
    with warns("look like counts.*freq_weights='w'"):
        momentem.fit("y ~ dose", table, family="binomial", weights="w")
    people = draw(300, 1).assign(w=np.random.default_rng(0).integers(20, 900, 300))
    for formula in ("y ~ x", "b ~ h"):  # whole numbers alone are no sign
        momentem.fit(
            formula, people, family="binomial" if "b" in formula else "gaussian", weights="w"
        )


def test_the_command_and_a_saved_result(tmp_path):
    data, saved = tmp_path / "doses.csv", tmp_path / "fit.json"
    DOSES.assign(f=2).to_csv(data, index=False)
    flags = ["--family", "binomial", "--freq-weights", "f", "--save", str(saved)]
    main(["fit", str(data), "cbind(yes, no) ~ dose", *flags])
    expected = momentem.fit("y ~ dose", pd.concat([trials(DOSES)] * 2), family="binomial")
    loaded = momentem.load(saved)
    assert loaded.nobs == 640
    assert_allclose(loaded.bse, expected.bse, rtol=1e-6)
    assert_allclose(loaded.predict(DOSES), expected.predict(DOSES), rtol=1e-6)
