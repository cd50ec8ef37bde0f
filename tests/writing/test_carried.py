"""Columns that the model does not use come out as they went in."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal
from support.data import draw, knock_out, refuses, warns

import momentem
from momentem._cli import main

ROWS = 60


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(**columns):
    frame = knock_out(draw(ROWS, 1), 2, x=0.2)[["y", "x"]]
    return frame.assign(**{name: cells * (ROWS // len(cells)) for name, cells in columns.items()})


def impute(source, target, *flags):
    main(["impute", source, "y ~ x", "-m", "1", "--seed", "1", "-o", target, *flags])


def save(frame, path):
    momentem.fit("y ~ x", frame).impute(1, seed=1).save(path)


def write_spss():
    pyreadstat.write_sav(
        table(
            person=["007", "010", ""],
            word=["Yes", "yes", "NA", "n/a"],
            code=["a", "b", "?"],
            sex=[1, 2, 9],
            age=[30.5, 997, -1, np.nan],
            born=[datetime.date(1950, 3, 1), None],
            seen=[13_800_000_000.25, np.nan],
            slept=[90_000.0, 60.5],
            quarter=[13_797_302_400.0],
        ),
        "in.sav",
        column_labels={"sex": "Sex  at birth"},
        variable_value_labels={"sex": {1: "m", 2: "f", 3: "x", 9: "no"}, "code": {"a": "Aa"}},
        missing_ranges={"sex": [9], "age": [{"lo": 990, "hi": 999}, -1], "code": ["?"]},
        variable_format={"seen": "DATETIME23.2", "slept": "TIME11", "quarter": "QYR8", "sex": "F1"},
        variable_measure={"sex": "ordinal"},
    )


def write_stata():
    pyreadstat.write_dta(
        table(
            person=["007", "010", ""],
            sex=[1, 2, "r"],
            pay=[1.5, "a", np.nan],
            born=[-3593.0, np.nan],
            month=[720.0],
            seen=[1_900_000_000_123.0],
        ),
        "in.dta",
        variable_value_labels={"sex": {1: "m", 2: "f", "r": "refused"}},
        missing_user_values={"sex": ["r"], "pay": ["a"]},
        variable_format={"born": "%tdDD/NN/CCYY", "month": "%tm", "seen": "%tc"},
    )


@pytest.mark.parametrize(("kind", "write"), [("sav", write_spss), ("dta", write_stata)])
def test_a_file_of_the_same_kind_has_every_value_code_label_and_format(kind, write):
    write()
    impute(f"in.{kind}", f"out.{kind}")
    read = getattr(pyreadstat, f"read_{kind}")
    (given, before), (long, after) = (
        read(f"{name}.{kind}", user_missing=True, disable_datetime_conversion=True)
        for name in ("in", "out")
    )
    others = list(given)[2:]
    expected = pd.concat([given[others]] * 2, ignore_index=True)
    assert_frame_equal(long[others], expected, check_exact=True, check_dtype=False)
    for about in "variable_value_labels", "missing_ranges", "missing_user_values":
        assert getattr(after, about) == getattr(before, about)
    for about in "column_names_to_labels", "original_variable_types":
        assert [getattr(after, about)[n] for n in others] == [
            getattr(before, about)[n] for n in others
        ]


@pytest.mark.parametrize(
    ("write", "source", "target"),
    [
        (write_spss, "sav", "csv"),
        (write_spss, "sav", "dta"),
        (write_stata, "dta", "csv"),
        (write_stata, "dta", "sav"),
    ],
)
def test_in_another_kind_of_file_no_code_becomes_a_real_value(write, source, target, capsys):
    write()
    impute(f"in.{source}", f"out.{target}")
    assert "cannot declare the codes for missing" in capsys.readouterr().err
    if target == "csv":
        long = pd.read_csv("out.csv", dtype=str)
    else:
        long = getattr(pyreadstat, f"read_{target}")(f"out.{target}", apply_value_formats=True)[0]
    assert long["sex"][:2].tolist() == ["m", "f"]
    assert long["sex"].isna().sum() == 2 * ROWS / 3
    assert (long["person"][0], str(long["born"][0])) == ("007", "1950-03-01")


def test_a_text_file_keeps_its_cells(capsys):
    cells = {
        "zip": ["00501", "10001"],
        "word": ["Yes", "yes", "n/a", "a  b"],
        "id": ["999", "12345678901234567890"],
        "count": ["999", "NA", "3"],
        "day": ["01/02/2020", "2020-01-02"],
        "rating": ["Agree", "Disagree", "7"],
        "site": [f"{k:03d}" for k in range(20)],
    }
    table(**cells).to_csv("in.csv", index=False)
    impute("in.csv", "out.csv", "--na", "999", "--cluster", "site", "--observed-only")
    assert capsys.readouterr().err == ""
    long = pd.read_csv("out.csv", dtype=str, keep_default_na=False)
    assert_frame_equal(long[list(cells)][:ROWS], table(**cells)[list(cells)], check_dtype=False)
    assert long["x"][ROWS:].isin(long["x"][:ROWS]).all()
    with refuses("formula="):
        momentem.read("in.csv", keep_all="verbatim")


def test_numbers_with_a_decimal_comma_stay_numbers():
    table(height=[1.75, np.nan]).to_csv("in.csv", index=False, sep=";", decimal=",")
    impute("in.csv", "out.sav")
    assert pyreadstat.read_sav("out.sav")[0]["height"][0] == 1.75


@pytest.mark.parametrize(("kind", "write"), [("xlsx", "to_excel"), ("parquet", "to_parquet")])
def test_typed_cells_keep_their_types(kind, write):
    frame = table(born=[datetime.date(1950, 3, 1)], person=["007"], count=[3])
    getattr(frame, write)(f"in.{kind}", index=False)
    impute(f"in.{kind}", "out.sav")
    assert pyreadstat.read_sav("out.sav")[0].iloc[0, 3:].tolist() == frame.iloc[0, 2:].tolist()


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_dates_in_any_unit(kind):
    moment = datetime.datetime(2020, 3, 1, 12, 30, 5)
    frame = table(day=[moment.date(), None], time=[moment.time(), None], cells=[moment, None])
    types = {unit: f"datetime64[{unit}]" for unit in ("s", "ms", "us", "ns")}
    types |= {"arrow": pd.ArrowDtype(pa.timestamp("s")), "objects": object}
    frame = frame.assign(**{name: frame["cells"].astype(to) for name, to in types.items()})
    save(frame, f"out.{kind}")
    long = getattr(pyreadstat, f"read_{kind}")(f"out.{kind}")[0][list(frame)[2:]]
    assert long.iloc[ROWS].tolist() == [moment.date(), moment.time(), *[moment] * 7]
    assert long.iloc[1].isna().all()


def test_stata_be_opens_the_format():
    save(table(essay=["long " * 600]), "out.dta")
    assert b"<release>118<" in Path("out.dta").read_bytes()[:60]
    assert pd.read_stata("out.dta")["essay"][0].strip() == ("long " * 600).strip()


def test_a_csv_keeps_line_breaks_and_says_what_it_cannot_mark():
    frame = table(note=["one\rtwo", "a\nb", "NA"], dose=[1, 2, 3]).astype({"dose": "category"})
    with warns(r"write factor\(dose\)"), warns("text NA in 'note'"):
        save(frame, "out.csv")
    assert pd.read_csv("out.csv", keep_default_na=False)["note"].tolist() == [*frame["note"]] * 2
