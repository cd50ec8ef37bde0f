"""Transformations whose value in one row depends on the others, as with a median or a rank."""

import ast
from collections.abc import Mapping
from dataclasses import replace
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._formula.expressions import evaluate
from momentem._formula.variables.values import observed_sources, read_values
from momentem._formula.variables.variable import Variable
from momentem._table.table import Table, as_floats, is_number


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
