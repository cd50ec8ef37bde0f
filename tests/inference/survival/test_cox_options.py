"""A Cox fit with every other option."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight
from support.data import knock_out, knock_out_by, refuses, warns
from support.times import SURV, with_times

import momentem
from momentem._inference.survival import baseline_errors

COMPLETE = with_times(300, seed=1)
FRAME = knock_out(COMPLETE, seed=2, x=0.2, z=0.2, b=0.1)
FORMULA = f"{SURV} ~ x * z + b + strata(h)"
AT, TIMES = {"x": [-1, 1]}, [0.3, 1.0]
OPTIONS = {
    "plain": {},
    "breslow": {"ties": "breslow"},
    "flexible": {"flexible": True, "components": 2},
    "survey": {"weights": "weight", "cluster": "school", "auxiliary": "v"},
    "flexible survey": {"flexible": True, "weights": "weight", "strata": "g", "auxiliary": "v"},
}


@pytest.fixture(scope="module", params=OPTIONS)
def fit(request):
    return momentem.fit(FORMULA, FRAME, **OPTIONS[request.param])


@pytest.fixture(scope="module")
def plain():
    return momentem.fit(FORMULA, FRAME)


def test_a_saved_fit_gives_the_same_curves_and_summary(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    for other in (momentem.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(other.summary(listwise=True)) == str(fit.summary(listwise=True))
        for asked in ({"data": FRAME[:12], "times": TIMES}, {"at": AT}):
            pd.testing.assert_frame_equal(
                other.survival_curves(**asked), fit.survival_curves(**asked), rtol=1e-8
            )
        assert_allclose(other.predict(FRAME[:12]), fit.fittedvalues[:12])


def test_the_report_has_all_that_a_cox_fit_offers(fit):
    report = fit.report(time=1, marginal_effects="x", at={"z": [0, 1]}, terms=True, check=False)
    document = json.loads(report.as_json())
    assert document["n_events"] == FRAME["event"].sum()
    assert document["hazard_ratios"]["x"]["estimate"] == pytest.approx(np.exp(fit.params["x"]))
    curves = fit.survival_curves(at={"z": [0, 1]}, times=1)
    assert [row["survival"] for row in document["survival"]] == curves["survival"].tolist()
    assert document["proportional_hazards"][0]["term"] == "All terms"
    assert "Hazard ratios" in report.as_latex()


def test_pooled_imputations_give_the_fit_again(fit):
    copies = fit.impute(20, seed=1)
    assert copies.imputed == ["x", "z", "b"]
    weights = fit._estimates.options.weights
    pooled = momentem.pool([momentem.fit(FORMULA, copy, weights=weights) for copy in copies])
    assert (abs(pooled.params - fit.params) < 0.6 * fit.bse).all()


@pytest.mark.parametrize("name", ["plain", "flexible"])
def test_the_bootstrap_agrees_with_the_analytic_errors(name):
    fit = momentem.fit(f"{SURV} ~ x + z + strata(h)", FRAME, **OPTIONS[name])
    bootstrap = fit.bootstrap(100, seed=1)
    assert_allclose(bootstrap.bse, fit.bse, rtol=0.25)
    for asked in (
        lambda source: source.survival_curves(at=AT, times=TIMES),
        lambda source: source.marginal_effects("x", time=1),
    ):
        drawn, analytic = asked(bootstrap), asked(fit)
        assert_allclose(drawn["se"], analytic["se"], rtol=0.3)
        assert (abs(drawn["lower"] - analytic["lower"]) < analytic["se"]).all()


def test_with_nothing_missing_the_flexible_fit_is_the_robust_one():
    robust = momentem.fit(FORMULA, COMPLETE, cluster="school")
    flexible = momentem.fit(FORMULA, COMPLETE, cluster="school", flexible=True)
    assert_allclose([*flexible.params, *flexible.bse], [*robust.params, *robust.bse], rtol=1e-6)
    assert_allclose(flexible.resid, robust.resid, atol=1e-6)
    pd.testing.assert_frame_equal(
        *(each.survival_curves(at=AT, times=TIMES) for each in (flexible, robust)), rtol=1e-5
    )


def test_the_rows_leverages_add_up_to_the_number_of_coefficients(plain):
    projection = plain._source.projection
    assert projection.filled.leverage(projection.parameters, projection.scores).sum() == (
        pytest.approx(4)
    )


def test_the_flexible_fit_follows_a_skewed_predictor_and_the_check_says_so():
    rng, n = np.random.default_rng(1), 3000
    z, noise = rng.normal(size=(2, n))
    x = np.exp(0.4 * z + 0.8 * noise)
    time, censored = rng.exponential(size=n) / x, rng.uniform(0, 3, n)
    rows = pd.DataFrame({"x": x, "z": z, "time": np.minimum(time, censored)})
    rows = rows.assign(event=time < censored, soon=-time)
    formula, frame = (
        f"{SURV} ~ x * z",
        knock_out_by(rows.assign(soon=-rows["time"]), "soon", 2, "x"),
    )
    ideal, usual = momentem.fit(formula, rows), momentem.fit(formula, frame)
    verdict = usual.check()
    assert not verdict.ok
    assert "x is skewed" in verdict.text
    errors = [
        np.linalg.norm((f.params - ideal.params) / ideal.bse) for f in (usual, verdict.flexible)
    ]
    assert errors[1] < errors[0] / 2


def test_a_score_is_filled_in_through_its_items():
    score = momentem.fit(f"{SURV} ~ mean(x, z) + w", FRAME)
    tied = momentem.fit(f"{SURV} ~ I(x / 2 + z / 2) + w", FRAME)
    free = momentem.fit(f"{SURV} ~ x + z + w", FRAME)
    assert_allclose(score.params, tied.params, rtol=1e-6)
    assert free.compare_lr_test(score).df == 1
    assert score.survival_curves(at={"mean(x, z)": None}, times=1)["survival"].size == 3


def test_a_likelihood_ratio_test_needs_the_same_risk_sets(plain):
    smaller = f"{SURV} ~ x + z + b + strata(h)"
    test = plain.compare_lr_test(momentem.fit(smaller, FRAME))
    assert test.statistic == pytest.approx(plain.tvalues["x:z"] ** 2, rel=0.2)
    for other in (
        momentem.fit(smaller, FRAME, ties="breslow"),
        momentem.fit(f"{SURV} ~ x + z + b", FRAME, auxiliary="h"),
    ):
        with refuses("strata.. or their rule for ties"):
            plain.compare_lr_test(other)
    with refuses("different rows or outcomes"):
        plain.compare_lr_test(momentem.fit(smaller, FRAME.assign(time=FRAME["weight"])))


def test_an_auxiliary_variable_that_predicts_the_hazard_is_warned_of():
    with warns("auxiliary variable x predicts the outcome"):
        momentem.fit(f"{SURV} ~ z + strata(h)", FRAME, auxiliary="x")


def test_a_shift_is_the_fit_of_shifted_imputations(plain):
    table = plain.sensitivity("x", [0, 1.5]).table.set_index(["shift", "term"])["estimate"]
    assert_allclose(table[0.0], plain.params)
    moved = FRAME["x"].isna() * 1.5 * FRAME["x"].std(ddof=0)
    changes = [
        momentem.fit(FORMULA, copy.assign(x=copy["x"] + moved)).params
        - momentem.fit(FORMULA, copy).params
        for copy in plain.impute(10, seed=1)
    ]
    assert_allclose(table[1.5] - table[0.0], np.mean(changes, axis=0), atol=0.025)
    with refuses("part of the outcome"):
        plain.sensitivity("time")


def test_missing_times_and_rows_of_no_weight_in_an_imputation():
    frame = FRAME.assign(time=FRAME["time"].mask(FRAME.index < 4), weight=0.5 * (FRAME.index < 250))
    fit = momentem.fit(FORMULA, frame, weights="weight")
    with warns("Missing times and events are not imputed"):
        (copy,) = fit.impute(1, seed=1)
    assert copy["time"].equals(frame["time"])
    assert not copy[["x", "z", "b"]].isna().any(axis=None)


def test_slopes_are_on_the_log_hazard(plain):
    slopes = plain.simple_slopes("x", {"z": [0, 2]})
    assert_allclose(slopes["slope"], plain.params["x"] + np.array([0, 2]) * plain.params["x:z"])
    inside = min(plain.johnson_neyman("x", "z").boundaries, key=abs)
    assert plain.simple_slopes("x", {"z": inside})["p"].item() == pytest.approx(0.05)
    assert plain.marginal_effects("b", scale="link")["effect"].item() == (
        pytest.approx(plain.params["b"])
    )
    row = COMPLETE[:1]
    assert plain.predict(row).item() == pytest.approx(
        row.assign(xz=row["x"] * row["z"])[["x", "z", "b", "xz"]].iloc[0].to_numpy() @ plain.params
    )


def test_marginal_effects_are_differences_of_average_curves():
    fit = momentem.fit(f"{SURV} ~ x + b + x:h + strata(h)", COMPLETE)

    def average(**changed):
        return fit.survival_curves(COMPLETE.assign(**changed), times=1)["survival"].mean()

    assert fit.marginal_effects("b", time=1)["effect"].item() == (
        pytest.approx(average(b=1) - average(b=0))
    )
    assert fit.marginal_effects("h", time=1)["effect"].item() == (
        pytest.approx(average(h="yes") - average(h="no"))
    )
    slope = average(x=COMPLETE["x"] + 1e-4, h="yes") - average(x=COMPLETE["x"] - 1e-4, h="yes")
    assert fit.marginal_effects("x", {"h": "yes"}, time=1)["effect"].item() == (
        pytest.approx(slope / 2e-4, rel=1e-5)
    )


def test_a_curve_at_values_is_that_of_such_a_row():
    fit = momentem.fit(f"{SURV} ~ x + x:b + strata(b)", COMPLETE)
    rows = pd.DataFrame({"x": [1.0, 1.0], "b": [0.0, 1.0]})
    columns = ["b", "time", "survival", "se"]
    expected = fit.survival_curves(rows)[columns]
    assert_allclose(fit.survival_curves(at={"x": 1})[columns], expected)
    assert_allclose(fit.survival_curves(at={"x": 1, "b": "1"})[columns], expected.query("b == 1"))
    with refuses(r"also decides a row's stratum.*C\(b\)"):
        fit.marginal_effects("b", time=1)


def test_without_predictors_the_curve_is_nelson_and_aalens():
    fit = momentem.fit(f"{SURV} ~ 1", COMPLETE)
    expected, found = SurvfuncRight(COMPLETE["time"], COMPLETE["event"]), fit.survival_curves()
    assert_allclose(found["survival"], np.exp(-np.cumsum(expected.n_events / expected.n_risk)))
    assert fit.check().ok
    assert "no coefficients" in fit.report(terms=True, standardized=True).as_html()


def test_statsmodels_agrees():
    fit = momentem.fit(FORMULA, COMPLETE)
    theirs = PHReg.from_formula(
        "time ~ x + z + b + x:z", COMPLETE, "event", strata=COMPLETE["h"].to_numpy(), ties="efron"
    ).fit()
    assert_allclose([*fit.params, *fit.bse], [*theirs.params, *theirs.bse], rtol=1e-5)


def test_errors_between_the_knots_are_close_to_exact(monkeypatch):
    def errors():
        return momentem.fit(FORMULA, FRAME, cov_type="robust").survival_curves(at=AT)["se"]

    exact = errors()
    monkeypatch.setattr(baseline_errors, "MOST_KNOTS", 40)
    ratio = errors() / exact
    assert 0 < abs(ratio - 1).max() < 0.2
    assert abs(ratio - 1).median() < 0.01


def test_an_effect_that_fades_is_found_with_values_missing():
    rng, n = np.random.default_rng(2), 800
    x, z = rng.normal(size=(2, n))
    early, late = rng.exponential(size=(2, n)) / np.exp([x + z / 2, z / 2])
    frame = pd.DataFrame({"x": x, "z": z, "time": np.where(early < 0.5, early, 0.5 + late)})
    fit = momentem.fit("Surv(time) ~ x + z", knock_out(frame, 1, x=0.3, z=0.3))
    p = fit.proportional_hazards_test()["pvalue"]
    assert p["x"] < 1e-6 < 1e-3 < p["z"]
    curve = fit.plot_proportional_hazards().axes[0].lines[-2].get_ydata()
    assert curve[10] > 0.7 > 0.2 > curve[-10]
    plt.close("all")


def test_the_plot_draws_the_tables_curves(plain):
    ax, table = plain.plot_survival(at={"x": 1, "h": "no"}), plain.survival_curves(at={"x": 1})
    (line,) = ax.lines
    assert_allclose(line.get_ydata()[1:-1], table.query("h == 'no'")["survival"])
    assert line.get_xdata()[-1] == FRAME.query("h == 'no'")["time"].max()
    plt.close("all")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.marginal_effects("x"), "Name it with time="),
        (lambda fit: fit.marginal_effects("x", time=[1, 2]), "take one time"),
        (lambda fit: fit.marginal_effects("x", time=1, scale="link"), "take one time"),
        (lambda fit: fit.marginal_effects("x", time=0), "Nobody has had the event"),
        (lambda fit: fit.survival_curves(times=365), "outside follow-up.*units of time"),
        (lambda fit: fit.survival_curves(times="soon"), "Cannot read the time"),
        (lambda fit: fit.survival_curves(FRAME, at=AT), "Leave one out"),
        (lambda fit: fit.survival_curves(at={"h": "maybe"}), "no level 'maybe'"),
        (lambda fit: fit.survival_curves(FRAME.assign(h=None)), "h is missing in"),
        (lambda fit: fit.plot_survival(FRAME), "300 curves"),
        (lambda fit: fit.proportional_odds_test(), "no proportional odds"),
    ],
)
def test_what_has_no_answer_is_refused(plain, ask, message):
    with refuses(message):
        ask(plain)


@pytest.mark.parametrize(
    "name",
    ["survival_curves", "plot_survival", "proportional_hazards_test", "plot_proportional_hazards"],
)
def test_other_fits_have_no_hazards(result, name):
    with refuses(f"{name} is for a Cox regression"):
        getattr(result, name)()


@pytest.mark.parametrize(
    ("terms", "at", "curves"),
    [("x * h", None, 6), ("x * h", {"z": 0}, 1), ("x * z", None, 3), ("x * g", None, 3)],
)
def test_a_reports_curves_show_the_moderator_if_there_is_room(terms, at, curves, monkeypatch):
    fit, drawn = momentem.fit(f"{SURV} ~ {terms} + z", FRAME), []
    plot = momentem.Result.plot_survival

    def counting(self, **keywords):
        drawn.append(len(self.survival_curves(at=keywords["at"], times=1)))
        return plot(self, **keywords)

    monkeypatch.setattr(momentem.Result, "plot_survival", counting)
    fit.report(at=at, time=1, check=False)._contents.figures["survival"]("svg")
    assert drawn == [curves]


def test_the_methods_paragraph_gives_the_test_of_proportional_hazards(plain):
    statistic, df = plain.proportional_hazards_test().iloc[0][["statistic", "df"]]
    assert f"gave χ²({df:g}) = {statistic:.2f}, p" in plain.report(check=False).as_html()
