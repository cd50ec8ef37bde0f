import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.data import knock_out, refuses, warns

import momentem


def to_polars(frame):
    return pl.from_pandas(frame.astype({"g": "string"}))


FORMULA = "y ~ x * z + g + np.exp(w) + C(school > 9)"
FORMS = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame: frame.astype(object).where(frame.notna(), None),
    "polars": to_polars,
    "polars with NaN": lambda frame: to_polars(frame).with_columns(pl.col("x").fill_null(np.nan)),
    "polars enum": lambda frame: to_polars(frame).cast({"g": pl.Enum(["a", "b", "c"])}),
    "arrays": lambda frame: {name: frame[name].to_numpy() for name in frame},
    "masked": lambda frame: {
        **frame,
        "x": np.ma.array(frame["x"].fillna(9), mask=frame["x"].isna()),
    },
    "lists": lambda frame: frame.to_dict("list"),
    "duplicated index": lambda frame: frame.set_axis(["same"] * len(frame)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_table_gives_the_same_fit(frame, form):
    frame = knock_out(frame, 1, g=0.1)
    expected, found = momentem.fit(FORMULA, frame), momentem.fit(FORMULA, FORMS[form](frame))
    assert list(found.params.index) == list(expected.params.index)
    assert_allclose([found.llf, *found.params], [expected.llf, *expected.params])
    assert_allclose(found.predict(FORMS[form](frame)), expected.predict(frame))


def test_the_input_is_never_changed(frame):
    def careless(values):
        values += 1
        return values

    before = frame.copy(deep=True)
    result = momentem.fit("y ~ x * z + careless(w)", frame, weights="weight")
    result.predict(frame)
    assert_frame_equal(frame, before)
    frame[["x", "weight"]] *= 2  # nor does the result follow later changes
    assert result.bse.equals(momentem.fit(result.formula, before, weights="weight").bse)


def test_narrow_integers_do_not_overflow(frame):
    wide = momentem.fit("y ~ np.sqrt(school * 100)", frame)
    assert_allclose(
        momentem.fit(wide.formula, frame.astype({"school": "int8"})).params, wide.params
    )


def test_a_stray_word_never_makes_a_factor(frame):
    frame["w"] = frame["w"].astype(str).mask(frame.index == 7, "refused")
    with refuses("w holds numbers, but 'refused' in row 7"):
        momentem.fit("y ~ w", frame)


def test_text_that_may_be_a_mistake_warns(frame):
    with warns("numbers as text"):
        momentem.fit("y ~ b", frame.astype({"b": str}))
    for text in ("", "nan", "NA"):
        with warns(f"the text '{text}' as a level"):
            momentem.fit("y ~ g", frame.replace({"g": {"a": text}}))


def test_a_likely_code_for_missing_warns(complete):
    with warns("999"):
        momentem.fit("y ~ x", complete.assign(x=complete["x"].mask(complete.index < 5, 999)))


def test_tables_that_cannot_be_used(frame):
    problems = {
        "momentem.read": "data.csv",
        "one length": {"y": [1, 2, 3], "x": [1, 2]},
        "Several columns are named 'x'": pd.concat([frame, frame["x"]], axis=1),
        "Convert it to real numbers": frame.assign(x=pd.date_range("2020", periods=200)),
    }
    for message, data in problems.items():
        with refuses(message):
            momentem.fit("y ~ x", data)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "em"},
        {"integrator": "gauss"},
        {"cov_type": "HC3"},
        {"grid_points": 1},
        {"max_iter": 0},
        {"starts": 0},
        {"tol": 0},
        {"tol": np.nan},
        {"use_t": "no"},
        {"weights": np.ones(200)},
        {"auxiliary": [1]},
        {"auxiliary": ["x"]},
        {"cluster": "school", "cov_type": "observed"},
    ],
)
def test_bad_options_are_named(frame, options):
    with refuses(next(iter(options))):
        momentem.fit("y ~ x", frame, **options)
