"""R's as.numeric() and %in%, names as the formula spells them, and Arrow's types."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support.data import draw, knock_out, refuses, warns

import momentem


@pytest.fixture(scope="module")
def data():
    frame = draw(300, 2)
    k = frame["school"] % 4 + 1
    frame = frame.assign(k=k, text=k.astype(str), f=pd.Categorical(frame["g"], ["c", "a", "b"]))
    frame = frame.assign(code=frame["g"].map({"c": 1, "a": 2, "b": 3}), **{"my w": frame["weight"]})
    return knock_out(frame, 1, x=0.1, v=0.1, weight=0.1)


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        ("as.numeric(x) + I(x^2)", "x + I(x^2)"),
        ("as.numeric(text)", "k"),
        ("as.numeric(f)", "code"),
        ("as.numeric(factor(g, levels=c('c', 'a', 'b')))", "code"),
        ("as.numeric(as.factor(text))", "k"),
        ("as.numeric(x > 0)", "I(x > 0)"),
        ("as.numeric(k %in% c(1, 2))", "I(k < 3)"),
        ("I(k%in%2:3)", "I(k > 1 & k < 4)"),
        ("I(text %in% c(1, 2))", "I(k < 3)"),
        ("I(f %in% c('a', '%in%'))", "I(g == 'a')"),
        ("I(~(g %in% 'a'))", "I(g != 'a')"),
        ("I(w * k %in% c(1, 2))", "w:I(k < 3)"),
        ("I(k^2 %in% c(1, 4) & w > 0)", "I(k < 3 & w > 0)"),
        ("ifelse((k + 1) %in% c(2, 3), 1, 0)", "I(k < 3)"),
        ("g + w %in% g", "g + g:w"),
    ],
)
def test_r_spellings_fit_and_predict_as_their_plain_forms(data, ours, plain, tmp_path):
    result, wanted = (momentem.fit(f"y ~ {terms}", data) for terms in (ours, plain))
    assert_allclose(result.params, wanted.params, rtol=1e-6)
    result.save(tmp_path / "fit.json")
    new = data[data["g"] != "c"].astype({"f": str})
    assert_allclose(momentem.load(tmp_path / "fit.json").predict(new), wanted.predict(new), 1e-6)


def test_conversions_that_could_mislead(data):
    tens = data.assign(f=pd.Categorical(10 * data["k"]))
    with warns(r"write as.numeric\(as.character\(f\)\)"):
        counted = momentem.fit("y ~ as.numeric(f)", tens)
    shown = momentem.fit("y ~ as.numeric(as.character(f))", tens)
    assert_allclose(counted.params.iloc[1], 10 * shown.params.iloc[1])
    with refuses("is no number"):
        momentem.fit("y ~ as.numeric(g)", data)
    with refuses("two ways"):
        momentem.fit("y ~ I(-k %in% c(-1))", data)


def test_names_are_found_as_they_were_typed(data):
    names = ["mean(x,v)", "log(weight+.5)", "I(k%in%1:2)", "as.numeric( f )", "poly(w,2)"]
    result = momentem.fit("y ~ " + " + ".join(names), data, weights="`my w`")
    assert {"I(k %in% c(1, 2))", "as.numeric(f)"} <= set(result.params.index)
    for name, coefficient in zip(names[:4], result.params.iloc[1:], strict=False):
        assert_allclose(result.marginal_effects(name)["effect"], coefficient)
    assert [result.wald_test(name).df for name in names] == [1, 1, 1, 1, 2]
    assert_allclose(result.marginal_effects("poly(w,2)"), result.marginal_effects("w"))
    for typed, column in [("log(weight+.5)", "weight"), ("mean(x,v)", "mean(x, v)"), ("`x`", "x")]:
        assert result.sensitivity(typed, [1]).table.equals(result.sensitivity(column, [1]).table)


@pytest.mark.filterwarnings("ignore:The auxiliary")
def test_auxiliary_takes_the_formulas_spellings_and_the_results_own(data):
    names = ["`my w`", "I(w^2)", "k %in% c(1, 2)", "I(z > 0)"]
    result = momentem.fit("y ~ x", data, auxiliary=names)
    columns = {"a": data["my w"], "c": data.w**2, "d": data.k < 3, "e": data.z > 0}
    assert_allclose(
        result.llf, momentem.fit("y ~ x", data.assign(**columns), auxiliary=[*columns]).llf
    )
    again = momentem.fit("y ~ x + I(z > 0) + I(k %in% 1:2) + as.numeric(f)", data).predictors
    assert momentem.fit("y ~ x", data, auxiliary=again[1:]).predictors == again


needs_views = pytest.mark.skipif(not hasattr(pa, "string_view"), reason="pyarrow has no views")


@pytest.mark.parametrize(
    "encode",
    [
        pytest.param(lambda cells: cells.cast(pa.string_view()), marks=needs_views),
        pytest.param(
            lambda cells: pa.DictionaryArray.from_arrays(
                (coded := cells.dictionary_encode()).indices,
                coded.dictionary.cast(pa.string_view()),
            ),
            marks=needs_views,
        ),
        lambda cells: pa.compute.run_end_encode(cells),
    ],
)
def test_arrow_views_and_encodings_are_read(data, encode):
    plain = data[["y", "x", "g"]].sort_values("g").reset_index(drop=True)
    plain.loc[::9, "g"] = None
    cells = encode(pa.array(plain["g"].tolist(), pa.string(), from_pandas=True))
    table = pa.table({"y": plain["y"], "x": plain["x"], "g": cells})
    frame = plain.assign(g=pd.arrays.ArrowExtensionArray(cells))
    wanted = momentem.fit("y ~ x + g", plain)
    for given in (frame, table):
        result = momentem.fit("y ~ x + g", given)
        assert_allclose(result.params, wanted.params)
        assert_allclose(result.predict(given), wanted.predict(plain))
        assert np.isin(result.impute(2, seed=1)[0]["g"].tolist(), ["a", "b", "c"]).all()
