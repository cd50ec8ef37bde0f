"""A variable of the model: a column, or a transformation that is not a polynomial."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.parser.types import Factor

from momentem._engine.arrays import Flags, Floats
from momentem._errors import MomentemError, warn
from momentem._model.codes import warn_of_codes
from momentem._model.expressions import evaluate
from momentem._model.limits import MOST_COEFFICIENTS
from momentem._model.names import list_names
from momentem._model.table import Table, as_floats, is_number

Level = str | float | int | bool


@dataclass(frozen=True)
class Variable:
    """Its *values* are floats, NaN where missing; those of a factor are its levels' positions.

    The engine sees its *coordinates*: (value - centre)/spread, or a factor's dummies.
    """

    name: str
    sources: tuple[str, ...]
    code: str | None = None  # None for a plain column
    state: dict[str, Any] = field(default_factory=dict)
    part: int | None = None  # its place, where `code` gives several columns
    categorical: bool = False
    levels: tuple[Level, ...] = ()  # also the values of a number that has exactly two
    incomplete: bool = False
    count: int = 0  # this and the rest describe the observed values
    centre: float = 0.0
    spread: float = 1.0
    low: float = 0.0
    high: float = 0.0

    @property
    def coordinates(self) -> list[str]:
        if self.categorical:
            return [f"{self.name}[T.{level}]" for level in self.levels[1:]]
        return [self.name]

    def encode(self, values: Floats) -> list[Floats]:
        if self.categorical:
            return [(values == place).astype(float) for place in range(1, len(self.levels))]
        return [(values - self.centre) / self.spread]

    def read(self, table: Table, scope: Mapping[str, Any]) -> Floats:
        """Its values in new data."""
        missing = missing_rows(table, self.sources)
        if missing.all():
            return np.full(len(table), np.nan)
        raw = compute(replace(self, state=deepcopy(self.state)), table, scope)
        column = raw if self.part is None else list(raw.values())[self.part]
        if not self.categorical:
            return as_numbers(self.name, column, table, missing)
        positions = _positions(column, self.levels, missing)
        if (unseen := positions < 0).any():
            raise MomentemError(
                f"{self.name} is {column.iloc[int(unseen.argmax())]!r} in {table.row(unseen)}, a "
                f"level that the fit did not see. Use {list_names([*map(str, self.levels)])}."
            )
        return positions


def missing_rows(table: Table, sources: Sequence[str]) -> Flags:
    missing = np.zeros(len(table), bool)
    for source in sources:
        missing |= table.missing(source)
    return missing


def compute(variable: Variable, table: Table, scope: Mapping[str, Any]) -> Any:
    """A Series over all rows, a dict of them, or a scalar. Code runs on observed rows alone."""
    if variable.code is None:
        return table.column(variable.sources[0])
    (rows,) = (~missing_rows(table, variable.sources)).nonzero()
    columns = [_plain(table.column(source).iloc[rows]) for source in variable.sources]
    value = evaluate(variable.code, variable.name, columns, scope, variable.state)
    if isinstance(value, FactorValues):
        is_factor = value.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
        value = pd.Categorical(value.__wrapped__) if is_factor else value.__wrapped__
    if not isinstance(value, Mapping | pd.DataFrame) and np.ndim(value) == 0:
        return value

    def spread_out(values: Any) -> "pd.Series[Any]":
        if np.ndim(values) != 1 or len(values) != len(rows):
            raise MomentemError(f"{variable.name} must give one value for each row of the data.")
        column = pd.Series(values).set_axis(rows)
        if len(rows) < len(table) and column.dtype.kind in "biu":
            column = column.convert_dtypes()  # or the gaps would turn whole numbers into floats
        return column.reindex(range(len(table)))

    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = dict(enumerate(value.T))
    if isinstance(value, Mapping | pd.DataFrame):
        return {key: spread_out(part) for key, part in value.items() if str(key)[:2] != "__"}
    return spread_out(value)


def as_numbers(name: str, column: "pd.Series[Any]", table: Table, missing: Flags) -> Floats:
    if not is_number(column):
        refuse_stray_text(name, column, table, missing)
        raise MomentemError(
            f"{name} must hold numbers here, but holds values such as "
            f"{column[~missing].iloc[0]!r}. Convert it to numbers."
        )
    values = as_floats(column)
    if (invalid := ~(np.isfinite(values) | missing)).any():
        raise MomentemError(
            f"{name} is {values[invalid][0]} in {table.row(invalid)}. That is an invalid value, "
            "not a missing one: correct it, choose another transformation, or set it to NaN."
        )
    return values


def refuse_stray_text(name: str, column: "pd.Series[Any]", table: Table, missing: Flags) -> bool:
    """Raise for numbers with a few words among them. Say whether the text is all numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if column.dtype.kind in "mMc":
        raise MomentemError(
            f"{name} has the type {column.dtype}. Convert it to real numbers, such as days."
        )
    if not _reads_as_number(column[~missing].iloc[:1000]).any():
        return False  # without going through every label of a long column
    codes, distinct = pd.factorize(column)
    words = ~_reads_as_number(pd.Series(distinct))[codes] & ~missing
    if 0 < words.sum() < (~missing).sum() / 2:
        raise MomentemError(
            f"{name} holds numbers, but {column.iloc[int(words.argmax())]!r} in {table.row(words)}."
            f" Correct that or set it to NaN. If the column is a factor, write C({name})."
        )
    return not words.any()


