import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.data import knock_out, refuses

import momentem


def by_hand(result, gradient):
    row = np.array([gradient.get(term, 0) for term in result.params.index])
    return row @ result.params, np.sqrt(row @ result.cov_params() @ row)


def test_slopes_default_to_the_ml_mean_and_one_sd_either_side(result):
    table = result.simple_slopes("x")
    levels = result.predictor_mean["z"] + np.sqrt(result.predictor_cov.loc["z", "z"]) * np.array(
        [-1, 0, 1]
    )
    assert_allclose(table["z"], levels)
    assert_allclose(table[["slope", "se"]], [by_hand(result, {"x": 1, "x:z": z}) for z in levels])


@pytest.mark.parametrize("options", [{}, {"weights": "weight", "cluster": "school"}])
def test_the_slope_is_the_whole_derivative(frame, options):
    result = momentem.fit("y ~ x * z * w + I(x**2) + I(x**2):z", frame, **options)
    for at, x in [({"x": 2}, 2), ({}, result.predictor_mean["x"])]:
        table = result.simple_slopes("x", at={"z": [-1, 3], "w": 0.5} | at)
        gradients = [
            {
                "x": 1,
                "x:z": z,
                "x:w": 0.5,
                "x:z:w": 0.5 * z,
                "I(x ** 2)": 2 * x,
                "I(x ** 2):z": 2 * x * z,
            }
            for z in (-1, 3)
        ]
        assert_allclose(table[["slope", "se"]], [by_hand(result, row) for row in gradients])


def test_a_slope_at_zero_is_the_coefficient_with_its_test(result):
    row = result.simple_slopes("x", at={"z": 0}, alpha=0.1).iloc[0]
    expected = [result.pvalues["x"], *result.conf_int(0.1).loc["x"]]
    assert_allclose(row[["p", "lower", "upper"]].astype(float), expected)


def test_factors_moderate_and_are_moderated(frame):
    result = momentem.fit("y ~ x * g + x * h + w", knock_out(frame, 1, g=0.1))
    table = result.simple_slopes("x", at={"g": ["a", "c"], "h": "yes"})
    gradients = [{"x": 1, "x:h[T.yes]": 1, "x:g[T.c]": c} for c in (0, 1)]
    assert_allclose(table[["slope", "se"]], [by_hand(result, row) for row in gradients])
    assert len(result.simple_slopes("x")) == 6
    for focal, term in [("h", "h[T.yes]"), ("g[T.b]", "g[T.b]")]:
        table = result.simple_slopes(focal, at={"x": 2})
        assert_allclose(table[["slope", "se"]].iloc[0], by_hand(result, {term: 1, f"x:{term}": 2}))


def test_values_are_in_the_units_of_the_name_given(frame, result):
    scaled = momentem.fit("y ~ scale(x) * center(z) + w", frame)
    assert_allclose(
        scaled.simple_slopes("x", at={"z": 1}), result.simple_slopes("x", at={"z": 1}), rtol=1e-6
    )
    at_mean = scaled.simple_slopes("scale(x)", at={"center(z)": 0})
    assert_allclose(at_mean["slope"], scaled.params["scale(x)"])


def test_johnson_neyman_solves_the_quadratic(frame):
    result = momentem.fit("y ~ x * z + w", frame, use_t=False)
    b, v, c = result.params, result.cov_params(), stats.norm.ppf(0.975) ** 2
    quadratic = [
        b["x:z"] ** 2 - c * v.loc["x:z", "x:z"],
        2 * (b["x"] * b["x:z"] - c * v.loc["x", "x:z"]),
        b["x"] ** 2 - c * v.loc["x", "x"],
    ]
    found = result.johnson_neyman("x", "z")
    assert_allclose(found.boundaries, np.sort(np.roots(quadratic)))
    assert list(found.regions["slope"]) == ["not significant", "positive", "not significant"]
    assert found.observed_range == (frame["z"].min(), frame["z"].max())
    assert found.outside == found.boundaries[1:]
    assert f"{found.outside[0]:.4g} lies outside" in str(found)


def test_a_slope_that_the_model_fixes_at_zero_changes_sign_there(complete):
    result = momentem.fit("y ~ x:z", complete.assign(y=complete.eval("x * z + v")))
    assert result.simple_slopes("x", {"z": 0}).loc[0, ["slope", "p"]].tolist() == [0, 1]
    found = result.johnson_neyman("x", "z")
    assert_allclose(found.boundaries, [0], atol=1e-12)
    assert "z < 0: negative\n  0 < z: positive" in str(found)


