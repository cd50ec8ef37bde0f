"""From a table of raw columns to a DataFrame of numbers and factors, with its labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentem._errors import MomentemError, warn
from momentem._reading.numbers import Notation
from momentem._reading.table import (
    FIRST_INEXACT,
    UNCALCULATED,
    Cell,
    Cells,
    Factor,
    Numbers,
    RawColumn,
    RawTable,
)
from momentem._reading.user_options import Request, Rules
from momentem._reading.values.cells import interpret
from momentem._reading.values.labels import apply_labels, numeric_labels
from momentem._reading.words import is_missing, tidy
from momentem._table.missing_codes import warn_of_codes
from momentem._table.names import FROM_FILE, LEVEL_CODES

_MOSTLY_EMPTY = 0.75  # a column with more gaps is likelier comments than a variable


def as_frame(table: RawTable, request: Request) -> pd.DataFrame:
    """The table's columns are used up on the way, so that memory holds only one of each."""
    notation = Notation(request.decimal, table.sep, table.sample)
    data: dict[str, Any] = {}
    labels, value_labels, level_codes = {}, {}, {}
    while table.columns:
        column = table.columns.pop(0)
        name, rules = column.name, request.rules[column.name]
        try:
            values, names_of_values = _convert(column, table, rules, notation)
        except MomentemError as error:
            if request.columns is not None or rules.is_numeric:
                raise
            if not (request.is_forgiving or _may_be_unused(column, table)):
                hint = "If no model uses the column, read only those needed, with columns=."
                raise MomentemError(f"{error} {hint}") from None
            warn(f"{error} For now the column was read as a factor.")
            as_text = replace(rules, is_text=True, takes_anything=True)
            values, names_of_values = _convert(column, table, as_text, notation)
        data[name] = values if isinstance(values, pd.Categorical) else _checked(name, values)
        if (label := tidy(column.label)) not in ("", name):
            labels[name] = label
        if names_of_values and isinstance(values, pd.Categorical):
            level_codes[name] = {level: code for code, level in names_of_values.items()}
        elif names_of_values:
            value_labels[name] = names_of_values

    factors = (values for values in data.values() if isinstance(values, pd.Categorical))
    table.guess.warn_if_shown(level for values in factors for level in values.categories)
    table.guess.warn_if_shown(labels.values())
    frame = pd.DataFrame(data, index=pd.RangeIndex(len(table.row_numbers)))
    frame.attrs[FROM_FILE] = True
    described = {"labels": labels, "value_labels": value_labels, LEVEL_CODES: level_codes}
    frame.attrs |= {attribute: found for attribute, found in described.items() if found}
    return frame


def _may_be_unused(column: RawColumn, table: RawTable) -> bool:
    """Comments, an export's free text and what is no variable must not stop the whole file."""
    if table.is_survey_export or column.fault:
        return True
    if not isinstance(column.values, Cells) or UNCALCULATED in column.values.distinct:
        return False
    return column.values.counts().get("", 0) > _MOSTLY_EMPTY * len(table.row_numbers)


def _convert(
    column: RawColumn, table: RawTable, rules: Rules, notation: Notation
) -> tuple[Numbers | Factor, dict[float, str]]:
    """The values, and the labels of any numbers that the file stored them as."""
    if column.fault and not rules.takes_anything:
        raise MomentemError(f"Column {column.name!r} {column.fault}")
    if isinstance(column.values, Cells) and column.value_labels:
        column = _without_text_codes(column, column.values, rules)
    if isinstance(column.values, Cells):
        read = interpret(column, column.values, table, rules, notation)
        if not isinstance(read, RawColumn):
            return read, {}
        column, rules = read, replace(rules, is_numeric=True)
    labels = numeric_labels(column)
    numbers = rules.without_codes(np.asarray(column.values))
    values = apply_labels(column, numbers, labels, rules)
    if labels and isinstance(values, pd.Categorical):
        codes = np.unique(numbers[values.codes >= 0]).tolist()
        labels = dict(zip(codes, values.categories, strict=True))
    return values, labels


def _without_text_codes(column: RawColumn, cells: Cells, rules: Rules) -> RawColumn:
    """SPSS can label text. Codes such as "1" and "2" become numbers, and others their labels."""
    codes = [cell for cell in cells.distinct if not is_missing(cell)]
    numbers: dict[Cell, float] = {
        code: float(tidy(code)) for code in {*codes, *column.value_labels} if _is_whole(code)
    }
    if numbers.keys() >= set(codes) and len(set(numbers.values())) == len(numbers):
        labels: dict[Cell, str] = {
            numbers[code]: label for code, label in column.value_labels.items() if code in numbers
        }
        return replace(column, values=cells.as_numbers(numbers), value_labels=labels)
    if rules.is_numeric:
        return column
    declared: dict[Cell, Cell] = {code: "" for code in codes if rules.names_as_missing(code)}
    return replace(column, values=cells.replace({**column.value_labels, **declared}))


def _is_whole(code: Cell) -> bool:
    """And short enough for a float, which holds any 15 digits."""
    return tidy(code).removeprefix("-").isdecimal() and len(tidy(code)) < 16


def _checked(name: str, values: Numbers) -> Numbers | NDArray[np.int64]:
    """Integers if all are whole, after a look for codes that may mean missing."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    warn_of_codes(name, values, low, high)
    is_whole = max(-low, high) <= FIRST_INEXACT and (values == np.rint(values)).all()
    return values.astype(np.int64) if is_whole else values
