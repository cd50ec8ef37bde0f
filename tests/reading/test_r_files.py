"""What R saves: .rds, .RData (see the scripts in data/) and the text of write.table."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from momentem import MomentemError, MomentemWarning, read

DATA = Path(__file__).parent / "data"
STUDY = pd.DataFrame(
    {
        "y": [0.5, np.nan, 1.25],
        "n": np.int64([1, 2, 3]),
        "count": [4, np.nan, 6],
        "town": pd.Categorical(["Zürich", None, "Bern"]),
        "arm": pd.Categorical(["placebo", "drug", None], ["placebo", "drug"]),
        "pain": pd.Categorical(list("bca"), list("cba"), ordered=True),
        "done": pd.Categorical(["True", None, "False"]),
        "day": pd.Categorical(["2024-05-01", None, "1960-01-31"]),
        "code": [10, np.nan, 30],
        "z": np.int64([-1, 0, 1]),
        "id": pd.Categorical([str(10**17 + 1), str(10**17 + 2), None]),
        "mood": [1, 4, np.nan],
    }
)


def test_every_kind_of_column():
    for frame in read(DATA / "study.rds"), read(DATA / "two.RData", sheet="study"):
        pd.testing.assert_frame_equal(frame, STUDY)
        assert frame.attrs["labels"] == {"y": "Hours of sleep", "mood": "Mood today"}
        assert frame.attrs["value_labels"]["mood"][7] == "High"


def test_one_of_several_data_frames_must_be_chosen():
    with pytest.raises(MomentemError, match=r"'pilot', 'study'.*--sheet"):
        read(DATA / "two.RData")


def test_a_matrix_in_a_column_stops_only_those_who_ask_for_it():
    with pytest.warns(MomentemWarning, match="'both' holds a list or a matrix"):
        assert read(DATA / "two.RData", sheet="pilot").x.tolist() == [1.5, 2.5]
    with pytest.raises(MomentemError, match="'both' holds a list or a matrix"):
        read(DATA / "two.RData", sheet="pilot", columns="both")


def test_a_missing_reader_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(MomentemError, match="pip install rdata"):
        read(DATA / "study.rds")


QUOTED = '"y" "x" "note"\n"1" NA NA ""\n"2" 2.5 4 ""\n"3" 3.5 4 ""\n'
BARE = QUOTED.replace('"', "").replace(" ", "\t")


@pytest.mark.parametrize(
    "content",
    [
        QUOTED,
        QUOTED.replace(" ", ","),
        QUOTED.replace(" ", "\t").replace('""', ""),
        QUOTED.replace(" ", ";").replace(".", ","),
        QUOTED.replace('"1"', '"Ann"').replace('"2"', '"Bo B"').replace('"3"', '"Cy"'),
        QUOTED.replace('""', r'"a \"b\" c"'),
    ],
)
def test_row_names_shift_no_column(read_text, content):
    frame = read_text(content)
    assert list(frame) == ["y", "x", "note"]
    np.testing.assert_array_equal(frame.y, [np.nan, 2.5, 3.5])


def test_row_names_without_quotation_marks_are_pointed_out(read_text):
    with pytest.warns(MomentemWarning, match="taken for a row name"):
        assert read_text(BARE.replace("\t\n", "\ta\n")).y[1] == 2.5
    with pytest.warns(MomentemWarning, match="one column further right"):
        read_text(BARE)
    assert read_text(BARE, names=["row", "y", "x", "note"], header=1).y[1] == 2.5


def test_a_header_that_lacks_its_last_name_is_not_taken_for_r(read_text):
    with pytest.raises(MomentemError, match="3 values, but there are names for 2"):
        read_text("id,y\n1,2,5\n2,2,7\n3,4,1\n")


def test_falling_sequences_are_whole():
    frame = read(DATA / "awkward.rds", columns=["falling", "through_zero", "large"])
    assert frame.to_dict("list") == {
        "falling": [4, 3, 2, 1],
        "through_zero": [1, 0, -1, -2],
        "large": [3_000_000_000 + k for k in (3, 2, 1, 0)],
    }


@pytest.mark.parametrize(
    ("name", "word", "values"),
    [("affect", "NA", ["NA", "PA", None, "NA"]), ("answer", "null", ["yes", "null", None, None])],
)
def test_text_that_spells_missing_is_a_level(name, word, values):
    with pytest.warns(MomentemWarning, match=f"the level '{word}'.*--na {name}={word}"):
        column = read(DATA / "awkward.rds", columns=name)[name]
    assert [None if pd.isna(value) else value for value in column] == values
    assert len(read(DATA / "awkward.rds", columns=name, na=word)[name].cat.categories) == 1


def test_numbers_stored_as_text_keep_their_gaps():
    frame = read(DATA / "awkward.rds", columns=["digits", "made"], text="made")
    np.testing.assert_array_equal(frame.digits, [1, np.nan, 3, 4])
    assert frame.made.cat.codes.tolist() == [0, -1, 1, 1]


def test_an_object_that_rdata_does_not_know_is_not_called_damage():
    with pytest.raises(MomentemError, match=r"something besides data.*saveRDS"):
        read(DATA / "with_raw.RData")


@pytest.mark.parametrize("rows", [("107", "3", "55"), ("Ann", "Bo", "Cy"), ('"A"', '"B"', '"C"')])
@pytest.mark.parametrize("header", ["y\tx\tnote", '"id"\t"x"\t"note"'])
def test_any_row_names_beside_an_empty_last_column_are_pointed_out(read_text, header, rows):
    content = header + "\n" + "".join(f"{row}\t{k // 2}\t0.5\t\n" for k, row in enumerate(rows))
    with pytest.warns(MomentemWarning, match="one column further right"):
        read_text(content)
