"""Compressed files and zip archives."""

import bz2
import io
import lzma
import zipfile

import pytest

from momentem import MomentemError, MomentemWarning, read

CSV = b"y,x\n1,2\n3,4\n"


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def test_the_one_data_file_is_found(workbook):
    extras = dict.fromkeys(["w/", "__MACOSX/w/._a.csv", "README.txt", "form.pdf"], b"")
    book = workbook(Data=[["y", "x"], [1, 2], [3, 4]]).getvalue()
    archives = [zipped({"w/a.csv": CSV, **extras}), zipped({"a.xlsx": book}), zipped({"a": CSV})]
    for content in *archives, bz2.compress(CSV), lzma.compress(CSV):
        assert read(io.BytesIO(content)).to_dict("list") == {"y": [1, 3], "x": [2, 4]}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": CSV, "b.csv": CSV}, "'a.csv', 'b.csv'. Unpack"),
        ({}, "empty"),
        ({"mimetype": b"", "content.xml": b""}, "OpenDocument"),
    ],
)
def test_other_archives_get_one_message(files, message):
    with pytest.raises(MomentemError, match=message):
        read(io.BytesIO(zipped(files)))


@pytest.mark.parametrize("name", ["manifest_anxiety.csv", "licensees.txt", "citation.csv"])
def test_a_table_that_is_taken_for_notes_is_named(name):
    with pytest.warns(MomentemWarning, match=f"'pilot.csv' was read, and '{name}'"):
        assert read(io.BytesIO(zipped({name: b"a\n9\n", "pilot.csv": CSV}))).y.tolist() == [1, 3]


def test_a_compressed_table_counts_as_a_second_one():
    with pytest.raises(MomentemError, match="several files"):
        read(io.BytesIO(zipped({"a.csv": CSV, "b.csv.xz": lzma.compress(CSV)})))
