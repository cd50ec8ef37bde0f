"""An outcome that is binary, ordinal or a count, checked."""

import ast
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from momentem._engine.arrays import Flags
from momentem._errors import MomentemError
from momentem._formula import expressions
from momentem._formula.factors import FactorReader
from momentem._formula.outcomes.continuous import Outcome
from momentem._formula.outcomes.label_order import evident_order
from momentem._formula.syntax.arguments import FACTORS, unwrap
from momentem._formula.variables.in_use import STANDARDISERS
from momentem._formula.variables.variable import Level, Variable, as_level, require_listed
from momentem._table.table import Table

MOST_LEVELS = 50  # each has a threshold to estimate, and a longer scale is as good as continuous


def read_discrete_outcome(tree: ast.expr, reader: FactorReader, takes: str) -> Outcome:
    """Its values are then counts, or its levels' positions. Nothing is centred or scaled."""
    label, in_use = expressions.display(tree), reader.in_use
    if expressions.called(tree) in STANDARDISERS:
        raise MomentemError(f"Only a continuous outcome can be standardised. Unwrap {label}.")
    if isinstance(tree, expressions.Column) and in_use.table.column(tree.id).nunique() == 1:
        value = as_level(in_use.table.column(tree.id).dropna().iloc[0])
        raise MomentemError(
            f"The outcome {label} has the one value {value!r}, so there is nothing to explain. "
            "Check its coding, and any filter on the rows."
        )
    variable = _count(tree, reader) if takes == "counts" else _levels(tree, reader, takes)
    return Outcome(variable, 0.0, 1.0, {})


def _count(tree: ast.expr, reader: FactorReader) -> Variable:
    label, variable = expressions.display(tree), reader.in_use.enter(unwrap(tree))
    if not isinstance(variable, Variable) or variable.categorical:
        raise MomentemError(
            f"The outcome {label} is not a column of counts. Convert it to whole numbers, or use "
            'family="ordinal" for categories.'
        )
    values = reader.in_use.values[variable.name]

    def refuse(fault: str, flagged: Flags, remedy: str) -> NoReturn:
        raise MomentemError(
            f"The count {label} is {fault} ({values[flagged][0]:g}) in "
            f"{reader.in_use.table.row(flagged)}. Counts are whole numbers from 0. {remedy}"
        )

    if (negative := values < 0).any():
        refuse("negative", negative, "If that is a code for missing, set it to NaN.")
    if (fractional := values % 1 > 0).any():
        remedy = "For a rate, give the count as the outcome and add offset(log(exposure))."
        refuse("fractional", fractional, remedy)
    return replace(variable, levels=())


def _levels(tree: ast.expr, reader: FactorReader, takes: str) -> Variable:
    label, in_use = expressions.display(tree), reader.in_use
    if expressions.called(tree) not in FACTORS:
        # As numbers first, for the warning about codes such as 999.
        entered = in_use.enter(unwrap(tree))
        if isinstance(entered, Variable):
            values = in_use.values[entered.name]
            _require_few(label, np.unique(values[~np.isnan(values)]).size, takes)
    found, options = reader.categorical(unwrap(tree))
    order = _order(label, found, options.get("levels"), options.get("ref"))
    _require_few(label, len(order), takes)
    if takes == "ordered levels" and options.get("levels") is None:
        _require_an_order(label, tree, found, in_use.table)

    positions = np.append([order.index(level) for level in found.levels], np.nan)
    values = positions[np.nan_to_num(in_use.values[found.name], nan=-1).astype(int)]
    # A number with gaps is a float, but 3 reads better than 3.0.
    shown = (int(v) if isinstance(v, float) and v.is_integer() else v for v in order)
    variable = replace(found, name=label, levels=tuple(shown), centre=float(np.nanmean(values)))
    in_use.variables[label], in_use.values[label] = variable, values
    return variable


def _require_few(label: str, levels: int, takes: str) -> None:
    if takes == "two levels" and levels > 2:
        raise MomentemError(
            f"A binary outcome has two values, and {label} has {levels:,}. Set any code for "
            "missing to NaN, name the event, as in I(y == 'yes') ~ ..., or use "
            'family="ordinal". For successes out of trials, write cbind(successes, failures).'
        )
    if levels > MOST_LEVELS:
        raise MomentemError(
            f"{label} has {levels:,} levels, and an ordinal outcome may have {MOST_LEVELS}. "
            "Merge levels, or treat it as continuous."
        )


def _order(
    label: str, found: Variable, listed: list[Level] | None, first: Level | None
) -> list[Level]:
    order = list(found.levels if listed is None else map(as_level, listed))
    if first is not None:
        order = [first, *(level for level in order if level != first)]
    require_listed(label, found.levels, order)
    _require_rows(label, [level for level in order if level not in found.levels])
    return order


def _require_an_order(label: str, tree: ast.expr, found: Variable, table: Table) -> None:
    """The alphabet's order is rarely the scale's, and would give wrong numbers in silence."""
    dtype = table.column(tree.id).dtype if isinstance(tree, expressions.Column) else None
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        _require_rows(label, [c for c in map(as_level, dtype.categories) if c not in found.levels])
        return
    words = [level for level in found.levels if isinstance(level, str)]
    if len(words) > 2 and words in (sorted(words), sorted(words, key=str.casefold)):
        raise MomentemError(
            f"The levels of {label} have no order but the alphabet's. {_how_to_order(tree, words)}"
        )


def _how_to_order(tree: ast.expr, words: list[str]) -> str:
    """A list that can be pasted is offered only if it is right."""
    inside = unwrap(tree)
    if isinstance(inside, ast.Call) and expressions.called(inside) in FACTORS:
        inside = inside.args[0]
    opening = expressions.display(ast.Call(ast.Name("C"), [inside], [])).removesuffix(")")
    otherwise = "or make the column an ordered Categorical."
    if order := evident_order(words):
        return f"Give it in the formula, as in {opening}, levels={order}) ~ ..., {otherwise}"
    shown = " / ".join(words)
    return (
        f"Put them in order yourself, as in {opening}, levels=[<lowest>, ..., <highest>]) ~ ..., "
        f"{otherwise} In no particular order, they are {shown}."
    )


def _require_rows(label: str, empty: list[Level]) -> None:
    if empty:
        raise MomentemError(
            f"The level {empty[0]!r} of {label} has no rows, so its threshold cannot be estimated. "
            "Remove the level, or list the others, as in C(y, levels=[...]) ~ ..."
        )
