"""Read numbers as they are written in different countries."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from momentem._errors import MomentemError
from momentem._reading.remedies import option
from momentem._reading.table import Cell, Cells, Numbers

# Infinity is a stray word, and a number longer than this may be an identifier.
LONGEST_PLAIN = 1e15


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # The second form of grouping is India's: 12,34,567.
    whole = (
        rf"\d+|[1-9]\d{{0,2}}([{thousands} '’])\d{{3}}(?:\1\d{{3}})*"
        rf"|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d{{1,3}})?", re.ASCII
    )


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_SIMPLE = re.compile(r"-?1+([.,]1+)?([eE][-+]?1{1,3})?")
_TO_SHAPE = str.maketrans("023456789", "1" * 9)
_FROM_POINT = str.maketrans("", "", ", '’")
_FROM_COMMA = str.maketrans(",", ".", ". '’")
_MAY_SHOW_MARK = re.compile("[.,\x80-\U0010ffff]")
_DASHES = str.maketrans("−–", "--")


class Readings(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it has none."""

    point: float | None
    comma: float | None

    def with_mark(self, mark: str) -> float | None:
        return self.point if mark == "." else self.comma


_NOT_A_NUMBER = Readings(None, None)


def readings(cell: Cell) -> Readings:
    if not isinstance(cell, str):
        return Readings(cell, cell)
    if cell[:1].isalpha():
        return _NOT_A_NUMBER
    # Not NFKC throughout, which would turn 5 with a footnote mark (5²) into 52.
    if not cell.isascii() and not any(unicodedata.category(char) == "No" for char in cell):
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    cell = cell.strip()
    return Readings(
        float(cell.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(cell) else None,
        float(cell.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(cell) else None,
    )


def is_numeral(cell: Cell) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return cell != "" and readings(cell) != _NOT_A_NUMBER


def number_positions(cells: Sequence[Cell]) -> set[int]:
    """Where the numbers are. A wide row has few shapes, such as -1.11, and each is judged once."""
    try:
        shapes = "\0".join(cells).translate(_TO_SHAPE).split("\0")  # type: ignore[arg-type]
    except TypeError:  # A sheet stores some cells as numbers.
        return {position for position, cell in enumerate(cells) if is_numeral(cell)}
    numeric = {shape for shape in set(shapes) if _has_shape_of_number(shape)}
    positions = {position for position, shape in enumerate(shapes) if shape in numeric}
    if all(map(_SIMPLE.fullmatch, numeric)):
        return positions
    # Thousands are not grouped after a leading zero, which the shape hides.
    return {j for j in positions if _SIMPLE.fullmatch(shapes[j]) or is_numeral(cells[j])}


_has_shape_of_number = lru_cache(maxsize=256)(is_numeral)  # ample: rows share few shapes


def _evidence(found: Iterable[tuple[Cell, Readings]]) -> dict[str, Cell]:
    """For each decimal mark, the first cell that can only be read with it."""
    marks: dict[str, Cell] = {}
    for cell, (point, comma) in found:
        if (point is None) != (comma is None):
            marks.setdefault("." if comma is None else ",", cell)
    return marks


@dataclass
class Notation:
    """What is known about the decimal mark of a file."""

    decimal: str | None
    sep: str | None
    sample: Sequence[Sequence[Cell]]

    def _marks_by_row(self) -> Iterator[str]:
        for row in self.sample:
            texts = [cell for cell in row if isinstance(cell, str)]
            if _MAY_SHOW_MARK.search("".join(texts)):
                telling = filter(_MAY_SHOW_MARK.search, texts)
                yield from _evidence((cell, readings(cell)) for cell in telling)

    @cached_property
    def marks_in_file(self) -> set[str]:
        return set(self._marks_by_row())

    @cached_property
    def sure_mark(self) -> str | None:
        """The mark with which any column of plain numbers is read, if the file settles that."""
        if self.decimal:
            return self.decimal
        if "." in self._marks_by_row() or not (self.marks_in_file or self.sep == ";"):
            return "."
        return "," if self.marks_in_file and self.sep == ";" else None

    def read_plain(self, cells: Cells) -> Numbers | None:
        """A quick way through the usual column of plain numbers; None for any other."""
        written = "".join(cell for cell in cells.distinct if isinstance(cell, str))
        if "_" in written or ("." in written and self.sure_mark != "."):
            return None
        try:
            values = np.array([np.nan if c in ("", "NA") else float(c) for c in cells.distinct])
        except ValueError:
            return None
        return None if (np.abs(values) >= LONGEST_PLAIN).any() else values[cells.codes]

    def resolve(
        self, found: dict[Cell, Readings], locate: Callable[[Cell], str]
    ) -> dict[Cell, float]:
        """The value of each of a column's numbers, all read with one decimal mark."""
        marks = _evidence(found.items())
        mark = self.decimal or next(iter(marks), None) or self._settle(found, locate)
        for other, cell in marks.items():
            if other != mark:
                reason = "as was declared" if self.decimal else f"as in {marks[mark]!r}"
                raise MomentemError(
                    f"{locate(cell)} holds {cell!r}, but the decimal mark is {mark!r}, {reason}. "
                    "Write the column's numbers in one way."
                )
        values = {cell: both.with_mark(mark) for cell, both in found.items()}
        return {cell: value for cell, value in values.items() if value is not None}

    def _settle(self, found: dict[Cell, Readings], locate: Callable[[Cell], str]) -> str:
        """The mark for a column that shows none beyond doubt, as when it holds only 1,234."""
        doubtful = [str(cell) for cell, (point, comma) in found.items() if point != comma]
        if not doubtful:
            return "."
        elsewhere = self.marks_in_file
        if not any("," in cell for cell in doubtful):
            if self.sure_mark == ".":
                return "."
        elif elsewhere == {"."} and self.sep != ";":
            return "."
        elif elsewhere == {","} and self.sep != "," and not any("." in cell for cell in doubtful):
            return ","
        cell = doubtful[0]
        raise MomentemError(
            f"{locate(cell)} holds {cell!r}, which could be {found[cell].point:.12g} or "
            f"{found[cell].comma:.12g}. Use {option('decimal', '.')} for the first, or "
            f"{option('decimal', ',')} for the second."
        )
