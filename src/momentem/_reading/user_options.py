"""What the user has declared: the layout of the file, and which columns to read in what way."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from momentem._errors import MomentemError
from momentem._reading.numbers import readings
from momentem._reading.remedies import option
from momentem._reading.table import Cell
from momentem._reading.words import key, tidy
from momentem._table.names import match_name, unknown_column

Names = str | Iterable[str]
Wanted = Names | Callable[[list[str]], Iterable[str]]
Code = float | str
CodesByColumn = Mapping[str, Code | Iterable[Code]]
MissingCodes = Code | CodesByColumn | Iterable[Code | CodesByColumn]


@dataclass
class Rules:
    """The declarations for one column."""

    is_text: bool = False
    is_numeric: bool = False
    # Whether even cells that are known to be wrong become levels.
    takes_anything: bool = False
    missing_numbers: set[float] = field(default_factory=set)
    missing_words: set[str] = field(default_factory=set)

    def add_code(self, code: object) -> None:
        if isinstance(code, Real):
            self.missing_numbers.add(float(code))
        elif not isinstance(code, str):
            raise MomentemError(f"A code for missing must be a number or text, not {code!r}.")
        elif re.fullmatch(r"[-\d. ]+(,[-\d. ]+)+", code):
            raise MomentemError(
                f"The code {code!r} could be one number or several. Give each its own --na "
                "(na=[999, -99] in Python), and write decimals with a point."
            )
        elif (number := readings(code).point) is not None:
            self.missing_numbers.add(number)
        else:
            self.missing_words.add(key(code))

    def names_as_missing(self, cell: Cell) -> bool:
        return bool(self.missing_words) and key(cell) in self.missing_words

    def without_codes(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.missing_numbers:
            return values
        codes = np.array(list(self.missing_numbers))
        with np.errstate(over="ignore"):
            # Stata's default type is single precision, in which 99.9 is 99.90000153.
            if np.array_equal(values.astype(np.float32), values, equal_nan=True):
                codes = np.append(codes, codes[codes % 1 != 0].astype(np.float32))
        return np.where(np.isin(values, codes), np.nan, values)


@dataclass
class Request:
    """What one pass over a file is asked for."""

    columns: Wanted | None = None
    na: MissingCodes | None = None
    text: Names | None = None
    numeric: Names | None = None
    names: Names | None = None
    header: int | None = None
    skip: int | Iterable[int] | None = None
    sheet: str | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    # Whether a faulty column is read as text, with a warning, instead of stopping everything.
    is_forgiving: bool = False
    rules: dict[str, Rules] = field(default_factory=dict, init=False)

    @cached_property
    def skipped(self) -> list[int]:
        return as_list(self.skip)

    def choose(self, available: list[str]) -> list[int]:
        """The positions of the columns to read. From now on, `rules` holds those of each name."""
        self.rules = _rules_for(available, self.na, self.text, self.numeric)
        return _positions_of(self.columns, available)


def as_list(given: Any) -> list[Any]:
    """None, one thing or several, as a list."""
    if given is None:
        return []
    is_single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [given] if is_single else list(given)


def _find(name: str, available: list[str]) -> str:
    match = match_name(tidy(str(name)), available, loose=True)
    if match is None:
        header = f"If the names are in another row, give it, as in {option('header', 2)}."
        raise unknown_column(str(name), available, header)
    return match


def _positions_of(wanted: Wanted | None, available: list[str]) -> list[int]:
    names = available
    if wanted is not None:
        given = as_list(wanted(list(available)) if callable(wanted) else wanted)
        names = list(dict.fromkeys(_find(name, available) for name in given))
    counts = Counter(available)
    for name in names:
        if counts[name] > 1:
            raise MomentemError(
                f"{counts[name]} columns are named {name!r}. Give each its own name in the file, "
                f"or, if the names stand in another row, give that, as in {option('header', 2)}."
            )
    positions = {name: position for position, name in enumerate(available)}
    return [positions[name] for name in names]


def _rules_for(
    available: list[str], na: MissingCodes | None, text: Names | None, numeric: Names | None
) -> dict[str, Rules]:
    rules = {name: Rules() for name in available}
    for entry in as_list(na):
        by_column = entry if isinstance(entry, Mapping) else dict.fromkeys(available, entry)
        for name, codes in by_column.items():
            for code in as_list(codes):
                rules[_find(name, available)].add_code(code)
    for name in as_list(text):
        rules[_find(name, available)].is_text = True
    for name in as_list(numeric):
        column = rules[_find(name, available)]
        if column.is_text:
            raise MomentemError(f"Column {name!r} is declared both text and numeric. Choose one.")
        column.is_numeric = True
    return rules
