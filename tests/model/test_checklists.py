"""Scores of more yes/no items than can be summed over."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import momentem


def checklist(count, n=600, cut=0.0, skipped=0.05):
    rng = np.random.default_rng(count)
    answers = rng.normal(size=(n, count)) + rng.normal(size=(n, 1)) > cut
    items, z = pd.DataFrame(1.0 * answers).add_prefix("q"), rng.normal(size=n)
    whole = items.assign(z=z, y=items.sum(axis=1) * (0.2 + 0.1 * z) + rng.normal(size=n))
    chance = 2 * skipped * whole["y"].rank(pct=True).to_numpy()[:, None]
    data = whole.assign(**items.mask(rng.random(items.shape) < chance))
    return f"sum({', '.join(items)})", whole, data


@pytest.mark.parametrize("count", [11, 50])
def test_the_fit_is_near_that_of_the_complete_data(count):
    score, whole, data = checklist(count)
    result, ideal = (momentem.fit(f"y ~ {score} * z", frame) for frame in (data, whole))
    assert (abs(result.params - ideal.params) < 0.6 * ideal.bse).all()
    assert_allclose(result.bse, ideal.bse, rtol=0.1)
    assert f"{count} yes/no items" in str(result.summary(check=False))


def test_ten_items_are_still_summed_over_exactly():
    score, _, data = checklist(10, n=300, skipped=0.02)
    assert str(momentem.fit(f"y ~ {score}", data).summary(check=False)).count("as binary") == 10


def test_a_saved_fit_predicts_and_probes(tmp_path):
    score, whole, data = checklist(20)
    result = momentem.fit(f"y ~ {score} * z", data)
    result.save(tmp_path / "fit.json")
    loaded, (a, b, c, d) = momentem.load(tmp_path / "fit.json"), result.params
    total = whole.filter(like="q").sum(axis=1)
    assert_allclose(loaded.predict(whole), a + b * total + (c + d * total) * whole["z"])
    assert_allclose(loaded.predict(data), result.fittedvalues)
    assert_allclose(loaded.simple_slopes(score, {"z": 1})["slope"], b + d)
    assert_allclose(result.marginal_effects(score)["effect"], b + d * data["z"].mean())


def test_imputed_answers_are_yes_or_no_and_rare_ones_stay_rare():
    score, whole, data = checklist(20, n=1500, cut=2.0, skipped=0.1)
    data = data.astype({"q0": "boolean", "q1": "Int64"}).assign(q2=data["q2"] + 1)
    gaps = data.filter(like="q").isna().to_numpy()
    shares = []
    for copy in momentem.fit(f"y ~ {score} * z", data).impute(4, seed=1):
        assert copy.dtypes.equals(data.dtypes)
        answers = copy.assign(q2=copy["q2"] - 1).filter(like="q").to_numpy(float)
        assert np.isin(answers, [0, 1]).all()
        shares.append(answers[gaps].mean())
    assert_allclose(np.mean(shares), whole.filter(like="q").to_numpy()[gaps].mean(), atol=0.015)


def test_a_rare_answer_is_not_taken_for_a_product():
    score, whole, data = checklist(12, cut=0.5)
    first = whole.index < 2
    whole = whole.assign(q0=1.0 * first, q1=1.0 * (whole.index < 9))
    whole["q2"] = 1.0 * (first | (whole.index > 590))
    assert momentem.fit(f"y ~ {score}", whole.mask(data.isna())).converged  # with no warning
