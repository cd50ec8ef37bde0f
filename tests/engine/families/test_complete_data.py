"""With nothing missing, each family is the usual fit."""

import formulaic
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from support.data import draw
from support.families import FAMILIES, ancillary_estimates, every_family, with_outcome

import momentem

TERMS = "I(3 * x + 2) * z + g"


def usual_model(name, frame, offset=None):
    design = formulaic.model_matrix(TERMS, frame).to_numpy(float)
    y = frame["y"].to_numpy()
    if "ordered" in name:
        return OrderedModel(y, design[:, 1:], offset=offset, distr=name.split()[1])
    models = {"logit": sm.Logit, "probit": sm.Probit, "poisson": sm.Poisson}
    return models.get(name, sm.NegativeBinomial)(y, design, offset=offset)


def usual_fit(model):
    rough = model.fit(method="bfgs", disp=False, maxiter=500)
    return model.fit(rough.params, method="newton", disp=False)


@pytest.fixture
def frame(name):
    return with_outcome(name, draw(200, seed=1))


@every_family
@pytest.mark.parametrize("has_offset", [False, True])
def test_the_estimates_and_tests_are_those_of_statsmodels(name, frame, has_offset):
    formula = f"y ~ {TERMS}" + " + offset(0.3 * w + 1)" * has_offset
    result = momentem.fit(formula, frame, **FAMILIES[name])
    model = usual_model(name, frame, 0.3 * frame["w"].to_numpy() + 1 if has_offset else None)
    usual, k = usual_fit(model), len(result.params)
    assert_allclose(result.params, usual.params[:k], atol=1e-6)
    assert_allclose([result.llf, result.aic], [usual.llf, usual.aic], atol=1e-7)
    assert_allclose(result.bse, usual.bse[:k], rtol=1e-4)
    assert_allclose(result.pvalues, usual.pvalues[:k], atol=1e-4)
    assert_allclose(result.conf_int(), usual.conf_int()[:k], atol=1e-4)
    assert_allclose(result.fmi, 0, atol=1e-7)
    if "ordered" in name:
        own = model.transform_threshold_params(usual.params)[1:-1]
    else:
        own = np.log(usual.params[k:])
    assert_allclose(ancillary_estimates(result), own, atol=1e-6)


@every_family
@pytest.mark.parametrize(
    "options",
    [{"cov_type": "robust"}, {"weights": "weight"}, {"weights": "weight", "cluster": "school"}],
    ids=["robust", "weighted", "clustered"],
)
def test_the_sandwich_is_that_of_statsmodels_likelihood(name, frame, options):
    result = momentem.fit(f"y ~ {TERMS}", frame, **FAMILIES[name], **options)
    model, own = usual_model(name, frame), ancillary_estimates(result)
    if "ordered" in name:
        own = np.append(own[0], np.log(np.diff(own)))
    at = np.append(result.params, own)
    weight = frame["weight"].to_numpy() if "weights" in options else np.ones(len(frame))
    scores = weight[:, None] * approx_fprime(at, model.loglikeobs, centered=True)
    assert_allclose(scores.sum(axis=0), 0, atol=1e-4)
    if "cluster" in options:
        scores = np.eye(20)[frame["school"]].T @ scores * np.sqrt(20 / 19)
    hessian = approx_hess3(at, lambda vector: weight @ model.loglikeobs(vector))
    errors = np.linalg.norm(scores @ np.linalg.inv(hessian), axis=0)
    assert_allclose(result.bse, errors[: len(result.params)], rtol=1e-4)


@pytest.mark.parametrize("name", ["logit", "poisson"])
def test_clustered_tests_take_statsmodels_correction(name, frame):
    result = momentem.fit(f"y ~ {TERMS}", frame, cluster="school", **FAMILIES[name])
    usual = usual_model(name, frame).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": frame["school"]}
    )
    assert_allclose(result.tvalues, usual.tvalues, atol=1e-6)
    assert_allclose(result.pvalues, 2 * stats.t.sf(abs(usual.tvalues), 19), rtol=1e-5)


@every_family
def test_no_predictors_give_the_outcomes_own_distribution(name, frame):
    result = momentem.fit("y ~ 1", frame, cov_type="robust", **FAMILIES[name])
    expected = frame["y"].mean()
    if "ordered" in name:
        expected = frame["y"].value_counts(normalize=True).sort_index()
    assert_allclose(result.predict(frame).iloc[0], expected, rtol=1e-6)
    assert len(result.bse) == len(result.fmi) == ("ordered" not in name)
    assert str(result.summary())
    larger = momentem.fit("y ~ x", frame, **FAMILIES[name])
    assert larger.compare_lr_test(result).statistic == pytest.approx(2 * (larger.llf - result.llf))
