"""Hand the cases of a regular text file to pandas' parser, which is far quicker than Python.

pandas pads short rows and forgives stray quotation marks, so its result counts only if `_scan`
passes the file. It converts only plain numbers; any other column comes back as it was written.
"""

import csv
import re
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentem._reading.layout.cases import SUMMARY_ROWS, Cases, is_summary
from momentem._reading.layout.layout import TableShape
from momentem._reading.numbers import LONGEST_PLAIN, Notation, is_numeral
from momentem._reading.source import Content, opened
from momentem._reading.table import Cell, Cells, Numbers
from momentem._reading.user_options import Request
from momentem._reading.words import is_blank

_SEPARATORS = ",;\t|"
_USUAL_MISSING = ["", "NA", ".", "NaN", "nan", "N/A", "NULL"]
_ROWS_PREVIEWED = 5  # few, for a wrong guess at a column's type costs only a second pass
_NEARLY_ALL = 0.9  # of the columns; leaving out the rest saves too little to give up threads for
# Before pandas 3.1, the default conversion can be wrong in the last digit.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACTLY: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}
_BLOCK = 2**20  # bytes scanned at once: enough to keep NumPy busy, in little memory
_MOST_LINES = 1000  # that a block grows by, or a stray quotation mark would pull in the whole file
# From this many bytes, counting record by record is quicker than one sum over the block.
_LONG_RECORD = 2000
_QUOTE, _NEWLINE, _RETURN, _SPACE, _DELETE = b'"\n\r \x7f'

_Positions = NDArray[np.intp]


class IrregularError(ValueError):
    """Parsers could split these rows in different ways."""


class Records(NamedTuple):
    """For each record, the line on which it starts, counted from 0, and whether it is a case."""

    lines: _Positions
    is_case: NDArray[np.bool_]


@dataclass(frozen=True)
class _Body:
    """The part of a file from its first case on."""

    content: Content
    offset: int
    follows_first_line: bool
    sep: str
    mark: str | None
    width: int
    records: Future[Records]

    def parse(
        self, wanted: list[int], numbers: set[int], dtype: type | None
    ) -> Iterator[tuple[int, "pd.Series[Any]"]]:
        """The wanted columns. Only in `numbers` do the usual words for missing become NaN."""
        missing: Any = dict.fromkeys(numbers, _USUAL_MISSING)
        # Given a path and no choice of columns, pandas may use several threads.
        path = self.content if isinstance(self.content, Path) and self.follows_first_line else None
        with opened(self.content) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            file.seek(self.offset)
            frame: Any = pd.read_csv(
                path or file,
                skiprows=1 if path else 0,
                compression=None,
                sep=self.sep,
                header=None,
                names=range(self.width),
                usecols=wanted if len(wanted) < _NEARLY_ALL * self.width else None,
                dtype=dtype,
                na_values=_USUAL_MISSING if len(numbers) == len(wanted) else missing,
                keep_default_na=False,
                # Where the mark is in doubt, one that no cell holds leaves fractions as text.
                decimal=self.mark or "\r",
                skip_blank_lines=False,
                **_EXACTLY,
            )
        is_case = self.records.result().is_case
        if len(frame) != len(is_case):
            raise IrregularError("pandas found other rows than the scan did.")
        if not is_case.all():
            frame = frame[is_case]
        return ((position, frame[position]) for position in wanted)


def parse_in_bulk(
    content: Content, sep: str, layout: TableShape, wanted: list[int], request: Request
) -> Cases | None:
    """The same cases as `collect` gives, or None if the file needs its care."""
    first_row, first_cells = layout.head[0]
    width = len(layout.names)
    if sep not in _SEPARATORS or len(first_cells) != width or not wanted:
        return None
    if max(request.skipped, default=0) > first_row or request.decimal == sep:
        return None
    with opened(content) as file:
        above = b"".join(file.readline() for _ in range(first_row - 1))
        if len(above.splitlines()) != first_row - 1:
            return None
        mark = Notation(request.decimal, sep, layout.sample).sure_mark
        numbers = {position for position in wanted if _seems_numeric(position, layout, request)}
        # The scan and the parser both spend most of their time outside Python's lock.
        with ThreadPoolExecutor(1) as thread:
            records = thread.submit(_scan, file, sep, width)
            body = _Body(content, len(above), first_row == 2, sep, mark, width, records)
            try:
                values = _columns(body, wanted, numbers)
            except (ValueError, OverflowError, csv.Error):
                return None
    lines, is_case = records.result()
    return Cases((lines[is_case] + first_row).tolist(), values)


def _columns(body: _Body, wanted: list[int], numbers: set[int]) -> dict[int, Cells | Numbers]:
    values: dict[int, Cells | Numbers] = {}
    for position, column in body.parse(wanted, numbers, dtype=None):
        if position in numbers and _is_plain(column):
            values[position] = column.to_numpy(np.float64)
        elif position not in numbers and pd.api.types.infer_dtype(column) == "string":
            values[position] = _cells(column)
    # A second pass fetches, as written, the columns that were not what they seemed.
    if others := [position for position in wanted if position not in values]:
        values.update((j, _cells(text)) for j, text in body.parse(others, set(), dtype=object))
    return values


