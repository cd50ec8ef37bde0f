"""The verdict on the usual fit."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.data import draw, knock_out, knock_out_by, refuses, skewed, warns

import momentem

FORMULA = "y ~ x * z + w"


def verdict(frame, **options):
    return momentem.fit(FORMULA, frame, **options).check()


@pytest.mark.parametrize("seed", range(4))
def test_normal_data_pass(seed):
    assert verdict(knock_out_by(draw(500, seed), "y", seed)).ok is True


def test_misfit_that_moves_a_coefficient_is_named_with_its_remedy():
    found = verdict(knock_out_by(skewed(1000, seed=1), "y", seed=2), cov_type="robust")
    assert found.ok is False
    for words in ("moves by", "x is skewed", "flexible=True"):
        assert words in found.text


def test_a_ceiling_is_named():
    whole = draw(1500, seed=1)
    whole["y"] = whole["y"].clip(upper=1)
    assert "y has a ceiling" in verdict(knock_out_by(whole, "y", seed=2)).text


def test_plain_skew_in_a_large_sample_does_not_object_when_it_moves_nothing():
    whole = draw(4000, seed=1)
    x = np.random.default_rng(2).exponential(size=len(whole))
    whole = whole.assign(x=x, y=whole["y"] + (x - whole["x"]) * (0.5 + 0.4 * whole["z"]))
    assert verdict(knock_out(whole, seed=3, x=0.02)).ok


def test_unequal_variances_in_complete_data_ask_for_robust_errors():
    whole = skewed(1000, seed=1)
    found = verdict(whole)
    assert not found.ok
    assert 'cov_type="robust"' in found.text
    assert "unequal variances" in found.text
    assert verdict(whole, cov_type="robust").ok


def test_a_curve_is_found_behind_a_binary_outcome():
    whole = draw(3000, seed=1)
    latent = whole["y"] + 1.5 * whole["x"] ** 2 - 2
    frame = knock_out_by(whole.assign(y=latent > 0), "y", seed=2)
    assert "y follows a curve in x" in verdict(frame, family="binomial").text


def test_checking_changes_nothing_and_the_verdict_is_saved(frame, tmp_path, monkeypatch):
    result = momentem.fit(FORMULA, frame)
    monkeypatch.setattr("momentem._inference.checking.verdict.MOST_QUICK_ROWS", 0)
    result.save(tmp_path / "unchecked.json")
    with refuses("call check\\(\\) before save"):
        momentem.load(tmp_path / "unchecked.json").check()
    before, found = result.conf_int(), result.check()
    result.save(tmp_path / "checked.json")
    assert momentem.load(tmp_path / "checked.json").check() == found
    assert result.conf_int().equals(before)


@pytest.mark.parametrize(
    ("formula", "options", "only_usual"),
    [
        ("y ~ x * z", {"weights": "weight", "use_t": False}, {}),
        ("y ~ scale(x) * center(z)", {}, {"cov_type": "observed"}),
        ("y ~ x * z", {}, {"integrator": "grid"}),
    ],
)
def test_the_check_keeps_the_flexible_fit(formula, options, only_usual):
    frame = knock_out_by(skewed(200, seed=1), "y", seed=2)
    expected = momentem.fit(formula, frame, flexible=True, **options)
    usual = pickle.loads(pickle.dumps(momentem.fit(formula, frame, **options, **only_usual)))
    kept = usual.check().flexible
    assert_allclose(
        kept.summary().as_frame().iloc[:, 1:], expected.summary().as_frame().iloc[:, 1:]
    )
    assert str(kept.summary()) == str(expected.summary())
    assert usual.check().flexible is kept is kept.check().flexible


def test_the_check_is_of_the_data_as_they_were_fitted(complete):
    result = momentem.fit("y ~ x + C(school)", complete)
    complete.loc[:50, "y"] = 0
    assert_allclose(result.check().flexible.params, result.params, atol=1e-8)


def test_the_check_repeats_no_warning_but_its_fit_reports_them(frame):
    with warns("linear probability"):
        result = momentem.fit("b ~ center(x) + w", frame)
    assert "linear probability" in " ".join(result.check().flexible._warnings)
