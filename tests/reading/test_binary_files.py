"""Excel, SPSS, Stata, SAS and Parquet."""

import datetime
import io
import struct
import sys
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from momentem import MomentemError, MomentemWarning, read

DATA = pd.DataFrame({"y": [0.5, np.nan, 1.234], "n": [1, 2, 3], "sex": ["m", "f", ""]})
EXPECTED = DATA.assign(n=DATA.n.astype(np.int64), sex=pd.Categorical(["m", "f", None]))
ROWS = [["y", "n", "sex"], [0.5, 1, "m"], [None, 2, "f"], [1.234, 3]]


def write_xls(frame, path):
    """The oldest layout of Excel's binary format: a record for each cell."""
    records = [(0x09, struct.pack("<HH", 2, 0x10)), (0x42, struct.pack("<H", 1252))]
    for i, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for j, value in enumerate(row):
            place = struct.pack("<HH3x", i, j)
            if isinstance(value, str):
                records.append((0x04, place + bytes([len(value)]) + value.encode()))
            elif not np.isnan(value):
                records.append((0x03, place + struct.pack("<d", value)))
    with open(path, "wb") as file:
        for kind, body in [*records, (0x0A, b"")]:
            file.write(struct.pack("<HH", kind, len(body)) + body)


WRITERS = {
    "a.xlsx": lambda frame, path: frame.to_excel(path),
    "a.xls": write_xls,
    "a.sav": pyreadstat.write_sav,
    "a.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "new.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old.xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "new.xpt": pyreadstat.write_xport,
    "a.parquet": lambda frame, path: frame.set_axis([7, 3, 5]).to_parquet(path),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    path = tmp_path / request.param
    WRITERS[request.param](DATA, str(path))
    return path


def test_every_format_gives_the_same_table(saved):
    for source in saved, io.BytesIO(saved.read_bytes()):
        pd.testing.assert_frame_equal(read(source), EXPECTED, rtol=1e-14)
    chosen = read(saved, columns=["N", "sex"], na=["f", {"n": 2}])
    np.testing.assert_array_equal(chosen.pop("n"), [1, np.nan, 3])
    assert chosen.isna().to_dict("list") == {"sex": [False, True, True]}
    assert read(saved, columns=[]).shape == (3, 0)


def test_a_file_cut_short_gets_one_message(saved):
    saved.write_bytes(saved.read_bytes()[:70])
    with pytest.raises(MomentemError, match="damaged"):
        read(saved)


def test_a_missing_reader_says_what_to_install(saved, monkeypatch):
    for module in "openpyxl", "xlrd", "pyreadstat", "pyarrow.parquet":
        monkeypatch.setitem(sys.modules, module, None)
    package = {".xlsx": "openpyxl", ".xls": "xlrd", ".parquet": "pyarrow"}
    with pytest.raises(MomentemError, match=f"install {package.get(saved.suffix, 'pyreadstat')}$"):
        read(saved)


@pytest.mark.parametrize("start", [b"y,x\n1,2\n", bytes(12) + b"\xc2\xea\x81\x60"])
def test_a_false_sas_file_gets_one_message(tmp_path, start):
    (tmp_path / "a.sas7bdat").write_bytes(start + bytes(100))
    with pytest.raises(MomentemError, match=r"cannot be read as \.sas7bdat"):
        read(tmp_path / "a.sas7bdat")


def test_the_table_is_found_in_a_workbook(workbook):
    offset = [["Sleep study"], [], *([None, *row] for row in ROWS)]
    frame = read(workbook(Notes=[["Collected in", 2019]], Data=offset), decimal=",")
    pd.testing.assert_frame_equal(frame, EXPECTED)
    pd.testing.assert_frame_equal(read(workbook(Data=ROWS[1:]), names=ROWS[0]), EXPECTED)
    with pytest.raises(MomentemError, match="3 columns, but there are names for 2"):
        read(workbook(Data=ROWS[1:]), names=["a", "b"])


def test_choosing_a_sheet(workbook):
    sheets = {"Pilot": ROWS[:2] + ROWS[3:], "Main": ROWS}
    with pytest.warns(MomentemWarning, match="--sheet Pilot"):
        assert len(read(workbook(**sheets))) == 2
    for sheet in "main", "2":
        pd.testing.assert_frame_equal(read(workbook(**sheets), sheet=sheet), EXPECTED)
    with pytest.raises(MomentemError, match="The sheets are 'Pilot', 'Main'"):
        read(workbook(**sheets), sheet=1)


@pytest.mark.parametrize(
    ("value", "message"),
    [("#DIV/0!", "'#DIV/0!'"), (datetime.date(2024, 5, 1), "'2024-05-01'"), ("=B2", "a formula")],
)
def test_a_spoilt_cell_is_an_error_with_its_place(workbook, value, message):
    with pytest.raises(MomentemError, match=f"Row 6, column 'y' holds {message}"):
        read(workbook(Data=[[], *ROWS, [value, 4]]))


def spss(tmp_path, values, labels=None, **settings):
    path = str(tmp_path / "a.sav")
    settings = {setting: {"x": value} for setting, value in settings.items()}
    frame = pd.DataFrame({"x": values})
    pyreadstat.write_sav(frame, path, variable_value_labels=labels and {"x": labels}, **settings)
    return path


def test_user_defined_missing_values(tmp_path):
    path = spss(tmp_path, [1, 8, 97, 99, 2], missing_ranges=[8, {"lo": 97, "hi": 99}])
    np.testing.assert_array_equal(read(path).x, [1, np.nan, np.nan, np.nan, 2])
    path = spss(tmp_path, ["a", "x", "b"], {"a": "Arts"}, missing_ranges=["x"])
    assert read(path).x.dropna().tolist() == ["Arts", "b"]


def test_two_labelled_values_are_a_factor_in_code_order(tmp_path):
    path = spss(tmp_path, [2, 1, 9], {1: "Male", 2: "Female", 9: "Refused"}, missing_ranges=[9])
    x = read(path).x
    assert list(x.cat.categories) == ["Male", "Female"]
    assert x.cat.codes.tolist() == [1, 0, -1]


LIKERT = {1: "Never", 2: "Sometimes", 3: "Always"}


def test_a_fully_labelled_item_is_reported_until_its_kind_is_given(tmp_path):
    path = spss(tmp_path, [3, 1, 2], LIKERT)
    with pytest.warns(MomentemWarning, match=r"as a factor.*--numeric x.*--text x"):
        assert read(path).x.tolist() == ["Always", "Never", "Sometimes"]
    assert read(path, numeric="x").x.tolist() == [3, 1, 2]
    assert list(read(path, text="x").x.cat.categories) == list(LIKERT.values())
    with pytest.warns(MomentemWarning, match="as numbers"):
        assert read(spss(tmp_path, [3, 1, 2], LIKERT, variable_measure="scale")).x.sum() == 6


def test_a_scale_with_labelled_ends_stays_numeric(tmp_path):
    assert read(spss(tmp_path, [1, 3, 7], {1: "Low", 7: "High"})).x.tolist() == [1, 3, 7]


def test_an_unlabelled_slip_is_reported(tmp_path):
    with pytest.warns(MomentemWarning, match="value 4 has no label"):
        read(spss(tmp_path, [1, 2, 3, 4], LIKERT))


def test_a_labelled_non_answer_is_reported_and_can_be_declared(tmp_path):
    path = spss(tmp_path, [1, 3, 7, 8], {8: "Don't know"})
    with pytest.warns(MomentemWarning, match="--na x=8"):
        read(path)
    np.testing.assert_array_equal(read(path, na="don't know").x, [1, 3, 7, np.nan])


def test_codes_with_one_label_stay_apart(tmp_path):
    assert read(spss(tmp_path, [1, 2], {1: "A", 2: "A"})).x.tolist() == ["A (1)", "A (2)"]


def test_stata_extended_missing_values_and_labels(tmp_path):
    path = str(tmp_path / "a.dta")
    pyreadstat.write_dta(
        pd.DataFrame({"x": [1, "a", 0]}),
        path,
        missing_user_values={"x": ["a"]},
        variable_value_labels={"x": {0: "no", 1: "yes", "a": "refused"}},
    )
    assert read(path).x.cat.codes.tolist() == [1, -1, 0]


def test_a_code_is_found_in_single_precision(tmp_path):
    pd.DataFrame({"x": np.float32([1.5, 99.9])}).to_stata(tmp_path / "a.dta")
    np.testing.assert_array_equal(read(tmp_path / "a.dta", na=99.9).x, [1.5, np.nan])


def test_parquet_types(tmp_path):
    pd.DataFrame(
        {
            "count": pd.array([1, None], "Int64"),
            "price": [Decimal("1.250"), None],
            "flag": pd.array([True, None], "boolean"),
            "dose": pd.Categorical(["high", "low"], ["low", "medium", "high"]),
        },
        index=pd.Index([10**17, 10**17 + 1], name="id"),
    ).to_parquet(tmp_path / "a.parquet")
    frame = read(tmp_path / "a.parquet")
    np.testing.assert_array_equal(frame[["count", "price"]], [[1, 1.25], [np.nan, np.nan]])
    assert frame.flag.dropna().tolist() == ["True"]
    assert list(frame.dose.cat.categories) == ["low", "high"]
    assert frame.id.nunique() == 2


def test_a_sheet_of_notes_is_passed_over_aloud(workbook):
    notes = [["y", "Hours of sleep"], ["n", "Nights"], ["sex", "As registered"]]
    with pytest.warns(MomentemWarning, match="'Data' was read, because 'Notes'"):
        pd.testing.assert_frame_equal(read(workbook(Notes=notes, Data=ROWS)), EXPECTED)


def test_answers_in_words_are_data(workbook):
    answers = [["a", "b"], *[["Yes", "No"], ["No", "No"]] * 6]
    with pytest.warns(MomentemWarning, match="--sheet Answers"):
        assert (
            len(read(workbook(Answers=answers, Counts=[["a", "n"], ["Yes", 6], ["No", 6]]))) == 12
        )


def with_results(book, *results):
    """The workbook with these results stored for its formulas, as a script would store them."""
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            for result in results:
                content = content.replace(b"<v/>", b"<v>%d</v>" % result, 1)
            new.writestr(name, content)
    return io.BytesIO(file.getvalue())


def test_zeros_that_stand_in_for_results_are_refused(workbook):
    rows = [["y", "x"], [1, 5], [2, "=A3-2"], [3, "=A4-2"]]
    with pytest.raises(MomentemError, match=r"Row 3, column 'x'.*never calculated"):
        read(with_results(workbook(Data=rows), 0, 0))
    assert read(with_results(workbook(Data=rows), 0, 0), columns="y").y.tolist() == [1, 2, 3]
    assert read(with_results(workbook(Data=rows), 0, 1)).x.tolist() == [5, 0, 1]


def test_a_portable_file(tmp_path):
    pyreadstat.write_por(DATA, str(tmp_path / "a"), column_labels=["Sleep", None, None])
    frame = read(tmp_path / "a")
    pd.testing.assert_frame_equal(frame, EXPECTED.rename(columns=str.upper), rtol=1e-12)
    assert frame.attrs["labels"] == {"Y": "Sleep"}


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_labels_are_kept_with_the_frame(tmp_path, write):
    values = {"x": {1: "Low", 7: "High"}, "g": {0: "No", 1: "Yes"}}
    frame = pd.DataFrame({"x": [1.0, 3, 7], "g": [0.0, 1, 1]})
    write(frame, str(tmp_path / "a"), column_labels=["Mood", None], variable_value_labels=values)
    attrs = read(tmp_path / "a").attrs
    assert attrs["labels"] == {"x": "Mood"}
    assert attrs["value_labels"] == {"x": values["x"]}


def test_a_labelled_negative_code_is_reported_in_any_language(tmp_path):
    path = spss(tmp_path, [0, 4, 10, -2], {-2: "ei vastausta", 0: "vähän", 10: "paljon"})
    with pytest.warns(MomentemWarning, match="--na x=-2"):
        read(path)
    poles = spss(tmp_path, [-3, 0, 2], {-3: "Cold", 3: "Hot"})
    assert read(poles).x.tolist() == [-3, 0, 2]


def test_a_bad_byte_in_a_label_matters_only_where_it_shows(tmp_path):
    path, frame = tmp_path / "a.sav", pd.DataFrame({"y": [0.5, 1.5], "g": [1.0, 2.0]})
    pyreadstat.write_sav(frame, str(path), variable_value_labels={"g": {1: "Gr?n", 2: "Blå"}})
    path.write_bytes(path.read_bytes().replace(b"Gr?n", b"Gr\xfcn"))
    assert read(path, columns="y").y.tolist() == [0.5, 1.5]
    with pytest.warns(MomentemWarning, match="--encoding"):
        assert read(path).g.tolist() == ["Grün", "Blå"]
    assert read(path, encoding="latin_1").g[0] == "Grün"


def test_an_impossible_date_stops_only_those_who_ask_for_it(tmp_path):
    path, frame = str(tmp_path / "a.sav"), pd.DataFrame({"y": [0.5, 1.5], "x": [86400.0, 1e13]})
    pyreadstat.write_sav(frame, path, variable_format={"x": "DATE11"})
    with pytest.warns(MomentemWarning, match=r"'x'.*date"):
        assert read(path).y.tolist() == [0.5, 1.5]
    with pytest.raises(MomentemError, match=r"'x'.*date"):
        read(path, columns="x")


def test_durations_are_seconds_on_request_and_do_not_wrap(tmp_path):
    seconds = [1.5, 3600, 90000, np.nan, -60]
    path = spss(tmp_path, seconds, variable_format="TIME11.2")
    np.testing.assert_array_equal(read(path, numeric="x").x, seconds)
    assert read(path).x.nunique() == 4


def test_labelled_digits_stored_as_text_follow_their_codes(tmp_path):
    path = spss(tmp_path, ["10", "1", "2"], {"1": "low", "2": "mid", "10": "high"})
    assert list(read(path, text="x").x.cat.categories) == ["low", "mid", "high"]
    assert read(path, numeric="x").x.tolist() == [10, 1, 2]


def test_parquet_text_that_spells_missing_is_a_level():
    content = pd.DataFrame({"affect": ["NA", "PA", None]}).to_parquet()
    with pytest.warns(MomentemWarning, match="the level 'NA'"):
        assert read(io.BytesIO(content)).affect.cat.codes.tolist() == [0, 1, -1]