def describe_numbers(variable: Variable, values: Floats, table: Table) -> Variable:
    name, observed = variable.name, values[~np.isnan(values)]
    low, high = float(observed.min()), float(observed.max())
    if not 1e-100 < high - low < 1e100 or high - low < 1e-13 * abs(high):
        if high - low > 1e-13 * abs(high):
            raise MomentemError(f"{name} runs from {low:g} to {high:g}. Choose other units for it.")
        how = (
            "is observed only once" if len(observed) == 1 else f"is {low:g} wherever it is observed"
        )
        raise MomentemError(f"{name} {how}, so it has no variance. Drop it from the formula.")
    if variable.code is None and not table.from_file:
        warn_of_codes(name, values, low, high)
    centre = float(observed.sum()) / len(observed)
    deviation = observed - centre
    spread = float(deviation @ deviation / len(observed)) ** 0.5
    # Only a variable with all its values at the two ends has this much variance.
    is_binary = spread**2 > 0.99 * (high - centre) * (centre - low)
    is_binary = is_binary and bool(((observed == low) | (observed == high)).all())
    return replace(
        variable,
        levels=(low, high) if is_binary else (),
        incomplete=len(observed) < len(values),
        count=len(observed),
        centre=centre,
        spread=spread,
        low=low,
        high=high,
    )


def describe_factor(
    variable: Variable, column: "pd.Series[Any]", table: Table, missing: Flags
) -> tuple[Variable, Floats]:
    """Levels are in the order of a Categorical, or else sorted. Unused ones are dropped."""
    name, observed = variable.name, column[~missing]
    if (invalid := column.isna().to_numpy() & ~missing).any():
        raise MomentemError(
            f"{name} has no value in {table.row(invalid)}, where the data have one. Make it cover "
            "every value, or set those to NaN in the data."
        )
    count = observed.nunique()
    if count > MOST_COEFFICIENTS or 2 < count == len(observed):
        raise MomentemError(
            f"{name} has {count:,} levels in {len(observed):,} rows, like an ID. A factor may have "
            f"{MOST_COEFFICIENTS:,} at most, and fewer than rows. Drop it, or pass it as cluster=."
        )
    if count == 1:
        raise MomentemError(f"{name} has the one level {observed.iloc[0]!r}. Drop it.")
    levels = tuple(map(as_level, pd.Categorical(observed).remove_unused_categories().categories))
    if len({str(level) for level in levels}) < count:
        raise MomentemError(f"{name} has levels that read alike, such as 1 and '1'. Merge them.")
    if any(isinstance(level, str) and not level.strip() for level in levels):
        warn(f"{name} has blank text as a level. If that means missing, set it to NaN.")
    positions = _positions(column, levels, missing)
    described = replace(
        variable,
        categorical=True,
        levels=levels,
        incomplete=bool(missing.any()),
        count=len(observed),
        centre=float(np.nanmean(positions)),
        spread=float(np.nanstd(positions)),
    )
    return described, positions


def as_level(value: Any) -> Level:
    """As a plain value, which JSON can hold."""
    value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
    return value if isinstance(value, Level) else str(value)


def _positions(column: "pd.Series[Any]", levels: Sequence[Level], missing: Flags) -> Floats:
    codes, distinct = pd.factorize(column)
    place = {level: position for position, level in enumerate(levels)}
    found = np.array([*(place.get(as_level(value), -1) for value in distinct), -1], float)
    return np.where(missing, np.nan, found[codes])


def _reads_as_number(values: "pd.Series[Any]") -> Flags:
    return pd.to_numeric(values.astype(str), errors="coerce").notna().to_numpy()


def _plain(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A copy in a NumPy type where there is one, which any transformation can take."""
    kind = column.dtype.kind
    # Narrow types would overflow or round in the user's arithmetic.
    widest = (
        {"b": bool, "i": np.int64, "u": np.int64}.get(kind, float) if is_number(column) else None
    )
    return (column.astype(widest) if widest else column.copy()).reset_index(drop=True)
