"""Read one sheet of an Excel workbook as a table of raw columns."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any
from zipfile import ZipFile

from momentem._errors import MomentemError, warn
from momentem._reading.encoding_guess import EncodingGuess
from momentem._reading.formats.libraries import library
from momentem._reading.layout.cases import collect, table_of
from momentem._reading.layout.header import SAMPLE_ROWS, find_layout
from momentem._reading.numbers import is_numeral
from momentem._reading.remedies import option
from momentem._reading.table import UNCALCULATED, Cell, RawTable, Row, as_cell
from momentem._reading.user_options import Request
from momentem._table.names import list_names, match_name

# For each sheet's name, a function that yields its rows, and whether the sheet is visible.
_Sheets = dict[str, tuple[Callable[[], Iterable[list[Cell]]], bool]]
_FEWEST_REPEATS = 4  # of the average word; a codebook repeats only a few, such as its types
# Ordinary rows reach the limit on bytes long before this. Only stray, distant cells get here.
_MOST_CELLS = 10**8
_FORMULA = re.compile(rb"</(?:\w+:)?f>")
# A formula that gave empty text has the type "str" and an empty result.
_NO_RESULT = re.compile(
    rb"</(?:\w+:)?f>\s*</(?:\w+:)?c>"
    rb'|<c (?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ASKS_TO_CALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')


def read_workbook(content: bytes, kind: str, request: Request) -> RawTable:
    layout, rest = find_layout(_sheet_rows(content, kind, request.sheet), request, None)
    chosen = layout.choose(request)
    cases = collect(layout, rest, layout.with_watched(chosen), is_sheet=True)
    return table_of(layout, chosen, cases, None, EncodingGuess())


def _sheet_rows(content: bytes, kind: str, sheet: str | None) -> list[Row]:
    package, find_sheets = ("openpyxl", _xlsx_sheets) if kind == "xlsx" else ("xlrd", _xls_sheets)
    with library(package, kind) as module, warnings.catch_warnings():
        # These concern styles and validation rules, never values.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = find_sheets(module, content)
        name = _first_with_data(sheets) if sheet is None else _named(sheet, list(sheets))
        return _numbered(sheets[name][0](), name)


def _numbered(rows: Iterable[list[Cell]], sheet: str) -> list[Row]:
    """The rows that hold anything, unless they span more cells than the limit."""
    kept: list[Row] = []
    width = widest_row = 0
    for number, cells in enumerate(rows, start=1):
        if cells:
            kept.append((number, cells))
        if len(cells) > width:
            width, widest_row = len(cells), number
        if len(kept) * width > _MOST_CELLS:
            raise MomentemError(
                f"The sheet {sheet!r} spans more than {_MOST_CELLS:,} cells, which is the limit: "
                f"row {widest_row} has a value in column {width:,}. Delete what stands to the "
                "right of the data, or save the data as CSV."
            )
    return kept


def _named(sheet: str, names: list[str]) -> str:
    if (name := match_name(str(sheet), names, loose=True)) is not None:
        return name
    # Not for an int, which pandas counts from 0 and a spreadsheet's user from 1.
    if isinstance(sheet, str) and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise MomentemError(f"There is no sheet named {sheet!r}. The sheets are {list_names(names)}.")


def _first_with_data(sheets: _Sheets) -> str:
    visible = [name for name, (_, shown) in sheets.items() if shown] or list(sheets)
    heads = {name: _filled(sheets[name][0]()) for name in visible}
    tables = [name for name in visible if _holds_data(heads[name])] or visible
    passed_over = [name for name in visible[: visible.index(tables[0])] if len(heads[name]) > 1]
    choose = f"Choose one with {option('sheet', tables[0])}."
    if len(tables) > 1:
        warn(f"The workbook has the sheets {list_names(tables)}, and the first was read. {choose}")
    elif passed_over:
        warn(
            f"The sheet {tables[0]!r} was read, because {list_names(passed_over)} before it seems "
            f"to hold notes and no data. {choose}"
        )
    return tables[0]


def _filled(rows: Iterable[list[Cell]]) -> list[list[Cell]]:
    filled = ([cell for cell in cells if cell != ""] for cells in islice(rows, SAMPLE_ROWS))
    return [cells for cells in filled if cells]


def _holds_data(head: list[list[Cell]]) -> bool:
    """Rows with numbers, or words that recur as answers do and the entries of a codebook do not."""
    rows = [cells for cells in head if len(cells) > 1]
    words = [cell for cells in rows for cell in cells]
    rows_with_numbers = sum(any(map(is_numeral, cells)) for cells in rows)
    return rows_with_numbers > 1 or len(words) > _FEWEST_REPEATS * len(set(words))


def _xlsx_sheets(openpyxl: Any, content: bytes) -> _Sheets:
    def rows(name: str) -> Iterator[list[Cell]]:
        stale = set()
        if typed is not None:
            stale = _uncalculated_cells(_stored_cells(saved[name]), _stored_cells(typed[name]))
        for i, stored in enumerate(_stored_cells(saved[name])):
            filled = {
                cell["column"]: value
                for j, cell in enumerate(stored)
                if (value := UNCALCULATED if (i, j) in stale else as_cell(cell["value"])) != ""
            }
            cells: list[Cell] = [""] * max(filled, default=0)
            for column, value in filled.items():
                cells[column - 1] = value
            yield cells

    load = partial(openpyxl.load_workbook, read_only=True)
    saved = load(io.BytesIO(content), data_only=True)
    typed = load(io.BytesIO(content)) if _may_be_uncalculated(content) else None
    return {
        sheet.title: (partial(rows, sheet.title), sheet.sheet_state == "visible")
        for sheet in saved.worksheets
    }


def _stored_cells(sheet: Any) -> Iterator[list[dict[str, Any]]]:
    """For each row, the cells that the file lists, each with its column, value and data_type."""
    sheet.reset_dimensions()  # Some programs store a wrong size.
    # openpyxl would pad a row up to its last formatted cell, which may be the 16,384th.
    sheet._get_row = lambda cells, *_: cells
    yield from sheet.iter_rows()


def _xls_sheets(xlrd: Any, content: bytes) -> _Sheets:
    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        return ([as_cell(value(cell)) for cell in row] for row in sheet.get_rows())

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {sheet.name: (partial(rows, sheet), not sheet.visibility) for sheet in book.sheets()}


def _may_be_uncalculated(content: bytes) -> bool:
    """Scripts write formulas with no result, which would read as missing, or with 0 for one."""
    with ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        books = (archive.read(name) for name in names if name.endswith("workbook.xml"))
        asks = any(map(_ASKS_TO_CALCULATE.search, books))
        sheets = (archive.read(name) for name in names if "worksheets/" in name)
        return any(
            _FORMULA.search(sheet) and (asks or _NO_RESULT.search(sheet)) for sheet in sheets
        )


def _uncalculated_cells(saved: Iterable[Any], typed: Iterable[Any]) -> set[tuple[int, int]]:
    """Each one's row and place among its stored cells, from a sheet's results and formulas."""
    by_column = defaultdict(list)
    for i, (results, entries) in enumerate(zip(saved, typed, strict=True)):
        for j, (result, entry) in enumerate(zip(results, entries, strict=True)):
            if entry["data_type"] == "f":
                by_column[entry["column"]].append(((i, j), result["value"], result["data_type"]))
    stale = set()
    for formulas in by_column.values():
        # A true result may be 0 or empty text, but hardly every one in a column.
        has_results = any(value for _, value, _ in formulas)
        for place, value, data_type in formulas:
            if not has_results or (value is None and data_type != "str"):
                stale.add(place)
    return stale
