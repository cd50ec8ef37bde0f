"""One table, saved as text in every way that people save it."""

import csv
import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest

from momentem import MomentemError, MomentemWarning, read

CSV = "id,y,x,sex\n1,0.5,-2,male\n2,,1250.25,female\n3,-1.75,4,\n4,2,0.125,male\n"
EXPECTED = pd.DataFrame(
    {
        "id": np.array([1, 2, 3, 4], dtype=np.int64),
        "y": [0.5, np.nan, -1.75, 2],
        "x": [-2, 1250.25, 4, 0.125],
        "sex": pd.Categorical(["male", "female", None, "male"]),
    }
)
GERMAN = CSV.replace(",", ";").replace(".", ",")
SPACED = "id y x sex\n 1  0.5\t-2 male\n2 . 1250.25 female \n3 -1.75 4 NA\n4 2 .125 male\n"


def parse(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def each_line(pattern):
    return "".join(pattern.format(line) + "\n" for line in CSV.splitlines())


SAME = {
    "plain": CSV,
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    **{name: CSV.encode(name) for name in ["utf-8-sig", "utf-16", "utf-32"]},
    **{name: CSV.encode(name) for name in ["utf-16-le", "utf-16-be"]},
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "doubled cr": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.strip(),
    "dos end mark": CSV + "\x1a",
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": SPACED.replace(".", ",").replace(" , ", " . "),
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands spaces": GERMAN.replace("1250", "1\u00a0250"),
    "thousands commas": CSV.replace("1250.25", '"1,250.25"'),
    "thousands apostrophes": CSV.replace("1250", "1'250"),
    "exponent": CSV.replace("1250.25", "1.25025E+03"),
    "minus sign": CSV.replace("-", "−"),
    "whitespace": SPACED,
    "numpy header": "# " + SPACED,
    "numpy header with commas": "# " + CSV,
    "padded": CSV.replace(",", " , "),
    "quoted": each_line('"{}"').replace(",", '","'),
    "spare separators": each_line("{},"),
    "spare separator in the header": CSV.replace("sex", "sex,"),
    "spare separators below the header": each_line("{},").replace("sex,", "sex"),
    "unnamed index": each_line("0,{}").removeprefix("0"),
    "empty rows": "\n" + CSV.replace("\n", "\n\n  \n") + ",,,\n",
    "separator line": "sep=;\n" + GERMAN,
    "title": "Sleep study\n" + CSV,
    "title with commas": "Sleep study, wave 2, 2019\n\n" + CSV,
    "title with commas above semicolons": "Sleep study, wave 2, all\n" + GERMAN,
    "title as wide as the table": "The sleep study data\n\n" + SPACED,
    "padded title": "Sleep study,,,\nN,4,,\n,,,\n" + CSV,
    "comments": "# from a, b, c, d\n# 2019\n" + CSV,
    "group names": "Who,Scores,,\n" + CSV,
    "spellings of a level": CSV.replace("1,0.5,-2,male", "1,0.5,-2, male "),
    **{
        f"missing as {word}": CSV.replace(",,", f",{word},").replace(",\n", f",{word}\n")
        for word in ["NA", "N/A", "n/a", "NaN", "nan", ".", "#N/A", "#NULL!", "NULL", " ", ".a"]
    },
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_table(form):
    pd.testing.assert_frame_equal(parse(SAME[form]), EXPECTED)


def test_a_path_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "données (2).XLS"
    path.write_text(CSV)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16"))))
    for source in path, str(path), "-":
        frame = read(source)
        pd.testing.assert_frame_equal(frame, EXPECTED)
        assert frame.attrs["momentem.from_file"] is True


def test_long_files_keep_every_digit():
    values = np.random.default_rng(0).normal(size=(700, 2)) * [1e-8, 1e12]
    content = pd.DataFrame(values, columns=["a", "b"]).to_csv(index=False)
    np.testing.assert_array_equal(parse(content), values)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (SPACED.partition("\n")[2], {"names": list(EXPECTED)}),
        ("# note\n" + GERMAN.partition("\n")[2], {"names": list(EXPECTED)}),
        (CSV.replace("id,y", "a,a"), {"names": list(EXPECTED), "header": 1}),
        ("a,b,c,d\n" + CSV, {"header": 2}),
        (CSV.replace("sex\n", "sex\n,cm,kg,\n") + "Total,1,2,\n", {"skip": [2, 7]}),
        (CSV.replace(",", "~"), {"sep": "~"}),
        (SPACED, {"sep": "space"}),
        (CSV.encode("cp037"), {"encoding": "cp037"}),
    ],
)
def test_options_settle_the_layout(content, options):
    pd.testing.assert_frame_equal(parse(content, **options), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\ufeff\n,,\n", "empty"),
        ("y,x\n", "no rows"),
        ("1 2\n3 4\n", "no header.*--names.*names="),
        ("1,2,male\n3,4,female\n", "no header"),
        ("Title\n1,2,3\n4,5,6\n7,8,9\n", "no header"),
        (CSV + "5,1\n", "Row 6 has 2 values.*--skip 6"),
        (CSV + "5,1,2,5,male\n", "Row 6 has 5 values"),
        (CSV + "5,1,2,5,\n", "Row 6 has 5 values"),
        ("y\tx\tz\n1\t2\t3\n4\t5\n6\t7\t8\n", "Row 3 has 2 values"),
        ("y x\n1 1 2\n2 3 4\n", "Row 2 has 3 values.*--names"),
        (CSV.replace("female", '"female'), "Row 3 opens a quotation mark"),
        (CSV.replace(",male", ',"male'), "Row 2 opens a quotation mark"),
        (CSV.replace("x", "y ", 1), "2 columns are named 'y'"),
        (CSV + "\nMean,1,2,\nSD,1,2,\n", "Row 7.*summary.*--skip 7,8"),
        (CSV.replace("sex\n", "sex\n,cm,kg,\n"), "Row 2, column 'y' holds 'cm'.*--skip 2"),
        (bytes(range(256)), "not a table"),
        ('[{"y": 1, "x": 2}]', "not a table"),
        ("<html><table></table></html>", "not a table"),
        (CSV.encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "damaged"),
    ],
)
def test_a_faulty_file_gets_one_message(content, message):
    with pytest.raises(MomentemError, match=message):
        parse(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header": 0}, "count from 1"),
        ({"header": 9}, "Row 9 is empty"),
        ({"sheet": "a"}, "does not apply"),
        ({"sep": "::"}, "one character"),
        ({"decimal": ";"}, "decimal mark"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"names": ["a", "b"]}, "4 values.*names for 2"),
        ({"na": "999,-99"}, "its own --na"),
        ({"na": {"sexx": 9}}, "Did you mean 'sex'"),
        ({"text": "y", "numeric": "y"}, "both"),
    ],
)
def test_a_faulty_option_gets_one_message(options, message):
    with pytest.raises(MomentemError, match=message):
        parse(CSV, **options)


