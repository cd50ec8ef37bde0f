"""pandas' parser must give exactly what the row-by-row reader gives, faults included."""

import io
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from momentem import MomentemError, read
from momentem._reading.numbers import is_numeral, number_positions
from momentem._reading.text import bulk, text_file


def outcome(content, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = read(io.BytesIO(content) if isinstance(content, bytes) else content, **options)
        except MomentemError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


def assert_parsers_agree(content, **options):
    quick, quick_warnings = outcome(content, options)
    with mock.patch.object(text_file, "parse_in_bulk", return_value=None):
        careful, careful_warnings = outcome(content, options)
    assert quick_warnings == careful_warnings
    if isinstance(careful, str):
        assert quick == careful
    else:
        pd.testing.assert_frame_equal(quick, careful, check_exact=True)


ODD = [
    *["", " ", "NA", " NA", "n/a", ".", "nan", "NULL", "None", "inf", "-Infinity", "True", "1e"],
    *["1_0", " 5", "5 ", "+5", ".5", "5.", "1e5", "1.234", "1,234", "1,5", "1 234", "007", "−3"],
    *["0x1F", "1d5", "9" * 17, "9" * 25, "Total", "mean", "999", "é", "\u00a0", "#", "a;b", "1.0"],
    *['"a,b"', '"a\nb"', '"5"', '""', '"a""b"', 'a"b', '"a', ' "a,b"', '"a"b', "a\rb", '"1,5"'],
]
KINDS = [
    st.floats(-1e6, 1e6).map(repr),
    st.integers(-9, 99).map(str),
    st.integers(0, 9999).map(lambda n: f"{n / 100}".replace(".", ",")),
    st.sampled_from(["EU", "AS", "NA", ""]),
    st.sampled_from(['"low dose"', "control", "Control "]),
]
OPTIONS = [
    *[{}, {}, {"text": "b"}, {"numeric": "a"}, {"columns": ["c", "a"]}, {"na": [9, "control"]}],
    *[{"decimal": ","}, {"decimal": "."}, {"skip": 2}, {"skip": 4}, {"names": list("xyz")}],
]


@st.composite
def files(draw):
    sep, end = draw(st.sampled_from(",,;\t|")), draw(st.sampled_from(["\n", "\r\n"]))
    kinds = [draw(st.sampled_from(KINDS)) for _ in "abc"]
    rows = [[draw(kind) for kind in kinds] for _ in range(draw(st.integers(1, 9)))]
    places = st.integers(0, len(rows) - 1)
    for _ in range(draw(st.integers(0, 2))):
        rows[draw(places)][draw(st.integers(0, 2))] = draw(st.sampled_from(ODD))
    if draw(st.integers(0, 3)) == 0:
        rows.insert(draw(places) + 1, draw(st.sampled_from([[], [" "], [""] * 3, ["1"] * 2])))
    if sep == ",":
        rows = [[f'"{c}"' if "," in c and '"' not in c else c for c in row] for row in rows]
    top = draw(st.sampled_from(["", "", "\ufeff", "Study" + end]))
    lines = [sep.join(row) for row in [list("abc"), *rows]]
    return (top + end.join(lines) + draw(st.sampled_from([end, "", end * 2]))).encode()


@settings(max_examples=200, derandomize=True, deadline=None)
@given(files(), st.sampled_from(OPTIONS), st.sampled_from([8, 2**20]))
def test_both_parsers_give_the_same_answer(content, options, block):
    with mock.patch.multiple(bulk, _BLOCK=block, _LONG_RECORD=block):
        assert_parsers_agree(content, **options)


@pytest.mark.parametrize("last", ["1.50,x,3", "oops,1.50,3", "1,x", "Total,x,3", '1,"x,3'])
def test_what_lies_far_below_the_first_rows_is_noticed(tmp_path, last):
    (tmp_path / "a.csv").write_text("a,b,c\n" + "0.5,word,1\n" * 300 + last)
    assert_parsers_agree(tmp_path / "a.csv")


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"quoting": 2}])
def test_a_clean_file_is_not_read_row_by_row(tmp_path, form):
    values = np.random.default_rng(0).normal(size=300)
    frame = pd.DataFrame({"x": values, "g": pd.Categorical(["a, b", "c", None] * 100)})
    frame.to_csv(tmp_path / "a.csv", index=False, **form)
    with mock.patch.object(text_file, "collect", side_effect=AssertionError):
        result = read(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(result, frame, check_exact=True)
    result.loc[0, "x"] = 1.0  # The parser's arrays are read-only; the user's must not be.


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.text("0019,. -e'a−", max_size=9) | st.sampled_from(["0 123", "0,123,456"])))
def test_shapes_find_the_same_numbers_as_cells(cells):
    assert number_positions(cells) == {j for j, cell in enumerate(cells) if is_numeral(cell)}