def test_a_very_narrow_region_is_found(frame, complete):
    y = complete["x"] * (complete["z"] - 1) + 0.003 * complete["v"]
    found = momentem.fit("y ~ x * z", complete.assign(y=y)).johnson_neyman("x", "z")
    assert_allclose(found.boundaries, [1, 1], atol=0.003)


@pytest.mark.parametrize(
    ("formula", "moderator", "at", "options"),
    [
        ("y ~ x * z + w + x:I(z**2)", "z", {}, {}),
        ("y ~ x + I(x**2) + z", "x", {}, {}),
        ("y ~ x * z * w", "z", {"w": 1.0}, {"weights": "weight", "cluster": "school"}),
        ("y ~ x * I(3 - 2 * z) + w", "I(3 - 2 * z)", {}, {}),
    ],
)
@pytest.mark.parametrize("resampled", [False, True])
@pytest.mark.filterwarnings("ignore:.* is far outside the data")
def test_regions_and_slopes_agree(frame, formula, moderator, at, options, resampled):
    source = momentem.fit(formula, frame, **options)
    source = source.bootstrap(50, seed=1) if resampled else source
    found = source.johnson_neyman("x", moderator, at)
    assert found.boundaries
    edges = source.simple_slopes("x", at | {moderator: found.boundaries})
    assert_allclose(edges[["lower", "upper"]].abs().min(axis=1), 0, atol=1e-9)
    table = source.simple_slopes("x", at | {moderator: np.linspace(-9, 9, 200)})
    kinds = np.select(
        [table["lower"] > 0, table["upper"] < 0], ["positive", "negative"], "not significant"
    )
    assert list(
        found.regions["slope"][np.searchsorted(found.boundaries, table[moderator])]
    ) == list(kinds)


def test_bootstrap_slopes_are_percentiles_of_the_draws(result):
    bootstrap = result.bootstrap(50, seed=1)
    slopes = bootstrap.draws["x"] + 2 * bootstrap.draws["x:z"]
    row = bootstrap.simple_slopes("x", at={"z": 2}).iloc[0]
    assert_allclose(
        row[["se", "lower", "upper"]].astype(float),
        [slopes.std(), *slopes.quantile([0.025, 0.975])],
    )


def test_probing_keeps_its_digits_far_from_zero(frame, result):
    far = momentem.fit(result.formula, frame.assign(x=frame["x"] + 1e6, z=frame["z"] + 1e6))
    assert_allclose(
        far.simple_slopes("x").iloc[:, 1:], result.simple_slopes("x").iloc[:, 1:], rtol=1e-6
    )
    shifted = np.subtract(far.johnson_neyman("x", "z").boundaries, 1e6)
    assert_allclose(shifted, result.johnson_neyman("x", "z").boundaries, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("simple_slopes", ["q"], "not a predictor"),
        ("johnson_neyman", ["g", "x"], "Name a contrast"),
        ("simple_slopes", ["np.log(weight)"], "same column. Name the column, 'weight'"),
        ("simple_slopes", ["x", {"g": "d"}], "no level 'd'"),
        ("simple_slopes", ["x", {"z": np.nan}], "finite"),
        ("simple_slopes", ["x", [1, 2]], "dict"),
        ("johnson_neyman", ["x", "w"], "does not depend"),
        ("johnson_neyman", ["x", "g"], "has levels"),
        ("johnson_neyman", ["x", "z", {"g": ["a", "b"]}], "one value"),
    ],
)
def test_what_cannot_be_probed_is_refused(frame, method, arguments, message):
    result = momentem.fit("y ~ x * z + x * g + w + weight + np.log(weight)", frame)
    with refuses(message):
        getattr(result, method)(*arguments)


@pytest.mark.parametrize(
    "factor", ["C(g, Treatment('c'))", "C(g, contr.sum)", "C(h, Treatment('yes'))"]
)
def test_a_contrast_named_as_a_coefficient_follows_the_coding(frame, factor):
    result = momentem.fit(f"y ~ x * {factor}", frame)
    term = result.params.index[2]
    table = result.simple_slopes(term, at={"x": np.array(2.0)})
    assert_allclose(table[["slope", "se"]].iloc[0], by_hand(result, {term: 1, f"x:{term}": 2}))
    with refuses("not a contrast"):
        result.simple_slopes("g[T.b]")
