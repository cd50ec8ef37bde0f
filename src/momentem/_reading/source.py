"""Fetch a file, unpack it, and tell its format from its content: extensions are often wrong."""

import io
import os
import re
import sys
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from momentem._errors import MomentemError, warn
from momentem._reading.expansion import check_expansion
from momentem._reading.formats.libraries import damaged, library
from momentem._table.names import list_names

Source = str | os.PathLike[str] | BinaryIO
# A plain file stays on disk, so that a large one is never held in memory whole.
Content = Path | bytes

HEAD_LENGTH = 4096  # holds every format's signature, and enough text to judge it by
_MOST_LAYERS = 3  # allows a .gz inside a .zip, and stops an archive that holds itself
_BLOCK = 2**20  # bytes unpacked between two looks at the size: a few milliseconds' work
_ARCHIVES = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04|PK\x05\x06",
}
_SIGNATURES = {
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00",
    "sav": rb"\$FL[23]",
    "por": rb"(?s).{456,470}SPSSPORT",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1[\x00-\x08\x15]",
    "rds": rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "rdata": rb"RD[XAB][23]\r?\n[XAB]\r?\n",
}
# Not .xls: many programs give that extension to tab-separated text.
_NEVER_TEXT = {*_SIGNATURES, "xlsm", "zsav", "rda"} - {"xls"}
_DECOMPRESSORS = {"gz": "gzip", "bz2": "bz2", "xz": "lzma"}
_DATA = re.compile(
    r"(?i).*\.(csv|tsv|tab|txt|dat|xls[xm]?|z?sav|por|dta|sas7bdat|xpt|parquet|rds|rda|rdata)"
    r"(\.(gz|bz2|xz))?"
)
_NOTE_WORDS = "read.?me|licen[cs]e|code.?book|dictionary|citation|manifest"
_NOTES = re.compile(f"(?i){_NOTE_WORDS}")
_PLAIN_NOTE = re.compile(rf"(?i)({_NOTE_WORDS})(\.(txt|md|pdf))?")
_UNPACK = (
    "Unpack it, and name the file inside. In R, save a data frame with "
    "saveRDS(x, file, compress = FALSE)."
)


def load(source: Source) -> tuple[Content, str]:
    """The content, and its format: "text" or the format's usual extension."""
    content, extension = _fetch(source)
    size = content.stat().st_size if isinstance(content, Path) else len(content)
    for _ in range(_MOST_LAYERS):
        archive = _recognise(content, _ARCHIVES)
        if archive is None or (inner := _unpack(content, archive, size)) is None:
            break
        content = inner
    if not head_of(content).strip() and not whole(content).strip():
        raise MomentemError("The file is empty. Save or export the data again.")
    kind = _recognise(content, _SIGNATURES)
    if kind is None and extension in _NEVER_TEXT:
        raise damaged(extension, "it does not begin as such a file does")
    return content, kind or "text"


def opened(content: Content) -> BinaryIO:
    return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)


def whole(content: Content) -> bytes:
    return content.read_bytes() if isinstance(content, Path) else content


def head_of(content: Content) -> bytes:
    with opened(content) as file:
        return file.read(HEAD_LENGTH)


def _recognise(content: Content, signatures: dict[str, bytes]) -> str | None:
    head = head_of(content)
    return next((kind for kind, start in signatures.items() if re.match(start, head)), None)


def _fetch(source: Source) -> tuple[Content, str]:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise MomentemError("Nothing is piped to standard input. Pipe data or name a file.")
        source = sys.stdin.buffer
    if not isinstance(source, str | os.PathLike):
        content = source.read() if hasattr(source, "read") else None
        if not isinstance(content, bytes):
            raise MomentemError(
                'Give a path, "-" for standard input, or a file opened in binary mode ("rb"), '
                f"not a {type(source).__name__}."
            )
        return content, ""
    path = Path(os.path.expanduser(source))
    try:
        if path.is_dir():
            raise MomentemError(f"{path} is a folder. Name the data file inside it.")
        with path.open("rb") as file:
            # A pipe can be read only once, and on macOS so can a file redirected to /dev/stdin.
            is_plain = path.is_file() and not path.is_relative_to("/dev")
            return path.absolute() if is_plain else file.read(), path.suffix[1:].lower()
    except OSError as error:
        raise MomentemError(f"Cannot open {path}: {error.strerror}.") from error


def _unpack(content: Content, kind: str, packed_size: int) -> bytes | None:
    """What the archive holds. None for an Excel workbook, which is a zip archive too."""
    if kind != "zip":
        with library(_DECOMPRESSORS[kind], kind) as module, opened(content) as file:
            return _read_to_limit(module.open(file), file, packed_size)
    with library("zipfile", "zip or .xlsx") as zipfile, opened(content) as file:
        archive = zipfile.ZipFile(file)
        members = archive.namelist()
        if "xl/workbook.bin" in members or {"mimetype", "content.xml"} <= set(members):
            raise MomentemError(
                "The file is an OpenDocument or binary Excel file (.ods, .xlsb), which momentem "
                "does not read. Save it as .xlsx or CSV."
            )
        if "[Content_Types].xml" in members:
            size = sum(part.file_size for part in archive.infolist())
            check_expansion(size, packed_size, "Save the sheet with the data as CSV.")
            return None
        member = archive.getinfo(_data_file(members))
        check_expansion(member.file_size, packed_size, _UNPACK)
        return _read_to_limit(archive.open(member), file, packed_size)


def _read_to_limit(stream: BinaryIO, packed: BinaryIO, packed_size: int) -> bytes:
    """A block at a time, since gzip, bzip2 and xz do not begin by stating their size."""
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(_BLOCK):
            unpacked.write(block)
            # Judged by the part used so far, so that the worst files are refused soonest.
            check_expansion(unpacked.tell(), min(packed.tell(), packed_size), _UNPACK)
    return unpacked.getvalue()


def _data_file(members: list[str]) -> str:
    name_of = {member: PurePosixPath(member).name for member in members if member[-1:] != "/"}
    # macOS adds "._name" and ".DS_Store", and Excel "~$name" for a workbook that is open.
    files = [member for member, name in name_of.items() if not name.startswith((".", "~$"))]
    tables = [member for member in files if _DATA.fullmatch(member)] or files
    data = [member for member in tables if not _NOTES.search(name_of[member])] or tables
    if not data:
        raise MomentemError("The zip archive is empty. Export the data again.")
    if len(data) > 1:
        raise MomentemError(
            f"The zip archive holds several files: {list_names(data)}. Unpack it, and name the "
            "one to read."
        )
    # README.txt is surely a note, but manifest_anxiety.csv is not.
    others = [member for member in tables if member != data[0]]
    if doubtful := [member for member in others if not _PLAIN_NOTE.fullmatch(name_of[member])]:
        warn(
            f"Of the files in the zip archive, {data[0]!r} was read, and {list_names(doubtful)} "
            "taken for notes. To read another, unpack the archive and name that file."
        )
    return data[0]
