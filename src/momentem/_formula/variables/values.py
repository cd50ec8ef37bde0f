"""Computing a variable's values from a table, and checking them."""

import ast
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.parser.types import Factor

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._errors import MomentemError
from momentem._formula.expressions import evaluate
from momentem._formula.variables.variable import Level, Variable, as_level
from momentem._table.names import list_names
from momentem._table.table import Table, as_floats, is_number


def missing_rows(table: Table, sources: Sequence[str]) -> Flags:
    missing = np.zeros(len(table), bool)
    for source in sources:
        missing |= table.missing(source)
    return missing


def observed_sources(variable: Variable, table: Table) -> "tuple[Ints, list[pd.Series[Any]]]":
    """The rows that have all of the variable's columns, and those columns in them."""
    (rows,) = (~missing_rows(table, variable.sources)).nonzero()
    return rows, [_plain(table.column(source).iloc[rows]) for source in variable.sources]


def compute(variable: Variable, table: Table, scope: Mapping[str, Any]) -> Any:
    """A Series over all rows, a dict of them, or a scalar. Code runs on observed rows alone."""
    if variable.code is None:
        return table.column(variable.sources[0])
    rows, columns = observed_sources(variable, table)
    value = evaluate(variable.code, variable.name, columns, scope, variable.state)
    if isinstance(value, FactorValues):
        is_factor = value.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
        value = pd.Categorical(value.__wrapped__) if is_factor else value.__wrapped__
    if not isinstance(value, Mapping | pd.DataFrame) and np.ndim(value) == 0:
        return value

    def in_all_rows(values: Any) -> "pd.Series[Any]":
        if np.ndim(values) != 1 or len(values) != len(rows):
            raise MomentemError(f"{variable.name} must give one value for each row of the data.")
        column = pd.Series(values).set_axis(rows)
        if len(rows) < len(table) and column.dtype.kind in "biu":
            column = column.convert_dtypes()  # or the gaps would turn whole numbers into floats
        return column.reindex(range(len(table)))

    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = dict(enumerate(value.T))
    if isinstance(value, Mapping | pd.DataFrame):
        return {
            key: in_all_rows(part) for key, part in value.items() if not str(key).startswith("__")
        }
    return in_all_rows(value)


def read_values(variable: Variable, table: Table, scope: Mapping[str, Any]) -> Floats:
    """A fitted variable's values in new data."""
    missing = missing_rows(table, variable.sources)
    if missing.all():
        return np.full(len(table), np.nan)
    raw = compute(replace(variable, state=deepcopy(variable.state)), table, scope)
    if not isinstance(raw, pd.Series | dict):
        raise MomentemError(f"{variable.name} must give one value for each row of the data.")
    column: Any = raw if variable.part is None else list(dict(raw).values())[variable.part]
    if not variable.categorical:
        return as_numbers(variable.name, column, table, missing)
    positions = level_positions(column, variable.levels, missing)
    if (unseen := positions < 0).any():
        seen = list_names([str(level) for level in variable.levels])
        raise MomentemError(
            f"{variable.name} is {column.iloc[int(unseen.argmax())]!r} in {table.row(unseen)}, a "
            f"level that the fit did not see. Use {seen}."
        )
    return positions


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
        return False  # the first cells tell, without going through every label of a long column
    codes, distinct = pd.factorize(column)
    words = ~_reads_as_number(pd.Series(distinct))[codes] & ~missing
    if 0 < words.sum() < (~missing).sum() / 2:
        raise MomentemError(
            f"{name} holds numbers, but {column.iloc[int(words.argmax())]!r} in {table.row(words)}."
            f" Correct that or set it to NaN. If the column is a factor, write C({name})."
        )
    return not words.any()


def level_positions(column: "pd.Series[Any]", levels: Sequence[Level], missing: Flags) -> Floats:
    codes, distinct = pd.factorize(column)
    place = {level: position for position, level in enumerate(levels)}
    found = np.array([*(place.get(as_level(value), -1) for value in distinct), -1], float)
    return np.where(missing, np.nan, found[codes])


def _reads_as_number(values: "pd.Series[Any]") -> Flags:
    return pd.to_numeric(values.astype(str), errors="coerce").notna().to_numpy()


def _plain(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A copy in a NumPy type where there is one, which any transformation can take."""
    if not is_number(column):
        return column.copy().reset_index(drop=True)
    # Narrow types would overflow or round in the user's arithmetic.
    widest = {"b": bool, "i": np.int64, "u": np.int64}.get(column.dtype.kind, float)
    return column.astype(widest).reset_index(drop=True)


def freeze_summaries(variable: Variable, table: Table, scope: Mapping[str, Any]) -> Variable:
    """With each summary inside it, such as x.median(), replaced by the number that it is here."""
    if variable.code is None or not variable.sources:
        return variable
    tree = ast.parse(variable.code, mode="eval").body

    class Freeze(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            columns = observed_sources(variable, table)[1]
            try:
                value = evaluate(ast.unparse(node), variable.name, columns, scope, {})
            except MomentemError:
                return node  # the whole will fail too, and say why
            if isinstance(value, Real) and isfinite(value):
                number = value.item() if isinstance(value, np.generic) else value
                return ast.parse(repr(number), mode="eval").body
            return self.generic_visit(node)

    return replace(variable, code=ast.unparse(Freeze().generic_visit(tree)))


def goes_by_row(variable: Variable, values: Floats, table: Table, scope: Mapping[str, Any]) -> bool:
    """Whether the values come out the same in parts of the table, where summaries would differ."""
    (rows,) = (~np.isnan(values)).nonzero()
    if len(rows) < 2:
        return True
    sources = map(table.column, variable.sources)
    keys = [values[rows], *(as_floats(column)[rows] for column in sources if is_number(column))]
    extremes = {int(rows[pick(key)]) for key in keys for pick in (np.argmin, np.argmax)}
    lower_half = rows[keys[-1] <= np.median(keys[-1])]
    for part in [*([row] for row in sorted(extremes)), lower_half]:
        kept = np.zeros(len(values), bool)
        kept[part] = True
        try:
            again = read_values(variable, table.only(kept), scope)
        except MomentemError:
            return False
        # Sums taken in another order may round differently.
        if not np.isclose(again, values[kept], rtol=1e-9, atol=1e-9 * variable.spread).all():
            return False
    return True
