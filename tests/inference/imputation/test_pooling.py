"""Rubin's rules, and that the imputations are proper."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support.data import draw, knock_out, refuses, warns
from support.scales import draw_kind

import momentem


@given(st.integers(2, 30), st.floats(3, 500), st.integers(0, 99))
def test_the_rules_as_barnard_and_rubin_state_them(m, df, seed):
    rng = np.random.default_rng(seed)
    q, u = rng.normal(size=(m, 3)), rng.uniform(0.1, 2, (m, 3))
    r = (1 + 1 / m) * q.var(axis=0, ddof=1) / u.mean(axis=0)
    large, observed = (m - 1) * (1 + 1 / r) ** 2, (df + 1) / (df + 3) * df / (1 + r)
    nu, se = large * observed / (large + observed), np.sqrt(u.mean(axis=0) * (1 + r))
    pooled = momentem.pool(q, u, df_complete=df)
    assert_allclose(pooled.df, nu)
    assert_allclose(pooled.fmi, (r + 2 / (nu + 3)) / (r + 1))
    assert_allclose(pooled.conf_int(0.1).T, stats.t.interval(0.9, nu, q.mean(axis=0), se))
    assert_allclose(pooled.pvalues, 2 * stats.t.sf(abs(q.mean(axis=0)) / se, nu))
    assert_allclose(momentem.pool(q, map(np.diag, u)).df, large)
    assert_allclose(momentem.pool(q[:, 0], u[:, 0]).bse, se[:1])


def test_identical_analyses_give_that_analysis():
    pooled = momentem.pool([0.1] * 3, [0.01] * 3)
    assert_allclose(
        [pooled.bse[0], pooled.fmi[0], pooled.pvalues[0]], [0.1, 0, 2 * stats.norm.sf(1)]
    )


def test_results_are_matched_by_name(result):
    copies = list(result.impute(3, seed=1))
    fits = [smf.ols("y ~ x + z", copy).fit() for copy in copies]
    shuffled = momentem.pool([*fits[:2], smf.ols("y ~ z + x", copies[2]).fit()])
    plain = momentem.pool([f.params for f in fits], [f.cov_params() for f in fits], df_complete=197)
    pd.testing.assert_frame_equal(shuffled.summary(), plain.summary())
    assert "3 imputations" in str(plain)
    with refuses("Imputation 2 has other coefficients.*'w'"):
        momentem.pool([fits[0], smf.ols("y ~ x + w", copies[1]).fit()])


def test_a_multinomial_model(result):
    copies = result.impute(2, seed=1)
    fits = [smf.mnlogit("k ~ x", c.assign(k=c.school % 3)).fit(disp=0) for c in copies]
    pooled = momentem.pool(fits)
    assert pooled.params[1, "x"] == pytest.approx(np.mean([fit.params[1]["x"] for fit in fits]))
    assert "(1, 'x')" in str(pooled)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0], [1.0]), "at least 2"),
        (([1.0, 2.0],), "variances="),
        (([1.0, 2.0], [1.0, -1.0]), "In imputation 2"),
        (([1.0, np.nan], [1.0, 1.0]), "In imputation 2"),
        (([1.0, 2.0], [1.0] * 3), "2 sets of estimates and 3"),
        (([[1.0, 2.0], [1.0]], [1.0, 1.0]), "other coefficients"),
        ((3,), "must be a list"),
    ],
)
def test_refusals(arguments, message):
    with refuses(message):
        momentem.pool(*arguments)


def wavy(j):
    i = np.arange(1, 61)
    x = np.sin(i) + 0.4 * np.cos(i * j) * (i % 5 == 0)
    y = np.cos(2.5 * i) + 0.5 * np.sin(i) + 0.4 * (i % 3 == 1) + np.sin(i * j) * (i % 4 == 0)
    return pd.DataFrame({"x": x, "y": y, "g": np.array([*"abc"])[i % 3]})


@pytest.mark.parametrize("fit", [momentem.fit, lambda *model: smf.ols(*model).fit()])
def test_the_joint_test_is_mices_d1(fit):
    """With mice 3.15.0, and fits(f) = as.mira(lapply(1:5, function(j) lm(f, wavy(j)))):

    D1(fits(y ~ x * g), fits(y ~ x + g)); D1(fits(y ~ x * g), fits(y ~ x)); and for no limit on the
    degrees of freedom, mitml::testModels of the last pair.
    """
    fits = [fit("y ~ x * g", wavy(j)) for j in range(1, 6)]
    for hypothesis, df, expected in [
        ("x:g", None, [0.000672174484827, 2, 37.9945227067, 0.999328063257]),
        (["g", "g:x"], None, [0.803028846477, 4, 47.0870293312, 0.529426640808]),
        ("g, x:g", np.inf, [0.803028846477, 4, 642.574562492, 0.523463351754]),
    ]:
        test = momentem.pool(fits, df_complete=df).wald_test(hypothesis)
        assert_allclose([test.statistic, test.df, test.df_denom, test.pvalue], expected, rtol=1e-6)


@given(st.integers(2, 9), st.sampled_from([2.0, 9.0, 80.0, np.inf]), st.integers(0, 99))
def test_a_joint_test_of_one_coefficient_is_its_t_test(m, df, seed):
    rng = np.random.default_rng(seed)
    q = [pd.Series(row, ["a", "b"]) for row in rng.normal(size=(m, 2))]
    cov = pd.DataFrame([[2.0, 0.3], [0.3, 0.5]], ["b", "a"], ["b", "a"])
    pooled = momentem.pool(q, [cov] * m, df_complete=df)
    test = pooled.wald_test("a")
    assert test.statistic == pytest.approx(pooled.tvalues["a"] ** 2)
    assert 0 < test.df_denom <= df
    with refuses("needs the estimates' covariances"):
        momentem.pool(q, [[1, 1]] * m).wald_test("a")


def test_our_fits_keep_their_small_sample_correction():
    ours, theirs = [], []
    for j in 1, 2, 3:
        ours.append(momentem.fit("y ~ x * g", wavy(j)[:20]))
        theirs.append(smf.ols("y ~ x * g", wavy(j)[:20]).fit())
    expected = momentem.pool(theirs).summary()
    assert_allclose(momentem.pool(ours).summary().loc[expected.index], expected, rtol=1e-6)


def test_a_mixed_model_gives_its_fixed_effects(complete):
    fit = smf.mixedlm(
        "y ~ x", complete.assign(y=complete.y + complete.school), groups="school"
    ).fit()
    pooled = momentem.pool([fit, fit])
    assert_allclose(pooled.bse, fit.bse_fe)
    assert pooled.wald_test("x").statistic == pytest.approx(fit.tvalues["x"] ** 2)


@pytest.mark.parametrize("probe", ["marginal_effects", "simple_slopes"])
def test_tables_of_effects_pool_as_the_coefficients_that_they_are(probe):
    fits = [momentem.fit("y ~ x * g", wavy(j)) for j in (1, 2, 3)]
    expected = momentem.pool(smf.ols("y ~ x * g", wavy(j)).fit() for j in (1, 2, 3)).summary()
    tables = [getattr(fit, probe)("x", {"g": [*"ab"]}) for fit in fits]
    assert_allclose(momentem.pool(tables).summary().loc["g = a"], expected.loc["x"], rtol=1e-6)
    contrasts = momentem.pool(getattr(fit, probe)("g", {"x": 0}) for fit in fits).summary()
    assert_allclose(contrasts.iloc[0], expected.loc["g[T.b]"], rtol=1e-6)
    if probe == "marginal_effects":
        steps = momentem.pool(table.differences for table in tables).summary()
        assert_allclose(steps.iloc[0], expected.loc["x:g[T.b]"], rtol=1e-6)
    with refuses("imputation 2 has other rows"):
        momentem.pool([tables[0], getattr(fits[1], probe)("x", {"g": [*"ac"]})])
    with warns("different values of 'x'"):
        momentem.pool(fit.simple_slopes("g") for fit in fits)


def design(copy):
    return np.column_stack([np.ones(len(copy)), copy.x, copy.z, copy.w, copy.x * copy.z])


@pytest.mark.parametrize(
    ("kind", "options", "analyse"),
    [
        ("gaussian", {}, lambda d: sm.OLS(d.y.to_numpy(), design(d)).fit()),
        (
            "logit",
            {"family": "binomial"},
            lambda d: sm.Logit(d.y.to_numpy(), design(d)).fit(disp=0),
        ),
        (
            "gaussian",
            {"weights": "weight"},
            lambda d: sm.WLS(d.y.to_numpy(), design(d), d.weight.to_numpy()).fit(cov_type="HC0"),
        ),
    ],
)
def test_pooling_agrees_with_the_fit(kind, options, analyse):
    frame = knock_out(draw_kind(kind, 400), seed=2, y=0.15, x=0.25, z=0.25)
    result = momentem.fit("y ~ x * z + w", frame, **options)
    pooled = momentem.pool(map(analyse, result.impute(50, seed=1)))
    assert abs((pooled.params - result.params.to_numpy()) / pooled.bse).max() < 0.3
    assert_allclose(pooled.bse, result.bse, rtol=0.2)


@pytest.mark.parametrize("cluster", [None, "school"])
def test_parameters_vary_between_copies_as_their_standard_errors_say(cluster):
    """With most outcomes missing, the mean of the imputed ones shows each copy's intercept."""
    frame = draw(1000, seed=1)
    frame["y"] += np.random.default_rng(2).normal(size=20)[frame["school"]]
    frame = knock_out(frame, seed=3, y=0.9)
    result = momentem.fit("y ~ center(w)", frame, cluster=cluster)
    means = [copy["y"][frame["y"].isna()].mean() for copy in result.impute(50, seed=1)]
    assert np.std(means) == pytest.approx(result.bse["Intercept"], rel=0.3)
