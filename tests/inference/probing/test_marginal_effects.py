import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support.data import knock_out, refuses
from support.scales import KINDS, Peer, draw_kind

import momentem

COLUMNS = ["effect", "se"]


@pytest.mark.parametrize("kind", ["logit", "probit", "poisson", "negativebinomial"])
def test_complete_data_give_get_margeff(kind):
    frame, formula = draw_kind(kind), "y ~ x + z + b"
    result, peer = momentem.fit(formula, frame, **KINDS[kind]), Peer(kind, formula, frame).fit
    for place, name in enumerate("xzb"):
        theirs = peer.get_margeff(dummy=name == "b").summary_frame().iloc[place]
        ours = result.marginal_effects(name).iloc[0][[*COLUMNS, "t", "p", "lower", "upper"]]
        assert_allclose(ours.astype(float), theirs, rtol=1e-4, atol=1e-8)
    theirs = peer.get_margeff(atexog={2: 1.5})
    ours = result.marginal_effects("x", {"z": 1.5})[COLUMNS]
    assert_allclose(ours, [[theirs.margeff[0], theirs.margeff_se[0]]], rtol=1e-4)


@pytest.mark.parametrize(("kind", "cluster"), [("ordinal", None), ("logit", "school")])
def test_products_and_differences_are_the_delta_method_by_hand(kind, cluster):
    frame, formula = draw_kind(kind), "y ~ x * z + z * g"
    result = momentem.fit(formula, frame, cluster=cluster, **KINDS[kind])
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": frame["school"]}} if cluster else {}
    peer = Peer(kind, formula, frame, **robust)
    factor = [1, np.sqrt((300 - 8) / 299) if cluster else 1]  # statsmodels' own, for k of n
    for focal, effect in {
        "x": lambda rows: peer.slope(rows, "x"),
        "g[c - b]": lambda rows: peer.change(rows, "g", "b", "c"),
    }.items():
        each = [effect(frame.assign(z=z)) for z in (0.0, 2.0)]

        def averages(params, each=each):
            low, high = (function(params).mean(axis=0) for function in each)
            return np.array([low, high, high - low])

        found = result.marginal_effects(focal, {"z": [0, 2]})
        ours = np.vstack([found[COLUMNS], found.differences[["difference", "se"]]])
        assert_allclose(ours, peer.delta(averages) * factor, rtol=2e-3, atol=1e-6)
        assert set(found.differences["z"]) == {"2 - 0"}


@pytest.mark.parametrize("options", [{}, {"weights": "weight"}, {"flexible": True}], ids=str)
def test_a_linear_effect_is_the_slope_at_the_ml_means(frame, options):
    result = momentem.fit("y ~ x * z + w", frame, **options)
    average, slope = result.marginal_effects("x"), result.simple_slopes("x", {})
    assert_allclose(average["effect"], slope["slope"], rtol=1e-10)
    assert_allclose(average["se"], slope["se"], rtol=0.15)
    step = result.marginal_effects("x", {"z": [0, 1]}).differences.iloc[0]
    assert_allclose(step[["lower", "upper"]].astype(float), result.conf_int().loc["x:z"])


def test_the_error_counts_what_is_unknown_of_the_moderator():
    """With z missing wherever y is, and x's slope all but known, only z's mean is in doubt."""
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, 1000))
    lacks = np.where(np.arange(1000) < 500, np.nan, 1)
    y = x * z + 0.05 * rng.normal(size=1000)
    result = momentem.fit("y ~ x * z", {"y": y * lacks, "x": x, "z": z * lacks})
    exact = z[500:].std() * np.sqrt(1 / 500 - 1 / 1000)  # of a half's mean about the whole's
    assert result.marginal_effects("x")["se"][0] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("options", [{}, {"flexible": True, "components": 2}], ids=str)
def test_the_average_is_that_of_the_full_rows_when_gaps_depend_on_y(options):
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, 1500))
    y = 1.5 * z + x * z + rng.logistic(size=1500) > 0
    gaps = y & (rng.random(1500) < 0.7)
    data = {"y": y, "x": x, "z": np.where(gaps, np.nan, z)}
    result = momentem.fit("y ~ x * z", data, family="binomial", **options)
    b = result.params.to_numpy()
    p = special.expit(b[0] + b[1] * x + b[2] * z + b[3] * x * z)
    effects = p * (1 - p) * (b[1] + b[3] * z)
    found = result.marginal_effects("x")["effect"][0]
    assert abs(found - effects.mean()) < abs(effects[~gaps].mean() - effects.mean()) / 4


def test_weights_count_as_repeated_rows():
    frame = draw_kind("poisson").assign(weight=np.arange(300) % 3 + 1)
    weighted = momentem.fit("y ~ x * z", frame, family="poisson", weights="weight")
    repeated = momentem.fit(
        "y ~ x * z", frame.loc[frame.index.repeat(frame["weight"])], family="poisson"
    )
    assert_allclose(*(r.marginal_effects("x")["effect"] for r in (weighted, repeated)), rtol=1e-6)


def test_a_score_and_an_incomplete_factor():
    frame = draw_kind("logit").eval("s = (x + v) / 2")
    by_items, by_column = (
        momentem.fit(f"y ~ {s} * z", frame, family="binomial") for s in ("mean(x, v)", "s")
    )
    assert_allclose(by_items.marginal_effects("mean(x, v)"), by_column.marginal_effects("s"), 1e-5)
    assert_allclose(
        by_items.marginal_effects("z", {"mean(x, v)": [1, 3]}),
        by_column.marginal_effects("z", {"s": [1, 3]}),
        rtol=1e-5,
    )
    result = momentem.fit("y ~ x * g", knock_out(frame, 1, g=0.2, y=0.1), family="binomial")
    rows = [result.predict(frame.assign(g=level)).mean() for level in "ab"]
    assert result.marginal_effects("g")["effect"][0] == pytest.approx(rows[1] - rows[0])


def test_the_bootstrap_averages_each_resample():
    frame = draw_kind("poisson")
    bootstrap = momentem.fit("y ~ x", frame, family="poisson").bootstrap(20, seed=1)
    each = [
        slope * np.exp(level + slope * frame["x"]).mean() for level, slope in bootstrap.draws.values
    ]
    found = bootstrap.marginal_effects("x").loc[0, ["lower", "upper"]]
    assert_allclose(found, np.quantile(each, [0.025, 0.975]))


def test_differences_hold_the_other_moderators(frame):
    result = momentem.fit("y ~ x * z * h", frame)
    found = pickle.loads(pickle.dumps(result.marginal_effects("x", {"z": [-1, 1], "h": None})))
    steps, (a, b, c, d) = found.differences, found["effect"]
    assert steps[["z", "h"]].values.tolist() == [
        ["1 - (-1)", "no"], ["1 - (-1)", "yes"], [-1, "yes - no"], [1, "yes - no"],
    ]  # fmt: skip
    assert_allclose(steps["difference"], [c - a, d - b, b - a, d - c])
    assert "yes - no" in str(found)
    assert len(result.marginal_effects("x", {"z": np.linspace(-2, 2, 9)}).differences) == 8


def test_what_cannot_be_averaged_is_refused(frame, tmp_path):
    result = momentem.fit("y ~ x * g", frame)
    with refuses("Leave it out of at"):
        result.marginal_effects("g", {"g": "a"})
    with refuses("fewer values"):
        result.marginal_effects("g", {"x": range(500)})
    result.save(tmp_path / "fit.json")
    with refuses("holds no rows"):
        momentem.load(tmp_path / "fit.json").marginal_effects("x")
