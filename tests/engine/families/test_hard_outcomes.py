"""Separation, extreme values and dispersion: a fit reaches the maximum or names the cause."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special
from support.data import draw, knock_out, refuses, warns
from support.families import FAMILIES, every_family, with_outcome

import momentem

with_and_without_gaps = pytest.mark.parametrize("share", [0, 0.2])
with_levels = pytest.mark.parametrize("name", [*FAMILIES][:4])


def data(name, n=200):
    return with_outcome(name, draw(n, seed=1))


def strong_data(times):
    frame = draw(300, seed=1)
    return frame, times * frame.eval("0.5 * x - 0.4 * z + 0.3 * x * z").to_numpy()


@with_levels
@with_and_without_gaps
@pytest.mark.parametrize(("term", "value"), [("x", "x"), ("w", "w"), ("x:z", "x * z")])
def test_complete_separation_names_the_term(name, share, term, value):
    frame = draw(150, seed=1)
    frame["y"] = np.digitize(frame.eval(value), [-0.4, 0.4] if "ordered" in name else [0])
    with refuses(f"Separation.* by [^.]*{term}[,.]"):
        momentem.fit("y ~ x * z + w", knock_out(frame, 1, x=share, z=share), **FAMILIES[name])


@every_family
@with_and_without_gaps
def test_a_level_with_only_the_lowest_outcome(name, share):
    frame = data(name)
    frame.loc[frame["g"] == "c", "y"] = 0
    with refuses(r"Separation.* by g\[T.c\]\. "):
        momentem.fit("y ~ x + g", knock_out(frame, 1, x=share, g=share), **FAMILIES[name])


@pytest.mark.parametrize("name", ["logit", "probit", "poisson"])
def test_one_separated_row_among_many(name):
    frame = data(name, 12_000).assign(rare=0)
    frame.loc[0, ["rare", "y"]] = 1, 0
    with refuses("Separation.* by rare"):
        momentem.fit("y ~ x + rare", frame, max_iter=60, **FAMILIES[name])


def test_groups_that_share_no_level_of_an_ordinal_outcome():
    frame = data("logit")
    with refuses("Separation.* by b"):
        momentem.fit("I(y + 2 * b) ~ x + b", frame, family="ordinal")


@every_family
def test_a_level_with_no_outcomes_is_named(name):
    frame = data(name)
    frame.loc[frame["g"] == "c", "y"] = np.nan
    with refuses(r"cannot identify the coefficient of g\[T.c\]|by g\[T.c\].*never observed"):
        momentem.fit("y ~ x + g", frame, **FAMILIES[name])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["logit", "probit"]))
def test_a_small_sample_is_refused_just_when_a_plane_separates_it(seed, name):
    frame = with_outcome(name, draw(12, seed), seed)
    frame.loc[:1, "y"] = 0, 1
    sides = sm.add_constant(frame[["x", "z", "w"]]).mul(2 * frame["y"] - 1, axis=0).to_numpy()
    margin = -optimize.linprog(-sides.sum(axis=0), -sides, np.zeros(12), bounds=(-1, 1)).fun
    if margin > 1e-7:
        with refuses("Separation"):
            momentem.fit("y ~ x + z + w", frame, **FAMILIES[name])
    else:
        usual = getattr(smf, name)("y ~ x + z + w", frame).fit(disp=False)
        result = momentem.fit("y ~ x + z + w", frame, **FAMILIES[name])
        assert_allclose(result.params, usual.params, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("times", "intercept"), [(25, 0), (1, -4.5)], ids=["±40", "rare"])
def test_extreme_probabilities(times, intercept):
    frame, f = strong_data(times)
    frame["y"] = 1.0 * (intercept + f + np.random.default_rng(0).logistic(size=len(f)) > 0)
    usual = smf.logit("y ~ x * z", frame).fit(disp=False)
    result = momentem.fit("y ~ x * z", frame, family="binomial")
    assert_allclose([result.params, result.bse], [usual.params, usual.bse], rtol=1e-5)
    gaps = momentem.fit("y ~ x * z", knock_out(frame, 1, x=0.15, z=0.15), family="binomial")
    assert (abs(gaps.params - usual.params) < 2 * gaps.bse).all()


def test_one_wild_predictor_value_is_no_separation():
    frame = data("logit")
    frame.loc[0, ["x", "y"]] = 5000, 1
    usual = smf.logit("y ~ x + z", frame[1:]).fit(disp=False)
    result = momentem.fit("y ~ x + z", frame, family="binomial")
    assert_allclose([result.params, result.bse], [usual.params, usual.bse], rtol=1e-5)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("mean", [5e3, 5e6])
def test_large_counts(family, mean):
    (frame, f), rng = strong_data(1), np.random.default_rng(0)
    frailty = 1 if family == "poisson" else rng.gamma(2, 0.5, len(f))
    frame["y"] = rng.poisson(mean * np.exp(f) * frailty)
    result = momentem.fit("y ~ x * z", frame, family=family)
    shape = sm.families.Poisson()
    if family != "poisson":
        shape = sm.families.NegativeBinomial(alpha=result.dispersion)
    usual = smf.glm("y ~ x * z", frame, family=shape).fit(tol=1e-12, tol_criterion="params")
    assert_allclose(result.params / usual.bse, usual.params / usual.bse, rtol=0, atol=1e-4)
    gaps = momentem.fit("y ~ x * z", knock_out(frame, 1, x=0.2), family=family)
    assert (abs(gaps.params - usual.params) < 2 * gaps.bse).all()


def test_large_counts_far_from_a_poisson_where_a_product_lacks_both_variables():
    (frame, f), rng = strong_data(1), np.random.default_rng(0)
    frame["y"] = rng.poisson(8000 * np.exp(f) * rng.gamma(2, 0.5, len(f)))
    with warns("overdispersed"):
        result = momentem.fit("y ~ x * z", knock_out(frame, 1, x=0.2, z=0.2), family="poisson")
    assert_allclose(result.params[1:], [0.5, -0.4, 0.3], atol=0.15)


@with_and_without_gaps
def test_a_dispersion_that_goes_to_zero(share):
    frame, f = strong_data(1)
    frame["y"] = np.random.default_rng(0).binomial(4, special.expit(f))
    with refuses('dispersion goes to 0.*family="poisson"'):
        momentem.fit("y ~ x * z", knock_out(frame, 1, x=share), family="negative_binomial")


def test_the_overdispersion_warning_gives_the_variance_ratio():
    frame = data("negative binomial")
    usual = smf.poisson("y ~ x * z + w", frame).fit(disp=False)
    with warns(f"about {(usual.resid**2).sum() / frame['y'].sum():.1f} times"):
        momentem.fit("y ~ x * z + w", frame, family="poisson")
    with warns("overdispersed"):
        momentem.fit("y ~ x * z + w", knock_out(frame, 1, x=0.2, z=0.2, y=0.1), family="poisson")
    assert momentem.fit("y ~ x * z + w", frame, family="poisson", cov_type="robust").converged


def test_poisson_counts_raise_hardly_any_alarms():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(20):
            frame = knock_out(with_outcome("poisson", draw(100, seed), seed + 99), seed, x=0.3)
            momentem.fit("y ~ x * z + w", frame, family="poisson")
    assert len(caught) <= 1


def test_a_mixture_goes_on_where_one_components_dispersion_vanishes():
    frame = knock_out(data("negative binomial"), 1, x=0.2)
    usual = momentem.fit("y ~ x + z", frame, family="negative_binomial")
    mixed = momentem.fit(
        "y ~ x + z", frame, family="negative_binomial", flexible=True, components=3
    )
    assert (abs(mixed.params - usual.params) < usual.bse).all()