def test_sources_that_are_not_files(tmp_path):
    for source, message in [
        (tmp_path, "folder"),
        (tmp_path / "absent.csv", "Cannot open"),
        (io.StringIO(CSV), "binary mode"),
        (EXPECTED, "not a DataFrame"),
    ]:
        with pytest.raises(MomentemError, match=message):
            read(source)


def test_a_guessed_code_page_is_reported_where_it_shows():
    western = "y,town\n1,Zürich\n2,Bern\n".encode("cp1252")
    assert parse(western, columns="y").y.tolist() == [1, 2]
    with pytest.warns(MomentemWarning, match="Zürich.*--encoding cp1252"):
        assert parse(western).town.tolist() == ["Zürich", "Bern"]
    russian = "y,пол\n1,муж\n2,жен\n".encode("cp1251")
    with pytest.warns(MomentemWarning, match="--encoding"):
        parse(russian, columns="y")
    assert parse(russian, encoding="cp1251")["пол"].tolist() == ["муж", "жен"]


def test_rows_keep_their_numbers_after_a_value_of_several_lines():
    with pytest.raises(MomentemError, match="Row 5, column 'y'"):
        parse('y,note\n1,"a\nb"\n2,c\nx,d\n')


def test_a_level_named_like_a_summary_is_a_case():
    assert len(parse("ability,y\naverage,1\nhigh,2\naverage,3\n")) == 3


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x,z\n1.234,1\n2.345,2\n", {}, [1.234, 2.345]),
        ('x,z\n"1,234",0.5\n12,2\n', {}, [1234, 12]),
        ('x,z\n"1,234",1\n"1,234,567",2\n', {}, [1234, 1234567]),
        ('x,z\n"1,234",1\n"12,34,567",2\n', {}, [1234, 1234567]),
        ("x;z\n1,234;0,5\n12;2\n", {}, [1.234, 12]),
        ("x;z\n1.234;0.5\n12;2\n", {}, [1.234, 12]),
        ("x;z\n1.234;1\n2,5;2\n", {}, [1234, 2.5]),
        ("x;z\n1,234;1\n12;2\n", {"decimal": ","}, [1.234, 12]),
        ("x;z\n1,234;1\n12;2\n", {"decimal": "."}, [1234, 12]),
        ("x;z\n1.234;0,5\n12;2\n", {"decimal": ","}, [1234, 12]),
        ("x;z\n1,5;1\n99,9;2\n", {"na": 99.9}, [1.5, np.nan]),
    ],
)
def test_decimal_marks(content, options, expected):
    np.testing.assert_array_equal(parse(content, **options).x, expected)


@pytest.mark.parametrize(
    "content",
    ['x,z\n"1,234",1\n12,2\n', "x;z\n1,234;1\n12;2\n", "x;z\n1.234;0,5\n12;2\n"],
)
def test_an_ambiguous_number_names_the_option(content):
    with pytest.raises(MomentemError, match=r"Row 2, column 'x'.*could be.*--decimal.*decimal="):
        parse(content)


def test_two_decimal_marks_in_a_column_are_refused():
    with pytest.raises(MomentemError, match="Row 3, column 'x' holds '2,5'"):
        parse("x;z\n1.5;1\n2,5;2\n")


def test_spaces_in_values_do_not_close_up_empty_cells():
    frame = parse("band\tdose\tconc\n>= 5\t25\t\n>= 5\t\t17.3\n< 5\t3.5\t\n")
    np.testing.assert_array_equal(frame.dose, [25, np.nan, 3.5])


def test_a_comma_in_the_title_does_not_make_decimal_commas_separators():
    frame = parse("Prices, 2020 on\nshop;day;price\na;mon;1,5\nb;tue;2,25\n")
    assert frame.price.tolist() == [1.5, 2.25]


@pytest.mark.parametrize("cell", ["word " * 40_000, "line\n" * 40_000], ids=["line", "lines"])
def test_a_cell_may_be_very_long(cell):
    limit = csv.field_size_limit()
    frame = parse(f'y,log\n1.5,"{cell}"\n2.5,short\n')
    assert frame.y.tolist() == [1.5, 2.5]
    assert frame.log[0].split() == cell.split()
    assert csv.field_size_limit() == limit


def test_na_beside_a_single_code_is_pointed_out():
    with pytest.warns(MomentemWarning, match="NA among codes such as PA"):
        parse("y,affect\n1,NA\n2,PA\n")
