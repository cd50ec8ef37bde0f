"""Collect the cases that stand below the header."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from momentem._errors import MomentemError
from momentem._reading.encoding_guess import EncodingGuess
from momentem._reading.layout.layout import TableShape, extent, usual_length
from momentem._reading.layout.survey_exports import warn_of_other_rows
from momentem._reading.remedies import option
from momentem._reading.table import Cell, Cells, Numbers, RawColumn, RawTable, Row
from momentem._reading.words import first_filled, is_blank, key
from momentem._table.names import plural

SUMMARY_ROWS = 6  # at the foot: room for a total, mean, median and SD, and a note or two
_SUMMARY = re.compile(
    r"(?i)\s*((grand )?totals?|sum|summe|gesamt|means?|average|mittelwert|median|sd|stdev):?\s*"
)


class Cases(NamedTuple):
    row_numbers: list[int]
    by_position: dict[int, Cells | Numbers]


def collect(layout: TableShape, rest: Iterable[Row], wanted: list[int], *, is_sheet: bool) -> Cases:
    """Row by row, with every check. Only in a sheet may rows differ in length."""
    names, head = layout.names, layout.head
    body = _without_summary(chain(head, rest))
    body = _padded(body, len(names)) if is_sheet else _of_equal_length(body, names, head)
    row_numbers, values = [], []
    for number, cells in body:
        row_numbers.append(number)
        values.extend([cells[position] for position in wanted])
    columns = (Cells.of(values[index :: len(wanted)]) for index in range(len(wanted)))
    return Cases(row_numbers, dict(zip(wanted, columns, strict=True)))


def table_of(
    layout: TableShape, chosen: list[int], cases: Cases, sep: str | None, guess: EncodingGuess
) -> RawTable:
    watched = {name: cases.by_position[position] for position, name in layout.watched.items()}
    warn_of_other_rows(watched, cases.row_numbers)
    columns = [
        RawColumn(
            layout.names[position], cases.by_position[position], layout.labels.get(position, "")
        )
        for position in chosen
    ]
    return RawTable(columns, cases.row_numbers, layout.sample, sep, layout.is_survey_export, guess)


def is_summary(cells: Sequence[Cell]) -> bool:
    label = first_filled(cells)
    return isinstance(label, str) and bool(_SUMMARY.fullmatch(label))


def _padded(rows: Iterable[Row], length: int) -> Iterator[Row]:
    return ((number, [*cells, *[""] * (length - len(cells))]) for number, cells in rows)


def _of_equal_length(rows: Iterable[Row], names: list[str], head: list[Row]) -> Iterator[Row]:
    """Refuse a row with more or fewer values, for they may stand under the wrong names."""
    needed = extent(names)
    # The header alone, or every row but the header, may end in a spare separator.
    usual = usual_length(head)
    for number, cells in rows:
        if len(cells) != len(names) and not (
            len(cells) == usual >= needed and is_blank(cells[len(names) :])
        ):
            if len(cells) == usual:
                remedy = (
                    f"Give the separator, as in {option('sep', ';')}, or one name for each column "
                    f"with {option('names', ['y', 'x', 'z'])}; add {option('header', 1)} if they "
                    "replace the names in row 1."
                )
            else:
                remedy = (
                    "Give every column a value (NA if it is missing), put quotation marks around "
                    f"a value that holds the separator, or use {option('skip', [number])}."
                )
            raise MomentemError(
                f"Row {number} has {len(cells)} {plural('value', len(cells))}, but there are "
                f"names for {len(names)}. {remedy}"
            )
        yield number, cells


def _without_summary(rows: Iterable[Row]) -> Iterator[Row]:
    """Refuse a row of totals or means at the foot, which would count as an extreme case."""
    foot: deque[tuple[int, Cell | None]] = deque(maxlen=SUMMARY_ROWS)
    counts: Counter[str] = Counter()
    for number, cells in rows:
        label = first_filled(cells)
        if is_summary(cells):
            counts[key(label or "")] += 1
        foot.append((number, label))
        yield number, cells
    # A label that recurs is the level of a factor.
    summaries = [(number, label) for number, label in foot if counts[key(label or "")] == 1]
    # Nobody reports an SD without a mean. On its own it is South Dakota, or someone's initials.
    if any(key(label or "") != key("SD") for _, label in summaries):
        number, label = summaries[0]
        raise MomentemError(
            f"Row {number} begins with {label!r}, so it looks like a summary and not a case. "
            f"Leave it out with {option('skip', [number for number, _ in summaries])}, or "
            "change that word if it is a case."
        )
