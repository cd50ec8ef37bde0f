"""What the reader of each format hands on: columns whose values are not yet interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentem._reading.encoding_guess import EncodingGuess

# A float is a number that the file itself stores as one; an empty cell is "".
Cell = str | float
# The row's number in the file, counted from 1, and its cells.
Row = tuple[int, Sequence[Cell]]
Numbers = NDArray[np.float64]
if TYPE_CHECKING:
    Factor = pd.Categorical[str]
else:
    Factor = pd.Categorical

# The cell of a formula that no spreadsheet program has calculated.
UNCALCULATED = "#UNCALCULATED!"
_NUMERIC = {"floating", "integer", "integer-na", "mixed-integer-float", "decimal"}
FIRST_INEXACT = 2**53  # from here on, floats skip whole numbers


class Cells(NamedTuple):
    """A column's distinct cells in the order of first appearance, and which one each row holds."""

    distinct: list[Cell]
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, cells: Sequence[Cell] | NDArray[Any]) -> Self:
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        return cls(distinct.tolist(), codes)

    def counts(self) -> dict[Cell, int]:
        return dict(zip(self.distinct, np.bincount(self.codes).tolist(), strict=True))

    def first_position(self, cell: Cell) -> int:
        return int(np.argmax(self.codes == self.distinct.index(cell)))

    def replace(self, replacement: Mapping[Cell, Cell]) -> "Cells":
        merged = Cells.of([replacement.get(cell, cell) for cell in self.distinct])
        return Cells(merged.distinct, merged.codes[self.codes])

    def as_numbers(self, value_of: Mapping[Cell, float]) -> Numbers:
        """Cells without a value are missing."""
        values = [value_of.get(cell, np.nan) for cell in self.distinct]
        return np.array(values, dtype=np.float64)[self.codes]


@dataclass(frozen=True)
class RawColumn:
    name: str
    values: Cells | Numbers
    # The variable label, or the text of a survey's question.
    label: str = ""
    value_labels: Mapping[Cell, str] = field(default_factory=dict)
    # The order of the levels, if the file stores the column as a factor.
    levels: Sequence[Cell] = ()
    is_ordered: bool = False
    marked_as_scale: bool = False
    # Whether the format has a missing value of its own, so that the text "NA" is something else.
    has_own_missing: bool = False
    # Why the values cannot be trusted, if they cannot.
    fault: str = ""


@dataclass(frozen=True)
class RawTable:
    columns: list[RawColumn]
    row_numbers: Sequence[int]
    # The first cells of every column, chosen or not: they show how the file writes numbers.
    sample: Sequence[Sequence[Cell]] = ()
    sep: str | None = None
    is_survey_export: bool = False
    guess: EncodingGuess = field(default_factory=EncodingGuess)


def as_cell(value: object) -> Cell:
    """A typed value as a cell. Dates, booleans and integers too long for a float become text."""
    if value is None:
        return ""
    if isinstance(value, float):
        return "" if value != value else value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value).removesuffix(" 00:00:00")


def values_of(series: "pd.Series[Any]") -> Cells | Numbers:
    """A column of a format that stores types."""
    # Not by dtype: whole numbers with missing values arrive as objects.
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if kind in _NUMERIC:
        values = series.to_numpy(dtype=np.float64, na_value=np.nan)
        if kind == "floating" or not (np.abs(values) >= FIRST_INEXACT).any():
            return values
    pairs = zip(series.tolist(), series.isna(), strict=True)
    return Cells.of(["" if absent else as_cell(value) for value, absent in pairs])
