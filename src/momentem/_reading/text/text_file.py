"""Read a delimited text file as raw columns, finding the separator if it is not given."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from threading import RLock

from momentem._errors import MomentemError
from momentem._reading.encoding_guess import EncodingGuess
from momentem._reading.layout.cases import collect, table_of
from momentem._reading.layout.header import SAMPLE_ROWS, find_layout
from momentem._reading.numbers import number_positions
from momentem._reading.remedies import option
from momentem._reading.source import Content, opened
from momentem._reading.table import Cell, RawTable, Row
from momentem._reading.text.bulk import parse_in_bulk
from momentem._reading.text.decoding import as_utf8
from momentem._reading.user_options import Request
from momentem._reading.words import is_blank

_WHITESPACE = " "
_SPELT_OUT = {
    "tab": "\t",
    r"\t": "\t",
    "space": _WHITESPACE,
    "whitespace": _WHITESPACE,
    r"\s+": _WHITESPACE,
    "comma": ",",
    "semicolon": ";",
}
# On a tie the first wins: commas are the likeliest to be part of a value.
_CANDIDATES = "\t;|,"
_LONGEST_CELL = 2**31 - 1  # the most that the csv module takes on every system
_LIMIT_LOCK = RLock()  # or one thread would restore the limit while another reads


def read_text(content: Content, request: Request) -> RawTable:
    guess = EncodingGuess()
    content = as_utf8(content, request.encoding, guess)
    with _long_cells(), io.TextIOWrapper(opened(content), encoding="utf-8-sig") as file:
        lines = list(islice(file, SAMPLE_ROWS))
        sep = _take_separator(lines, request.sep)
        layout, rest = find_layout(_split_rows(chain(lines, file), sep), request, lines)
        # Before any name is looked up, since a wrong guess would be why it is not found.
        guess.warn_if_shown(layout.names)
        chosen = layout.choose(request)
        wanted = layout.with_watched(chosen)
        cases = parse_in_bulk(content, sep, layout, wanted, request)
        cases = cases or collect(layout, rest, wanted, is_sheet=False)
    return table_of(layout, chosen, cases, sep, guess)


@contextmanager
def _long_cells() -> Iterator[None]:
    """The csv module stops at 131,072 characters, and has one limit for the whole process."""
    with _LIMIT_LOCK:
        before = csv.field_size_limit(_LONGEST_CELL)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _take_separator(lines: list[str], sep: str | None) -> str:
    """The separator in a file that begins with these lines. A line that declares it is emptied."""
    if lines and (declared := re.match(r'(?i)"?sep=(.)"?[,;\s]*$', lines[0])):
        lines[0], sep = "", sep or declared[1]
    sep = _find_separator(lines) if sep is None else _SPELT_OUT.get(sep, sep)
    if len(sep) != 1 or sep in '"\r\n':
        raise MomentemError(
            f"{sep!r} cannot separate values. Give one character, tab or space, as in "
            f"{option('sep', ';')}."
        )
    return sep


def _split_rows(lines: Iterable[str], sep: str) -> Iterator[Row]:
    record: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            record.append(_spaced(line) if sep == _WHITESPACE else line)
            yield record[-1]

    reader = csv.reader(recorded(), delimiter=sep, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if len(record) > 1:
                # A stray quotation mark swallows the rows below it; a strict reading notices.
                next(csv.reader(record, delimiter=sep, skipinitialspace=True, strict=True))
            yield start + 1, cells
            start = reader.line_num
            record.clear()
    except csv.Error as error:
        raise MomentemError(
            f"Row {start + 1} opens a quotation mark that is not closed where its value ends. "
            "Close or remove it."
        ) from error


def _spaced(line: str) -> str:
    line = line.replace("\t", " ").strip() + "\n"
    # R's write.table begins with a quoted row name, and puts a backslash before a mark in a cell.
    return line.replace('\\"', '""') if line.startswith('"') else line


def _find_separator(lines: list[str]) -> str:
    """The one that sets most numbers apart or, without numbers, makes the most regular rows."""
    trials = [_Trial(lines, sep) for sep in _CANDIDATES if any(sep in line for line in lines)]
    best = trials[0] if trials else _Trial([], ",")
    if len(trials) > 1:
        best = max(trials, key=lambda trial: trial.numbers or trial.share_of_regular_rows)
    if any(" " in line or "\t" in line for line in lines):
        spaces = _Trial(lines, _WHITESPACE)
        gain = spaces.share_of_regular_rows - best.share_of_regular_rows
        if gain > 0 and spaces.share_of_numbers >= best.share_of_numbers:
            return _WHITESPACE
        # Spaces are common inside values, and runs of them would close up empty cells between tabs.
        if gain == 0 and best.sep != "\t" and spaces.share_of_numbers > best.share_of_numbers:
            return _WHITESPACE
    return best.sep if best.sep == "," or best.share_of_regular_rows else ","


@dataclass
class _Trial:
    """The first lines as one separator splits them. Only what is asked for is counted."""

    lines: list[str]
    sep: str

    @cached_property
    def _rows(self) -> list[Sequence[Cell]]:
        rows = []
        with suppress(MomentemError):  # The sample may end inside a quoted value.
            for _, cells in _split_rows(self.lines, self.sep):
                if not is_blank(cells):
                    rows.append(cells)
        return rows

    @cached_property
    def share_of_regular_rows(self) -> float:
        rows = self._rows
        lengths = Counter(len(cells) for cells in rows[len(rows) // 2 :])
        usual = max(lengths, key=lambda length: (lengths[length], length), default=1)
        if usual == 1:
            return 0.0
        # Below R's short header, an empty last column must not make spaces seem more regular.
        is_short_header = self.sep == "\t" and len(rows[0]) == usual - 1 > 1
        regular = sum(len(cells) == usual for cells in rows)
        return (regular + 1 if is_short_header else regular) / len(rows)

    @cached_property
    def _filled(self) -> list[Cell]:
        rows = self._rows if self.share_of_regular_rows else []
        return [cell for cells in rows if len(cells) > 1 for cell in cells if cell]

    @cached_property
    def numbers(self) -> int:
        return len(number_positions(self._filled))

    @property
    def share_of_numbers(self) -> float:
        return self.numbers / max(len(self._filled), 1)
