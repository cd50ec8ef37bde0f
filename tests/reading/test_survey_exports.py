"""Qualtrics, SurveyMonkey and REDCap, as they come."""

import csv
import io

import numpy as np
import pytest

from momentem import MomentemError, MomentemWarning, read
from momentem._cli import main

NAMES = ["StartDate", "Progress", "ResponseId", "DistributionChannel", "Q1", "Q2"]
QUESTIONS = ["Start Date", "Progress", "Response ID", "Distribution Channel", "Age?", "Pick\n\none"]
IDS = [f'{{"ImportId":"{name}"}}' for name in NAMES]
CASES = [["2024-05-01 10:00:00", 100, f"R_{i}", "anonymous", 20 + i, "ab"[i % 2]] for i in range(4)]


def as_csv(rows, delimiter=","):
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(rows)
    return file.getvalue()


def test_qualtrics_in_every_form(workbook):
    full, short = [NAMES, QUESTIONS, IDS, *CASES], [NAMES, QUESTIONS, *CASES]
    texts = [as_csv(full).encode(), as_csv(full, "\t").encode("utf-16"), as_csv(short).encode()]
    for source in *map(io.BytesIO, texts), workbook(Sheet0=short), workbook(Sheet0=full):
        frame = read(source)
        assert frame.Q1.tolist() == [20, 21, 22, 23]
        assert frame.attrs["labels"]["Q2"] == "Pick one"


@pytest.mark.parametrize(
    "options", [{"skip": [2, 3]}, {"skip": 2}, {"header": 1}, {"header": 1, "names": NAMES}]
)
def test_options_that_name_the_same_rows_change_nothing(read_text, options):
    frame = read_text(as_csv([NAMES, QUESTIONS, IDS, *CASES]), **options)
    assert frame.Q1.tolist() == [20, 21, 22, 23]


def test_questions_without_the_programs_own_columns_are_a_guess(read_text):
    with pytest.warns(MomentemWarning, match="Row 2.*labels"):
        frame = read_text("y,x\nHow well?,How long?\n1,2\n3,4\n")
    assert (frame.y.tolist(), frame.attrs["labels"]["x"]) == ([1, 3], "How long?")


def test_previews_are_pointed_out_whatever_columns_are_read(read_text):
    preview = [*CASES[0][:3], "preview", 30, "a"]
    with pytest.warns(MomentemWarning, match="1 row as previews.*--skip 2 "):
        read_text(as_csv([NAMES, preview, *CASES]), columns="Q1")


def test_free_text_stops_only_those_who_ask_for_it(read_text):
    rows = [[*case[:5], text] for case, text in zip(CASES, [1, 2, 3, "lots"], strict=True)]
    with pytest.warns(MomentemWarning, match="'lots'.*read as a factor"):
        assert read_text(as_csv([NAMES, QUESTIONS, *rows])).Q1.sum() == 86
    with pytest.raises(MomentemError, match="'lots'"):
        read_text(as_csv([NAMES, QUESTIONS, *rows]), columns="Q2")


def test_surveymonkey_names_the_items_of_a_grid(workbook):
    rows = [
        ["Respondent ID", "Age", "Rate", None, "Rate again", None, "Sex"],
        [None, "Open-Ended Response", "Sleep", "Mood", "Sleep", "Mood", "Response"],
        [101, 30, 1, 2, 3, 4, "f"],
        [102, 40, 2, 3, 4, 5, "m"],
    ]
    for source in io.BytesIO(as_csv(rows).encode()), workbook(Sheet=rows):
        frame = read(source)
        assert list(frame)[1:4] == ["Age", "Rate - Sleep", "Rate - Mood"]
        assert frame["Rate again - Mood"].tolist() == [4, 5]


def test_redcap_labels_and_codes(read_text):
    content = "Record ID,Age,Complete?,Pain,Complete?\n1,30,a,NASK,a\n2,Unknown,a,2,a\n3,35,a,4,a\n"
    with pytest.warns(MomentemWarning, match="read as missing") as caught:
        frame = read_text(content)
    assert len(caught) == 2
    np.testing.assert_array_equal(frame[["Age", "Pain"]], [[30, np.nan], [np.nan, 2], [35, 4]])
    assert list(frame.filter(like="Complete")) == ["Complete? (1)", "Complete? (2)"]


def test_repeating_instruments_are_pointed_out(read_text):
    content = "record_id,redcap_repeat_instrument,age,pain\n1,,30,\n1,diary,,2\n2,,40,\n"
    with pytest.warns(MomentemWarning, match="'diary' rows of their own"):
        read_text(content, columns=["age", "pain"])


def test_patterns_describes_a_file_with_faulty_columns(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("y,x,n,n\n1,2,1,1\n,oops,1,1\n3,4,1,1\n")
    assert not main(["patterns", str(tmp_path / "a.csv")])
    shown = capsys.readouterr()
    assert "would lose 1" in shown.out
    assert "'oops'" in shown.err


@pytest.mark.parametrize(
    "content", ["Finished,y\nfinished,1\nno,2\n", "Respondent ID,y\n,1\n7,2\n"]
)
def test_a_first_case_is_not_taken_for_a_header(read_text, content):
    assert read_text(content).y.tolist() == [1, 2]


@pytest.mark.parametrize(
    "statuses",
    [
        [0, 1, 2, 4, 8, 16, 17],
        [
            "IP Address",
            "Survey Preview",
            "Survey Test",
            "Imported",
            "Imported Spam",
            "Offline",
            "Offline Survey Preview",
        ],
    ],
)
def test_status_marks_previews_and_spam_beside_the_channel(workbook, statuses):
    cases = [[*CASES[0], status] for status in statuses]
    rows = [[*NAMES, "Status"], [*QUESTIONS[:-1], "Pick", "Response Type"], *cases]
    for source in io.BytesIO(as_csv(rows).encode()), workbook(Sheet0=rows):
        with pytest.warns(MomentemWarning, match=r'4 rows as previews.*--skip "?4,5,7,9\b'):
            read(source, columns="Q1")


def test_a_status_of_the_users_own_marks_nothing(read_text):
    assert read_text("record_id,Status\n1,1\n2,2\n").Status.tolist() == [1, 2]
