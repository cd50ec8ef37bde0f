"""What a completed copy keeps, and what it gains."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from support.data import knock_out, refuses, warns
from support.scales import KINDS, draw_kind

import momentem

FORMULA = "y ~ x * z + w"


def check_kept(copy, frame, filled):
    assert not copy[list(filled)].isna().any(axis=None)
    assert copy.dtypes.equals(frame.dtypes)
    assert_frame_equal(copy.mask(frame.isna()), frame.mask(frame.isna()), check_exact=True)
    assert_frame_equal(copy.drop(columns=list(filled)), frame.drop(columns=list(filled)))


def test_everything_but_the_gaps_is_kept(frame):
    frame = knock_out(frame, seed=3, g=0.2, b=0.2, h=0.2, v=0.2).set_axis([*"ab"] * 100)
    frame = frame.astype({"x": "float32", "z": "Float64", "b": "boolean", "h": object})
    frame["g"] = pd.Categorical(frame["g"], ["c", "unused", "a", "b"], ordered=True)
    frame["when"] = pd.date_range("2020", periods=200, tz="UTC")
    frame.attrs["labels"] = {"x": "Stress"}
    before = frame.copy()
    copies = momentem.fit("y ~ x * z + g + b", frame, auxiliary="h").impute(2, seed=1)
    check_kept(copies[1], before, "yxzgbh")
    assert copies.imputed == [*"yxzbgh"]
    assert copies[0].attrs == before.attrs
    assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("kind", "flexible"),
    [("logit", True), ("ordinal", False), ("poisson", True), ("negativebinomial", False)],
)
def test_an_outcome_gets_values_that_it_can_take(kind, flexible):
    frame = knock_out(draw_kind(kind), seed=2, y=0.2, x=0.2).astype({"y": "Int64"})
    if kind == "ordinal":
        frame["y"] = frame["y"].map({0: "low", 1: "some", 2: "much", 3: "all"})
        frame["y"] = pd.Categorical(frame["y"], ["low", "some", "much", "all"], ordered=True)
    result = momentem.fit(
        FORMULA, frame, **KINDS[kind], flexible=flexible, components=2 if flexible else None
    )
    (copy,) = result.impute(1, seed=1)
    check_kept(copy, frame, "yx")
    assert copy["y"][frame["y"].isna()].nunique() > 1
    assert copy["y"].min() == frame["y"].min()


def test_a_copy_depends_on_the_seed_and_its_number_alone(result):
    few, many = result.impute(3, seed=5), result.impute(10**9, seed=5)
    assert_frame_equal(few[-1], many[1:][1])
    assert not few[0].equals(few[1])
    assert not few[0].equals(result.impute(3, seed=6)[0])
    unseeded = result.impute(1)
    assert_frame_equal(unseeded[0], result.impute(1, seed=unseeded.seed)[0])
    with pytest.raises(IndexError):
        few[3]


def test_memory_does_not_grow_with_m(result):
    tracemalloc.start()
    copies = result.impute(10**7, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(copies) == 10**7
    assert peak < 10**6


def test_later_edits_reach_no_copy(frame):
    result = momentem.fit(FORMULA, frame)
    copies = result.impute(1, seed=1)
    first = copies[0]
    expected = first.copy()
    first.iloc[:, :] = first.iloc[::-1].to_numpy()
    frame.loc[:50, "w"] = 0.0
    frame["x"] = 0.0
    assert_frame_equal(copies[0], expected)
    if int(pd.__version__.split(".")[0]) >= 3:
        assert_frame_equal(result.impute(1, seed=1)[0], expected)
    else:  # without copy-on-write, the edit reaches the fit's view of the table
        with refuses("changed since the fit"):
            result.impute(1, seed=1)


def test_an_edit_that_reaches_the_fit_is_refused(frame):
    values = frame[[*"yxzw"]].to_numpy(copy=True)
    result = momentem.fit(FORMULA, pd.DataFrame(values, columns=[*"yxzw"], copy=False))
    values[0, 3] += 1
    with refuses("changed since the fit"):
        result.impute()


def test_other_kinds_of_table_come_back_as_pandas(frame):
    frame = frame[[*"yxzw"]]
    expected = momentem.fit(FORMULA, frame).impute(1, seed=1)[0]
    for data in pl.from_pandas(frame), frame.to_dict("list"):
        assert_frame_equal(momentem.fit(FORMULA, data).impute(1, seed=1)[0], expected)


def test_whole_numbers_are_rounded_and_the_user_is_told(frame):
    frame["x"] = (2 * frame["x"] + 4).round().clip(0)
    with warns("impossible"):
        exact = momentem.fit(FORMULA, frame).impute(1, seed=1)[0]["x"]
    frame = frame.astype({"x": "UInt8"})
    with warns("x has the type UInt8, so its imputed values are rounded"):
        (copy,) = momentem.fit(FORMULA, frame).impute(1, seed=1)
    check_kept(copy, frame, "yxz")
    assert_allclose(copy["x"].astype(float), exact.round().clip(0))


def boxcox(x):
    if (x <= 0).any():
        raise ValueError("must be positive")
    return stats.boxcox(x, 0.1)


@pytest.mark.parametrize(
    ("term", "transform"),
    [
        ("np.log(p)", lambda d: np.log(d.p)),
        ("log(p + 1, 2)", lambda d: np.log2(d.p + 1)),
        ("I(1 / p)", lambda d: 1 / d.p),
        ("np.log(p / weight)", lambda d: np.log(d.p / d.weight)),
        ("boxcox(p)", lambda d: boxcox(d.p)),
    ],
)
def test_a_transformation_is_undone(frame, term, transform):
    frame["p"] = np.exp(frame.pop("x") / 2)
    seen = frame.dropna(subset="p")
    by_hand = frame.assign(t=pd.Series(transform(seen), seen.index))
    expected = momentem.fit("y ~ t * z + w", by_hand).impute(1, seed=1)[0]["t"]
    (copy,) = momentem.fit(f"y ~ {term} * z + w", frame).impute(1, seed=1)
    check_kept(copy, frame, "ypz")
    assert_allclose(transform(copy), expected, atol=1e-6)


def test_a_draw_beyond_the_transformation_takes_the_nearest_observed_value(frame):
    frame["x"] = frame["x"] ** 4
    copies = momentem.fit("y ~ np.sqrt(x) + z", frame).impute(1, seed=1)
    with warns("outside what its transformation can give"):
        assert copies[0]["x"].min() == frame["x"].min()


@pytest.mark.filterwarnings("ignore:Some imputed values")
@pytest.mark.parametrize("term", ["np.abs(x)", "I(x > 0)", "np.floor(2 * x)", "np.maximum(x, -1)"])
def test_what_cannot_be_undone_gets_a_column(frame, term):
    result = momentem.fit(f"y ~ {term} + z", frame)
    with warns("cannot be turned back into 'x'"):
        (copy,) = result.impute(1, seed=1)
    check_kept(copy.iloc[:, :-1], frame, "yz")
    seen = frame.dropna(subset="x")
    assert copy.iloc[:, -1].notna().all()
    expected = eval(term.removeprefix("I"), {"np": np, "x": seen["x"]})
    assert_allclose(copy.iloc[:, -1][seen.index], expected, atol=1e-12)


def test_a_coded_factor_goes_back_to_its_column(frame):
    frame = knock_out(frame.assign(k=frame["school"] % 3 * 10.0), seed=3, k=0.2, h=0.2)
    (copy,) = momentem.fit("I(h == 'yes') ~ C(k) + w", frame, family="binomial").impute(1, seed=1)
    check_kept(copy, frame, "hk")
    assert set(copy["k"]) == {0, 10, 20}


@pytest.mark.parametrize("pre", ["x", "w"])
def test_a_change_score_gives_the_draws_of_its_plain_form(frame, pre):
    """The two formulas are one model."""
    (change,) = momentem.fit(f"I(y - {pre}) ~ {pre} * z", frame.dropna(subset="z")).impute(
        1, seed=1
    )
    (plain,) = momentem.fit(f"y ~ {pre} * z", frame.dropna(subset="z")).impute(1, seed=1)
    check_kept(change, frame.dropna(subset="z"), {"y", pre})
    assert_allclose(change[["y", pre]], plain[["y", pre]], atol=0.05)


def test_a_score_as_the_outcome_gets_a_column_and_a_score_as_predictor_its_items(frame):
    frame = knock_out(frame, seed=3, v=0.2)
    with warns("counts as missing"):
        result = momentem.fit("mean(y, v) ~ center(mean(x, z)) * w", frame)
    (copy,) = result.impute(1, seed=1)
    score = copy.pop("mean(y, v)")
    check_kept(copy, frame, "xzyv")
    assert_allclose(score, (copy.y + copy.v) / 2)


def test_rows_that_the_fit_left_out_are_completed(frame):
    frame.loc[:4, [*"yxzw"]] = np.nan
    frame.loc[5:60, "weight"] = 0
    copies = momentem.fit(FORMULA, frame, weights="weight", cluster="school").impute(30, seed=1)
    check_kept(copies[0], frame, "yxzw")
    # Rows of weight 0 are drawn given their own values.
    lacks = frame["y"].isna() & (frame["weight"] == 0)
    drawn = np.mean([copy["y"][lacks] for copy in copies], axis=0)
    expected = momentem.fit(FORMULA, frame, weights="weight").predict(frame[lacks])
    assert_allclose(drawn, expected, atol=0.7)


def test_a_weightless_row_that_the_model_cannot_describe_is_named(frame):
    frame.loc[7, ["weight", "w", "y"]] = 0, np.nan, 1
    with warns(r"weight 0 stay incomplete \(row 7\)"):
        (copy,) = momentem.fit(FORMULA, frame, weights="weight").impute(1, seed=1)
    assert copy.index[copy[[*"yxzw"]].isna().any(axis=1)].tolist() == [7]


def test_complete_data_come_back_as_they_are(complete):
    assert_frame_equal(momentem.fit(FORMULA, complete).impute(1)[0], complete)


def test_refusals(result, frame, tmp_path):
    for arguments in {"m": 0}, {"m": 2.5}, {"seed": -1}:
        with refuses("Give a whole number"):
            result.impute(**arguments)
    result.save(tmp_path / "fit.json")
    with refuses("holds no rows"):
        momentem.load(tmp_path / "fit.json").impute()
    with warns("converge"):
        unfinished = momentem.fit(FORMULA, frame, max_iter=2)
    with refuses("did not converge"):
        unfinished.impute()
