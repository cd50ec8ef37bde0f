"""Columns that no model uses, as the file holds them, with no level merged and no code dropped."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from momentem._errors import MomentemError, warn
from momentem._reading.numbers import Notation, readings
from momentem._reading.table import FIRST_INEXACT, Cell, Cells, Numbers, RawColumn, RawTable
from momentem._reading.user_options import Request
from momentem._reading.words import is_missing
from momentem._table.stored import STORED, Stored

# Digits that a number would not give back: after a 0 or a +, or more than a float holds.
_IDENTIFIER = re.compile(r"\s*(-?0\d+|\+\d+|-?\d{16,})\s*")
_LETTERED_CODE = re.compile(r"\.[a-zA-Z]")  # Stata's and SAS's kinds of missing
_DATE = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d{6})?)?")  # as `as_cell` writes one


class Verbatim(NamedTuple):
    values: Any  # an array of NumPy's or of pandas'
    label: str
    value_labels: dict[Any, str]
    stored: Stored


@dataclass
class VerbatimRequest(Request):
    """Has the parser hand over every cell as it is written."""

    declared_text: set[str] = field(default_factory=set, init=False)

    def choose(self, available: list[str]) -> list[int]:
        positions = super().choose(available)
        self.declared_text = {name for name, rules in self.rules.items() if rules.is_text}
        for rules in self.rules.values():
            rules.is_text = True
        return positions


def verbatim_columns(
    table: RawTable, kind: str, request: VerbatimRequest, *, is_typed: bool
) -> dict[str, Verbatim]:
    """Where cells have no type, `is_typed` is false, and a column of numerals becomes numbers."""
    notation, found = Notation(request.decimal, table.sep, table.sample), {}
    for column in table.columns:
        if column.fault:
            warn(f"Column {column.name!r} {column.fault} For now it was left empty.")
        values = column.values
        if isinstance(values, Cells) and not (is_typed or column.name in request.declared_text):
            values = _numbers_if_all_are(values, notation)
        cells = _text(column, values, kind) if isinstance(values, Cells) else narrowed(values)
        found[column.name] = Verbatim(cells, column.label, dict(column.value_labels), Stored(kind))
    return found


def with_verbatim(used: pd.DataFrame, columns: dict[str, Verbatim]) -> pd.DataFrame:
    """All of the file's columns, in its order. Those of `used` stay as a model needs them."""
    carried = {name: column for name, column in columns.items() if name not in used}
    data = {name: pd.Series(c.values, dtype=c.values.dtype) for name, c in carried.items()}
    frame = pd.DataFrame({name: data[name] if name in data else used[name] for name in columns})
    stored = {name: column.stored for name, column in carried.items()}
    for name in used.columns:
        if spellings := _spellings(used[name], columns[name].values):
            stored[name] = Stored(columns[name].stored.kind, spellings=spellings)
    frame.attrs = {**used.attrs, STORED: stored}
    labels = {name: column.label for name, column in carried.items() if column.label}
    value_labels = {name: c.value_labels for name, c in carried.items() if c.value_labels}
    for key, found in ("labels", labels), ("value_labels", value_labels):
        if found:
            frame.attrs[key] = used.attrs.get(key, {}) | found
    return frame


def narrowed(numbers: Numbers) -> Any:
    """Whole numbers as integers, which a CSV shows without a decimal point."""
    present = numbers[~np.isnan(numbers)]
    is_whole = (np.abs(present) < FIRST_INEXACT).all() and (present == np.rint(present)).all()
    return pd.Series(numbers).astype("Int64").array if is_whole else numbers


def _numbers_if_all_are(cells: Cells, notation: Notation) -> Cells | Numbers:
    written = [cell for cell in cells.distinct if isinstance(cell, str)]
    if any(_IDENTIFIER.fullmatch(cell) or _LETTERED_CODE.fullmatch(cell) for cell in written):
        return cells
    numbers = {cell: readings(cell) for cell in cells.distinct if not is_missing(cell)}
    if (None, None) in numbers.values():
        return cells
    try:
        return cells.as_numbers(notation.resolve(numbers, str))
    except MomentemError:  # they could be read in two ways, and text loses neither
        return cells


def _text(column: RawColumn, cells: Cells, kind: str) -> Any:
    distinct = np.array([None if cell == "" else cell for cell in cells.distinct], object)
    if column.levels:
        levels = pd.Index(dict.fromkeys(level for level in column.levels if level != ""))
        return pd.Categorical(distinct[cells.codes], levels, ordered=column.is_ordered)
    if kind != "text" and (dates := _dates(cells.distinct)) is not None:
        return dates[cells.codes]
    return distinct[cells.codes]


def _dates(cells: list[Cell]) -> Any:
    """Those that a format with a type for dates handed over as text. None for any other cells."""
    if not any(cells) or not all(cell == "" or _DATE.fullmatch(str(cell)) for cell in cells):
        return None
    has_time = any(" " in str(cell) for cell in cells)
    try:
        dates = np.array(cells, "datetime64[us]" if has_time else "datetime64[D]")
    except ValueError:
        return None
    return dates if has_time else dates.astype(object)


def _spellings(read: "pd.Series[Any]", written: Any) -> dict[float, str]:
    """The digits of each number, as of a cluster "007", if each is written in only one way."""
    if read.dtype.kind != "i" or written.dtype != object:
        return {}
    pairs = set(zip(read.tolist(), written.tolist(), strict=True))
    spellings = dict(pairs)
    are_digits = all(isinstance(text, str) and text.isdecimal() for text in spellings.values())
    return spellings if are_digits and len(spellings) == len(pairs) else {}
