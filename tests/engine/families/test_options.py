"""Each family with the rest of a result."""

import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.data import draw, knock_out, refuses, warns
from support.families import FAMILIES, ancillary_estimates, log_density, with_outcome

import momentem

FORMULA = "y ~ x * z + w"


@pytest.fixture(scope="module", params=FAMILIES)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def frame(name):
    return knock_out(with_outcome(name, draw(250, seed=1)), seed=2, y=0.1, x=0.2, z=0.15)


@pytest.fixture(scope="module")
def result(name, frame):
    return momentem.fit(FORMULA, frame, **FAMILIES[name])


def on_a_grid(result, row):
    """f at nodes over the row's missing predictors, and the nodes' probabilities."""
    nodes = np.arange(-9, 9, 0.15)
    axes = [nodes if np.isnan(row[v]) else [row[v]] for v in "xzw"]
    x, z, w = (axis.ravel() for axis in np.meshgrid(*axes))
    order = list("xzw")  # w is linear in the others' means, so the joint normal gives them too
    joint = stats.multivariate_normal(
        result.predictor_mean[order], result.predictor_cov.loc[order, order]
    )
    terms = {"Intercept": 1, "x": x, "z": z, "w": w, "x:z": x * z}
    f = sum(value * terms[term] for term, value in result.params.items())
    return f, special.softmax(np.atleast_1d(joint.logpdf(np.column_stack([x, z, w]))))


def test_predictions_average_over_the_missing_predictors(name, result):
    new = pd.DataFrame({"x": [1, np.nan, 0.5, np.nan], "z": [-1, 1, np.nan, np.nan], "w": 0.4})
    link, own = result.predict(new, scale="link", sd=True), ancillary_estimates(result)
    response = result.predict(new, sd="ordered" not in name)
    for index, row in new.iterrows():
        f, share = on_a_grid(result, row)
        mean = share @ f
        assert_allclose(link.loc[index], [mean, np.sqrt(share @ (f - mean) ** 2)], atol=1e-6)
        if "ordered" in name:
            expected = [share @ np.exp(log_density(name, y, f, own)) for y in range(4)]
        elif result.family == "binomial":
            event = share @ np.exp(log_density(name, 1, f, own))
            expected = [event, np.sqrt(event * (1 - event))]
        else:
            mean, square = share @ np.exp(f), share @ np.exp(2 * f)
            expected = [mean, np.sqrt(mean + (1 + np.exp(own).sum()) * square - mean**2)]
        assert_allclose(response.loc[index], expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The counts are overdispersed")  # a predictor is left out
def test_a_prediction_sums_over_a_missing_level(name, frame):
    result = momentem.fit("y ~ g", knock_out(frame, 3, g=0.2), cov_type="robust", **FAMILIES[name])
    found = result.predict(pd.DataFrame({"g": ["a", "b", "c", None]})).to_numpy()
    shares = result.predictor_mean.to_numpy()
    assert_allclose(found[3], np.append(1 - shares.sum(), shares) @ found[:3], rtol=1e-6)


def test_wald_and_likelihood_ratio_tests(name, frame, result):
    pair = ["w", "x:z"]
    estimates, cov = result.params[pair], result.cov_params().loc[pair, pair]
    chi2 = estimates @ np.linalg.solve(cov, estimates)
    assert result.wald_test("w = 0, x:z = 0").pvalue == pytest.approx(stats.chi2.sf(chi2, 2))
    smaller = momentem.fit("y ~ x + z + w", frame, **FAMILIES[name])
    test = result.compare_lr_test(smaller)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (result.llf - smaller.llf), 1))
    with refuses("differ in their family"):
        result.compare_lr_test(momentem.fit("I(y + w) ~ x + z + w", frame))


def test_standardised_coefficients_are_those_of_z_scores(name, frame, result):
    mean, sd = result.predictor_mean, np.sqrt(np.diag(result.predictor_cov))
    scored = frame.assign(**((frame[mean.index] - mean) / sd))
    expected = momentem.fit(FORMULA, scored, **FAMILIES[name]).params
    assert_allclose(result.standardized_params, expected, atol=1e-6)


def test_units_change_nothing(name, frame, result):
    moved = frame.assign(x=1e4 * frame["x"] + 3e5, w=frame["w"] / 1e3 - 7)
    other = momentem.fit(FORMULA, moved, **FAMILIES[name])
    assert_allclose(other.tvalues[["w", "x:z"]], result.tvalues[["w", "x:z"]], rtol=1e-6)
    assert_allclose(other.predict(moved[:30]), result.predict(frame[:30]), rtol=1e-6)


def test_listwise_is_the_fit_to_the_complete_rows(name, frame, result):
    dropped = momentem.fit(FORMULA, frame.dropna(), **FAMILIES[name])
    found = result._source.listwise
    assert_allclose(astuple(found), [dropped.params, dropped.bse, dropped.pvalues], atol=1e-6)


def test_fmi_is_the_variance_that_missing_values_add(name):
    whole = with_outcome(name, draw(2000, seed=4))
    full, part = (
        momentem.fit(FORMULA, rows, **FAMILIES[name])
        for rows in (whole, knock_out(whole, seed=5, y=0.2, x=0.3))
    )
    assert_allclose(part.fmi, 1 - (full.bse / part.bse) ** 2, atol=0.08)


def test_an_auxiliary_variable_that_predicts_the_outcome_is_noticed(name, frame):
    proxy = frame["y"].fillna(0) + np.random.default_rng(0).normal(size=len(frame))
    with warns("proxy predicts the outcome"):
        momentem.fit(FORMULA, frame.assign(proxy=proxy), auxiliary="proxy", **FAMILIES[name])


def test_the_bootstrap_agrees_with_the_sandwich(name):
    frame = knock_out(with_outcome(name, draw(300, seed=3)), seed=2, x=0.1)
    result = momentem.fit("y ~ x + w", frame, cov_type="robust", **FAMILIES[name])
    assert_allclose(result.bootstrap(40, seed=1, n_jobs=1).bse, result.bse, rtol=0.35)


def test_saving_and_pickling_keep_everything(frame, result, tmp_path):
    result.save(tmp_path / "fit.json")
    for copy in (momentem.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        assert str(copy.summary()) == str(result.summary())
        assert_allclose(ancillary_estimates(copy), ancillary_estimates(result))
        assert_allclose(copy.predict(frame[:30]), result.predict(frame[:30]))


def test_the_papers_grid_is_refused(name, frame):
    with refuses("no form on the paper's grid"):
        momentem.fit(FORMULA, frame, method="ni", **FAMILIES[name])
