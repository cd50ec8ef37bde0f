"""Small files that expand to a great deal."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from momentem import MomentemError, read
from momentem._reading import expansion

MEGABYTE = b"1.5,2.5\n" * 125_000
LAST_COLUMN = 16_384


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data", content)
    return file.getvalue()


@pytest.fixture
def limit_of_a_megabyte(monkeypatch):
    monkeypatch.setattr(expansion, "_MOST_BYTES", 10**6)


@pytest.mark.parametrize(("packed", "limit"), [(10**3, 10**8), (10**6, 2 * 10**8), (10**8, 10**9)])
def test_the_limits_are_those_of_the_manual(packed, limit):
    expansion.check_expansion(limit, packed, "")
    with pytest.raises(MomentemError, match=f"more than {limit // 10**6:,} MB"):
        expansion.check_expansion(limit + 1, packed, "")


def test_a_repeated_row_is_refused_early():
    with pytest.raises(MomentemError, match=r"more than 100 MB.*Unpack"):
        read(io.BytesIO(gzip.compress(MEGABYTE) * 5000))


@pytest.mark.usefixtures("limit_of_a_megabyte")
@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_each_archive_is_read_up_to_the_limit(pack):
    content = b"yyy,xxx\n" + MEGABYTE
    assert len(read(io.BytesIO(pack(content[: 10**6])))) == 124_999
    with pytest.raises(MomentemError, match="expands to more than 1 MB"):
        read(io.BytesIO(pack(content)))


@pytest.mark.usefixtures("limit_of_a_megabyte")
def test_a_workbook_has_the_same_limit(workbook):
    with pytest.raises(MomentemError, match=r"more than 1 MB.*CSV"):
        read(workbook(Data=[[f"{k}" + "a" * 30_000] for k in range(40)]))


@pytest.mark.usefixtures("limit_of_a_megabyte")
def test_parquet_counts_the_chosen_columns_as_they_decode():
    long = pd.DataFrame({"y": 1.5, "log": ["a" * 1000] * 2000}).to_parquet()
    assert len(read(io.BytesIO(long), columns="y")) == 2000
    for content in long, pd.DataFrame({"y": [True] * 200_000}).to_parquet():
        with pytest.raises(MomentemError, match=r"more than 1 MB.*fewer columns"):
            read(io.BytesIO(content))


def test_a_sequence_that_r_stores_as_its_ends_counts_in_full():
    with pytest.raises(MomentemError, match=r"more than 100 MB.*long sequence"):
        read(Path(__file__).parent / "data" / "long_sequence.rds")


def with_distant_cells(rows, value):
    book = openpyxl.Workbook()
    book.active.append(["y", "x"])
    for row in range(2, rows + 2):
        book.active.cell(row, 1, row)
        book.active.cell(row, 2, 0.5)
        book.active.cell(row, LAST_COLUMN, value).number_format = "0.00"
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def test_distant_cells_count_only_if_they_hold_values(monkeypatch):
    monkeypatch.setattr("momentem._reading.formats.workbook._MOST_CELLS", 10 * LAST_COLUMN)
    assert read(with_distant_cells(20, None)).y.tolist() == list(range(2, 22))
    with pytest.raises(MomentemError, match="row 2 has a value in column 16,384"):
        read(with_distant_cells(20, 1))
