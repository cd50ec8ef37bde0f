"""Latent variables with every other option, and what is refused."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import momentem
from momentem import MomentemError, MomentemWarning

BFI = momentem.load_dataset("bfi").iloc[:400]
NOISE = np.random.default_rng(1).normal(size=400)
BFI = BFI.assign(
    weight=1 + BFI.index % 3,
    site=BFI.index % 40,
    school=BFI["education"].clip(2, 4),
    noise=NOISE,
    total=BFI["N1"] + BFI["N2"] + BFI["N3"] + 0.3 * NOISE,
    year=2000 + BFI["O2"],
    word=BFI["O2"].map("abcdefg".__getitem__),
)
BFI.loc[5:20, ["E3", "E4", "E5"]] = np.nan
NEURO = "neuro =~ N1 + N2 + N3"
SCALES = f"{NEURO}; extra =~ E3 + E4 + E5"
FORMULA = f"{SCALES}; extra ~ neuro * O4 + age"
OPTIONS = {
    "usual": (FORMULA, {}),
    "flexible": (FORMULA, {"flexible": True, "components": 2}),
    "survey": (FORMULA, {"weights": "weight", "cluster": "site", "auxiliary": "N4"}),
    "ordinal": (f"{SCALES}; O2 ~ neuro * C(school) + extra", {"family": "ordinal"}),
    "stated": ("neuro =~ reliability(N1, 0.8); O3 ~ scale(neuro) * age", {}),
}
every_option = pytest.mark.parametrize("name", OPTIONS)


@cache
def fitted(name="usual"):
    formula, options = OPTIONS[name]
    return momentem.fit(formula, BFI, **options)


@every_option
def test_a_saved_result_is_the_same(name, tmp_path):
    fit = fitted(name)
    fit.save(tmp_path / "fit.json", check=False)
    for other in (momentem.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(other.summary(check=False)) == str(fit.summary(check=False))
        pd.testing.assert_frame_equal(other.loadings(), fit.loadings())
        assert_allclose(other.predict(BFI.iloc[:30]), fit.fittedvalues.iloc[:30])


@every_option
@pytest.mark.filterwarnings("ignore:[1-3] of 40 resamples failed.*Heywood")
def test_the_bootstrap_agrees_with_the_errors(name):
    fit = fitted(name)
    resamples = fit.bootstrap(40, seed=1)
    assert np.median(resamples.bse / fit.bse) == pytest.approx(1, abs=0.2)
    assert_allclose(resamples.simple_slopes("neuro")["slope"], fit.simple_slopes("neuro")["slope"])


@every_option
@pytest.mark.filterwarnings("ignore:Some imputed values")
def test_imputations_fill_the_indicators_and_add_no_column(name):
    (copy,) = copies = fitted(name).impute(1, seed=1)
    assert list(copy.columns) == list(BFI.columns)
    assert "N1" in copies.imputed
    assert not copy[copies.imputed].isna().any().any()
    assert (copy["N1"] == BFI["N1"])[BFI["N1"].notna()].all()


@pytest.mark.filterwarnings("ignore:Some imputed values")
def test_pooled_imputations_give_the_fit_again():
    fit = fitted()
    pooled = momentem.pool(momentem.fit(FORMULA, copy) for copy in fit.impute(20, seed=1))
    assert_allclose((pooled.params - fit.params) / fit.bse, 0, atol=0.3)


@every_option
def test_the_report_has_it_all(name, tmp_path):
    fit = fitted(name)
    report = fit.report(tmp_path / "page.html", check=False, standardized=True, slopes="neuro")
    page, document = (tmp_path / "page.html").read_text(), json.loads(report.as_json())
    assert "could not be computed" not in page
    assert "The latent variables were measured as follows" in page
    assert document["reliability"] == fit.reliability().to_dict()
    assert (document["fit_indices"] is None) == (name in ("survey", "ordinal"))
    assert "Loadings" in report.as_latex()


def test_counted_rows_are_rows_written_out():
    counted = momentem.fit(FORMULA, BFI, freq_weights="weight")
    written = momentem.fit(FORMULA, BFI.loc[BFI.index.repeat(BFI["weight"])])
    assert_allclose(counted.params, written.params, atol=1e-6)
    assert_allclose(counted.bse, written.bse, rtol=1e-5)
    assert_allclose(counted.fit_indices(), written.fit_indices(), rtol=1e-6)
    assert_allclose(momentem.fit(FORMULA, BFI, weights="weight").params, written.params, atol=1e-6)


def test_a_stated_reliability_undoes_the_attenuation():
    rows = BFI.dropna(subset=["N1", "N3"])
    fit = momentem.fit("f =~ reliability(N1, 0.8); N3 ~ f", rows)
    assert fit.params["N3 ~ f"] == pytest.approx(np.polyfit(rows["N1"], rows["N3"], 1)[0] / 0.8)
    incomplete = momentem.fit(
        "f =~ reliability(N1, 0.8); N3 ~ f", BFI.assign(N1=BFI["N1"].mask(BFI["N3"] > 4))
    )
    assert incomplete.reliability()["f"] == pytest.approx(0.8)


def test_slopes_and_predictions_follow_the_coefficients():
    fit = fitted("stated")
    p, sd = fit["O3"].params, np.sqrt(fit.params["neuro ~~ neuro"])
    slopes = fit.simple_slopes("age")
    assert_allclose(slopes["neuro"], [-sd, 0, sd], atol=1e-6)
    assert_allclose(
        slopes["slope"], p["age"] + p["scale(neuro):age"] * np.array([-1, 0, 1]), atol=1e-7
    )
    (at_a_value,) = fit.predict({"neuro": sd, "age": 30})
    assert at_a_value == pytest.approx(p @ [1, 1, 30, 30])
    assert "neuro is latent" in str(fit.johnson_neyman("age", "neuro"))
    with pytest.raises(MomentemError, match=r"no column for the latent variable neuro.*'N1'"):
        fit.predict({"age": 30})


def test_a_prediction_takes_nothing_from_its_outcomes_indicators():
    assert_allclose(fitted().predict(BFI), fitted().predict(BFI.drop(columns=["E3", "E4", "E5"])))


def test_natural_effects_through_a_latent_mediator_on_a_binary_outcome():
    formula = f"{NEURO}; neuro ~ O2; I(gender == 2) ~ neuro + O2"
    fit = momentem.fit(formula, BFI, family={"gender": "binomial"})
    (b0, b_m, b_x), p = fit["gender"].params, fit.params
    error = np.sqrt(p["neuro ~~ neuro"]) * np.random.default_rng(0).normal(size=10**6)
    low, high = (
        1 / (1 + np.exp(-b0 - b_m * (p["neuro ~ O2"] * x + error) - b_x * 5)) for x in (1, 5)
    )
    effects = fit.mediation("O2", "gender", contrast=(1, 5)).set_index("path")["effect"]
    assert effects["indirect"] == pytest.approx(np.mean(high - low), rel=1e-3)


def test_the_path_diagram_has_ellipses_and_no_indicators():
    from matplotlib.figure import Figure

    ax = fitted().plot_paths(ax=Figure().subplots())
    boxes = {text.get_text(): text.get_bbox_patch() for text in ax.texts if text.get_bbox_patch()}
    shapes = {name: type(boxes[name].get_boxstyle()).__name__ for name in ("neuro", "extra", "O4")}
    assert shapes == {"neuro": "Ellipse", "extra": "Ellipse", "O4": "Round"}
    assert "N1" not in boxes
    assert "neuro is measured by N1, N2 and N3" in ax.get_xlabel() + ax.xaxis.label.get_text()


def test_nested_measurement_models_are_compared():
    small, large = (momentem.fit(f"{NEURO} + N4 + N5{more}", BFI) for more in ("", "; N1 ~~ N2"))
    test = large.compare_lr_test(small)
    assert test.df == 1
    assert test.statistic == pytest.approx(
        small.fit_indices()["chisq"] - large.fit_indices()["chisq"]
    )
    with pytest.raises(MomentemError, match="no ~~ that the larger lacks"):
        small.compare_lr_test(large)
    assert large.wald_test("neuro =~ N2 = neuro=~N3").df == 1


def test_what_the_model_has_anyway_may_be_written():
    plain = f"{SCALES}; O3 ~ neuro + extra + age"
    spelt_out = f"{plain}; neuro ~~ extra + age; N1 ~~ N1\nextra =~ E5 # again"
    assert_allclose(momentem.fit(spelt_out, BFI).params, momentem.fit(plain, BFI).params)


def test_no_complete_row_is_no_cause_for_alarm():
    planned = BFI.copy()
    for turn, item in enumerate(["N1", "N2", "N3"]):
        planned[item] = planned[item].mask(planned.index % 3 == turn)
    fit = momentem.fit(FORMULA, planned)
    assert len(fit._estimates.maxima) == 1
    assert "too few rows" in str(fit.summary(listwise=True, check=False)).replace("\n", " ")
    assert not any("neuro" in missing for missing in fit.patterns["missing"])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("f =~ A1 + A2 + A3 + A5", r"A1 looks reversed.*put A2 first, or write I\(-A1\)"),
        ("f =~ noise + N1 + N2 + N3", "noise is nearly unrelated.*Put N[12] first"),
    ],
)
def test_a_bad_first_indicator_is_named(formula, message):
    with pytest.warns(MomentemWarning, match=message):
        momentem.fit(formula, BFI)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("f =~ N1 + N2", {}, "not identified: other values of f =~ N2.*three indicators"),
        (f"{NEURO}; N1 ~~ N2", {}, "not identified"),
        ("f =~ N1; O3 ~ f", {}, r"only indicator.*reliability\(N1, 0.8\)"),
        (f"{NEURO} + total", {}, "error variance of total goes to 0"),
        (f"{NEURO}; total ~ neuro", {}, "residual variance of total goes to 0"),
        ("f =~ N1 + N3; g =~ N2 + N4", {}, "correlation goes to 1.*Merge"),
        ("age =~ N1 + N2 + N3", {}, "age is a column of the data.*age_latent"),
        (f"{SCALES}; top =~ neuro + extra", {}, "no second-order factors"),
        (f"{NEURO}; O3 ~ np.exp(neuro)", {}, "neuro is latent.*whole powers"),
        (f"{NEURO}; O3 ~ poly(neuro, 2)", {}, "raw=True"),
        (f"{NEURO}; O3 ~ neuro + N1", {}, "N1 is an indicator"),
        (f"{NEURO}; extra =~ E3 + E4 + I(-N1)", {}, "N1 is an indicator both as"),
        (f"{NEURO}; neuro ~ year", {}, r"year lies far from 0.*center\(\)"),
        (f"{NEURO}; neuro ~ age", {"family": "poisson"}, "neuro is latent, so it is normal"),
        (NEURO, {"family": "ordinal"}, "Indicators are continuous"),
        (f"{NEURO} + word", {}, "indicator word is not a column of numbers"),
        ("f =~ 1*N1 + N2 + N3", {}, "no other can be fixed or labelled"),
        ("f + g =~ N1 + N2 + N3", {}, "one name"),
        ("f =~ reliability(N1, 1)", {}, "between 0 and 1"),
        ("f =~ reliability(N1, .7) + N2 + N3; N1 ~~ N2", {}, "has a stated reliability"),
        (f"{NEURO}; N1 ~~ O3; O3 ~ neuro", {}, "N1 ~~ O3 cannot be added"),
        (f"{NEURO}; O3 ~ neuro + (1 | site)", {}, "latent variables.*cluster='site'"),
        (f"{NEURO}; Surv(age, gender) ~ neuro", {}, "Cox model cannot have latent"),
        (FORMULA, {"auxiliary": "N1"}, "cannot also be auxiliary"),
        (FORMULA, {"method": "ni"}, "latent variables has no form on the paper's grid"),
    ],
)
def test_what_cannot_be_fitted_is_named(formula, options, message):
    with pytest.raises(MomentemError, match=message):
        momentem.fit(formula, BFI, **options)


@pytest.mark.parametrize(
    ("name", "ask", "message"),
    [
        ("usual", lambda fit: fit.resid, "extra is latent"),
        ("usual", lambda fit: fit.sensitivity("O4"), "not available with latent"),
        ("survey", lambda fit: fit.fit_indices(), "weights, clusters or strata"),
        ("survey", lambda fit: fit.product_test(), "wald_test"),
        ("flexible", lambda fit: fit.product_test(), "wald_test"),
        ("ordinal", lambda fit: fit.fit_indices(), "O2 is ordinal"),
    ],
)
def test_what_a_fit_lacks_is_named(name, ask, message):
    with pytest.raises(MomentemError, match=message):
        ask(fitted(name))


@pytest.mark.parametrize(
    "method", ["loadings", "reliability", "factor_scores", "fit_indices", "product_test"]
)
def test_a_fit_without_latent_variables_says_so(method):
    with pytest.raises(MomentemError, match=f"{method} is for a model with latent variables"):
        getattr(momentem.fit("O3 ~ N1", BFI), method)()


def test_loadings_and_indices_print_whole_and_rounded():
    fit = fitted()
    assert repr(fit.loadings()).split("\n")[0].split() == list(fit.loadings())
    printed = dict(line.split() for line in repr(fit.fit_indices()).splitlines())
    assert printed["cfi"] == f"{fit.fit_indices()['cfi']:.4g}"
    assert printed["df"] == f"{fit.fit_indices()['df']:.0f}"
