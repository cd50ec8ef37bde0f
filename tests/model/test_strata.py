import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.data import draw, knock_out, refuses, warns

import momentem
from momentem._cli import main

DESIGN = {"weights": "w", "cluster": "psu", "strata": "stratum"}


def survey():
    """Strata of two and of three units. One unit has no weight, and one has no values."""
    i = np.arange(240)
    frame = pd.DataFrame({"stratum": i // 40, "x": np.sin(i * 1.7), "w": 1 + i % 7 / 3})
    frame["psu"] = i % np.where(frame["stratum"] < 3, 2, 3) + 1
    noise = np.sin(i**2.0) + 0.4 * np.cos(3 * frame["stratum"] + 2 * frame["psu"])
    frame["y"] = 0.5 * frame["x"] + noise
    frame["event"], frame["visits"] = (frame["y"] > 0) * 1.0, np.floor(np.exp(frame["y"] + 0.5))
    frame.loc[(frame["stratum"] == 0) & (frame["psu"] == 1), "w"] = 0
    is_blank = (frame["stratum"] == 4) & (frame["psu"] == 3)
    frame.loc[is_blank, ["x", "y", "event", "visits"]] = np.nan
    return frame


def pairs(n=600):
    """Two units a stratum, and strata that differ far more than their units do."""
    i = np.arange(n)
    frame = draw(n, 3).assign(stratum=i // 20, psu=i % 2)
    return frame.assign(y=frame["y"] + 2 * np.sin(frame["stratum"]))


# survey 4.1.1: s = svydesign(~psu or ~1, strata=~stratum, weights=~w, data=d, nest=TRUE), and
# f = svyglm(formula, s, family=gaussian(), quasibinomial() or quasipoisson()).
# These are coef(f), SE(f) and degf(f$survey.design).
SVYGLM = [
    ("y", "gaussian", "psu", [-0.002179021, 0.565938566, 0.106208078, 0.109731399, 7]),
    ("event", "binomial", "psu", [-0.074162250, 0.807166137, 0.229580750, 0.257974948, 7]),
    ("visits", "poisson", "psu", [0.456083554, 0.732842279, 0.147031809, 0.159527916, 7]),
    ("y", "gaussian", None, [-0.002179021, 0.565938566, 0.054065250, 0.076590462, 201]),
    ("event", "binomial", None, [-0.074162250, 0.807166137, 0.151665237, 0.214000354, 201]),
    ("visits", "poisson", None, [0.456083554, 0.732842279, 0.075939473, 0.110237278, 201]),
]


@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.parametrize(("y", "family", "cluster", "expected"), SVYGLM)
def test_with_nothing_missing_it_is_svyglm(y, family, cluster, expected, flexible):
    options = DESIGN | {"cluster": cluster, "family": family, "flexible": flexible}
    result = momentem.fit(f"{y} ~ x", survey(), **options)
    assert_allclose([*result.params, *result.bse, result.df_resid], expected, atol=1e-7)
    assert_allclose(result.tvalues, result.params / result.bse)


def test_the_listwise_comparison_is_the_analysis_of_a_domain():
    frame = survey()
    lost = (frame["stratum"] == 1) & (frame["psu"] == 2)
    listwise = momentem.fit("y ~ x", frame.assign(x=frame["x"].mask(lost)), **DESIGN)._source
    domain = momentem.fit("y ~ x", frame.assign(w=frame["w"].mask(lost, 0)), **DESIGN)
    assert_allclose(listwise.listwise.bse, domain.bse, rtol=1e-6)
    assert_allclose(listwise.listwise.pvalues, domain.pvalues, rtol=1e-5)


@pytest.mark.parametrize("cluster", ["psu", None])
def test_the_bootstrap_has_the_variance_of_the_design(cluster):
    result = momentem.fit("y ~ x", pairs(), cluster=cluster, strata="stratum")
    bootstrap = result.bootstrap(400, seed=1)
    assert_allclose(bootstrap.bse, result.bse, rtol=0.12)
    gaps = bootstrap.conf_int(method="bca") - result.conf_int()
    assert (gaps.abs().max(axis=1) < 0.7 * result.bse).all()


def test_imputation_draws_parameters_with_the_variance_of_the_design():
    result = momentem.fit("y ~ 1", knock_out(pairs(), 1, y=0.1), cluster="psu", strata="stratum")
    imputer, generator = result.impute(2, seed=1)._imputer, np.random.default_rng(0)
    y = result._spec.final.decode(result._source.model.sample.y)
    means = [np.average(y, weights=imputer._draw_parameters(0, generator)[0]) for _ in range(400)]
    assert np.std(means) == pytest.approx(result.bse["Intercept"], rel=0.12)


def test_one_stratum_is_a_cluster_sample(frame):
    plain = momentem.fit("y ~ x * z + w", frame, cluster="school")
    result = momentem.fit("y ~ x * z + w", frame.assign(s="all"), cluster="school", strata="s")
    assert_allclose(result.bse, plain.bse, rtol=1e-6)
    assert result.df_resid == plain.df_resid
    found, expected = (each.marginal_effects("x")["se"] for each in (result, plain))
    assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize("cluster", ["psu", None])
def test_a_stratum_with_one_unit_is_refused_with_the_choices(cluster):
    frame = survey().query("stratum != 2 or index == 80")
    with refuses("stratum '2' of 'stratum' has a single.*weight of 0.*certain.*merge"):
        momentem.fit("y ~ x", frame, cluster=cluster, strata="stratum")


def test_what_strata_cannot_do_is_refused():
    frame = survey()
    with refuses("stratum label in 'stratum' is missing in row 50"):
        momentem.fit("y ~ x", frame.assign(stratum=frame["stratum"].drop(50)), **DESIGN)
    with refuses("strata needs the sandwich"):
        momentem.fit("y ~ x", frame, strata="stratum", cov_type="observed")
    big, small = (momentem.fit(f, frame, strata="stratum") for f in ("y ~ x", "y ~ 1"))
    with refuses("strata"):
        big.compare_lr_test(small)


def test_labels_that_repeat_in_each_stratum_are_noticed():
    with warns("too few clusters for 2 coefficients: 'psu' has 2.*strata="):
        momentem.fit("y ~ x", pairs(), cluster="psu").summary()


def test_the_command_and_a_saved_result(tmp_path, capsys):
    frame, data, saved = knock_out(pairs(), 2, x=0.2), tmp_path / "d.csv", tmp_path / "r.json"
    frame.to_csv(data, index=False)
    flags = ["--cluster", "psu", "--strata", "stratum", "--save", str(saved)]
    main(["fit", str(data), "y ~ x", *flags, "--sensitivity", "x", "--listwise"])
    assert "stratified by stratum" in " ".join(capsys.readouterr().out.split())
    expected = momentem.fit("y ~ x", frame, cluster="psu", strata="stratum")
    assert_allclose(momentem.load(saved).conf_int(), expected.conf_int(), rtol=1e-6)
