import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import special
from support.data import knock_out, refuses
from support.scales import KINDS, Peer, draw_kind

import momentem

CURVED = [kind for kind in KINDS if kind != "gaussian"]
far_on_purpose = pytest.mark.filterwarnings("ignore:.* is far outside the data")


def fitted(kind, formula="y ~ x * z + w", **options):
    frame = knock_out(draw_kind(kind), 3, x=0.2, z=0.2)
    return momentem.fit(formula, frame, **KINDS[kind], **options)


@pytest.fixture(scope="module")
def ordinal():
    return fitted("ordinal")


@pytest.fixture(scope="module")
def logistic():
    return fitted("logit")


@pytest.mark.parametrize("kind", CURVED)
def test_slopes_and_contrasts_are_the_delta_method_on_statsmodels(kind):
    frame, formula = draw_kind(kind), "y ~ x * z + I(x**2) + z * b"
    result, peer = momentem.fit(formula, frame, **KINDS[kind]), Peer(kind, formula, frame)
    rows = pd.DataFrame({"z": [0.0, 2.0], "x": frame["x"].mean(), "b": frame["b"].mean()})
    slopes, changes = (result.simple_slopes(name, {"z": [0, 2]}) for name in "xb")
    assert_allclose(slopes[["slope", "se"]], peer.delta(peer.slope(rows, "x")), 2e-3, 1e-6)
    assert_allclose(changes[["slope", "se"]], peer.delta(peer.change(rows, "b", 0, 1)), 2e-3, 1e-6)
    assert (set(slopes.attrs["held"]), set(changes.attrs["held"])) == ({"x", "b"}, {"x"})
    assert "On the response scale" in str(slopes)

    linear = result.simple_slopes("b", {"z": 2}, scale="link")
    assert_allclose(linear["slope"], result.params["b"] + 2 * result.params["z:b"])
    assert "On the link scale" in str(linear)


def test_contrasts_are_differences_of_predictions_whatever_the_coding():
    result = fitted("ordinal", "y ~ x * C(g, contr.sum)")
    chances = result.predict({"x": [4.0] * 3, "g": ["a", "b", "c"]}).to_numpy()
    table = result.simple_slopes("g", {"x": 4})
    assert_allclose(table["slope"], (chances[[1, 2, 2]] - chances[[0, 0, 1]]).ravel(), atol=1e-8)
    top = result.simple_slopes("g", {"x": 4}, level=3)
    assert_allclose(table.query("level == 3")[["slope", "p_holm"]], top[["slope", "p_holm"]])
    coded = result.simple_slopes("C(g, contr.sum)[S.a]", {"x": 4})
    assert_allclose(coded["slope"], chances[0] - chances.mean(axis=0), atol=1e-8)


@far_on_purpose
@given(st.floats(-300, 300))
def test_levels_lose_what_the_others_gain(ordinal, z):
    slopes = ordinal.simple_slopes("x", {"z": z})
    assert slopes["slope"].sum() == pytest.approx(0, abs=1e-12)
    assert np.isfinite(slopes).all(axis=None)


@pytest.mark.parametrize("kind", ["probit", "ordinal", "poisson"])
@far_on_purpose
def test_plots_draw_the_predictions_within_their_bounds(kind):
    result = fitted(kind)
    for source in (result, result.bootstrap(10, seed=1)):
        ax = source.plot_interaction("x", {"z": 9}, ax=Figure().subplots())
        panels = ax.child_axes or [ax]
        lines = [line for panel in panels for line in panel.lines]
        bands = [band for panel in panels for band in panel.collections]
        rows = {"x": lines[0].get_xdata(), "z": 9, "w": result.predictor_mean["w"]}
        drawn = np.column_stack([line.get_ydata() for line in lines]).squeeze()
        assert_allclose(drawn, result.predict(rows), atol=1e-7)
        edges = np.concatenate([band.get_paths()[0].vertices[:, 1] for band in bands])
        assert edges.min() >= 0
        assert edges.max() <= 1 or kind == "poisson"
    ax = result.plot_interaction("x", {"z": 9}, scale="link", ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_ydata(), result.predict(rows, scale="link"))


def test_the_band_of_an_outer_level_is_that_of_its_log_odds():
    frame, bands = draw_kind("logit"), []
    for family, level in (("binomial", None), ("ordinal", 1)):
        result = momentem.fit("y ~ x * z", frame, family=family)
        ax = result.plot_interaction("x", {"z": 2}, level=level, ax=Figure().subplots())
        bands.append(ax.collections[0].get_paths()[0].vertices)
        assert ax.get_ylabel() == "Predicted probability of y = 1"
    assert_allclose(*bands, rtol=1e-5)


@pytest.mark.parametrize("kind", ["logit", "ordinal", "poisson"])
def test_a_boundary_is_where_the_slope_has_p_alpha(kind):
    result = fitted(kind)
    found = result.johnson_neyman("x", "z")
    assert found.boundaries
    slopes = result.simple_slopes("x", {"z": found.boundaries}, level=found.level)
    assert_allclose(slopes["p"], 0.05, rtol=1e-6)
    assert (found.regions["lower"].min(), found.regions["upper"].max()) == found.observed_range
    assert np.isinf(result.johnson_neyman("x", "z", scale="link").regions["lower"][0])


def test_the_bootstrap_takes_each_resample_through_the_curve(logistic):
    bootstrap = logistic.bootstrap(30, seed=1)
    b, found = bootstrap.draws, bootstrap.simple_slopes("x", {"x": 4, "z": 2, "w": 0})
    p = special.expit(b["Intercept"] + 4 * b["x"] + 2 * b["z"] + 8 * b["x:z"])
    slopes = p * (1 - p) * (b["x"] + 2 * b["x:z"])
    assert_allclose(found.loc[0, ["lower", "upper"]], slopes.quantile([0.025, 0.975]))


def test_a_saved_result_probes_alike(ordinal, tmp_path):
    ordinal.save(tmp_path / "fit.json")
    loaded = momentem.load(tmp_path / "fit.json")
    assert_allclose(loaded.simple_slopes("x"), ordinal.simple_slopes("x"))


def test_a_normal_outcome_has_one_scale(result):
    assert str(result.simple_slopes("x", scale="link")) == str(result.simple_slopes("x"))
    assert "scale" not in str(result.johnson_neyman("x", "z"))


def test_what_has_no_meaning_is_refused(logistic, ordinal):
    with refuses("scale"):
        logistic.simple_slopes("x", scale="odds")
    with refuses("ordinal outcome's"):
        logistic.simple_slopes("x", level=1)
    with refuses("no level 7"):
        ordinal.johnson_neyman("x", "z", level=7)
    with refuses("Choose one with level"):
        ordinal.plot_interaction("x", {"z": range(5)})
    with refuses("overflows"):
        fitted("poisson").simple_slopes("x", {"x": 1e3, "z": 1e3})