def _seems_numeric(position: int, layout: TableShape, request: Request) -> bool:
    rules = request.rules.get(layout.names[position])
    preview = (cells[position : position + 1] for _, cells in layout.head[:_ROWS_PREVIEWED])
    return not (rules and rules.is_text) and all(
        cell in _USUAL_MISSING or is_numeral(cell) for cells in preview for cell in cells
    )


def _is_plain(column: "pd.Series[Any]") -> bool:
    if column.dtype.kind not in "if":
        return False
    return not (np.abs(column.to_numpy(), dtype=float) >= LONGEST_PLAIN).any()


def _cells(column: "pd.Series[Any]") -> Cells:
    codes, distinct = pd.factorize(column)
    cells = Cells(distinct.tolist(), codes)
    # Not by the parser's skipinitialspace, which slows it on every column.
    padded: dict[Cell, Cell] = {c: str(c).lstrip(" ") for c in cells.distinct if str(c)[:1] == " "}
    return cells.replace(padded) if padded else cells


def _scan(file: BinaryIO, sep: str, width: int) -> Records:
    """The records from here on, if they are so regular that any parser splits them alike.

    Raises IrregularError unless each is blank or has `width` cells, quotation marks enclose whole
    cells, lines end in LF or CRLF, and the last rows are no summary.
    """
    all_lines, all_cases, lines_before = [], [], 0
    foot: deque[bytes] = deque(maxlen=SUMMARY_ROWS)
    for block in _blocks(file):
        starts, ends, lines, widths = _split(block, ord(sep))
        is_case = _are_filled(block, starts, ends, sep)
        if (widths[is_case] != width).any():
            raise IrregularError
        foot.extend(block[starts[i] : ends[i]] for i in np.flatnonzero(is_case)[-SUMMARY_ROWS:])
        all_lines.append(lines_before + lines)
        all_cases.append(is_case)
        lines_before += lines[-1] + block.count(b"\n", starts[-1])
    if not all_lines or any(is_summary(_split_record(record, sep)) for record in foot):
        raise IrregularError
    return Records(np.concatenate(all_lines), np.concatenate(all_cases))


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Pieces that end with a line, and outside quotation marks unless a cell is very long."""
    while block := file.read(_BLOCK) + file.readline():
        pieces, is_open = [block], b'"' in block and block.count(b'"') % 2 == 1
        while is_open and len(pieces) < _MOST_LINES and (line := file.readline()):
            pieces.append(line)
            is_open ^= line.count(b'"') % 2 == 1
        block = b"".join(pieces)
        yield block if block.endswith(b"\n") else block + b"\n"


def _split(block: bytes, sep: int) -> tuple[_Positions, _Positions, _Positions, _Positions]:
    """Each record's start, end, first line and number of cells."""
    text = np.frombuffer(block, np.uint8)
    if b"\r" in block and (text[np.flatnonzero(text == _RETURN) + 1] != _NEWLINE).any():
        raise IrregularError
    line_ends = ends = np.flatnonzero(text == _NEWLINE)
    is_sep = text == sep
    if b'"' in block:
        is_quote = text == _QUOTE
        quotes = np.flatnonzero(is_quote)
        # A doubled mark closes and opens again. Before the block's start stands its last newline.
        neighbours = np.concatenate([text[quotes[::2] - 1], text[quotes[1::2] + 1]])
        if len(quotes) % 2 or not np.isin(neighbours, [sep, _QUOTE, _NEWLINE, _RETURN]).all():
            raise IrregularError
        is_outside = ~np.logical_xor.accumulate(is_quote)
        ends, is_sep = ends[is_outside[ends]], is_sep & is_outside
    starts = np.concatenate([[0], ends[:-1] + 1])
    return starts, ends, np.searchsorted(line_ends, starts), _count(is_sep, starts, ends) + 1


def _count(flags: NDArray[np.bool_], starts: _Positions, ends: _Positions) -> _Positions:
    if len(flags) < _LONG_RECORD * len(starts):
        return np.add.reduceat(flags.view(np.uint8), starts, dtype=np.int32).astype(np.intp)
    pieces = zip(starts.tolist(), ends.tolist(), strict=True)
    return np.array([np.count_nonzero(flags[start:end]) for start, end in pieces])


def _are_filled(block: bytes, starts: _Positions, ends: _Positions, sep: str) -> NDArray[np.bool_]:
    text = np.frombuffer(block, np.uint8)
    first = text[np.where(text[starts] == _QUOTE, starts + 1, starts)]
    is_filled: NDArray[np.bool_] = (first > _SPACE) & (first < _DELETE)
    is_filled &= (first != _QUOTE) & (first != ord(sep))
    visible = re.compile(rb'[^\x00- "%b\x7f-\xff]' % re.escape(sep.encode()))
    for i in np.flatnonzero(~is_filled):
        record = block[starts[i] : ends[i]]
        is_filled[i] = bool(visible.search(record)) or not is_blank(_split_record(record, sep))
    return is_filled


def _split_record(record: bytes, sep: str) -> list[str]:
    return next(csv.reader([record.decode()], delimiter=sep))
