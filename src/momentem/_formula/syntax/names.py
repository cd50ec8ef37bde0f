"""What each name in a factor means: a column, something of the caller's, or a built-in."""

import ast
import re
from collections.abc import Mapping
from functools import reduce
from numbers import Real
from types import ModuleType
from typing import Any

import pandas as pd
from formulaic.parser.types import Factor

from momentem._errors import MomentemError, warn
from momentem._formula import expressions
from momentem._formula.expressions import FUNCTIONS, Column
from momentem._formula.syntax import r_spellings
from momentem._formula.syntax.hints import stata_prefix
from momentem._formula.syntax.quoting import PIECES, for_python, is_altered_by_python
from momentem._table.names import unknown_column
from momentem._table.table import Table

_TAKE_A_LOOKUP = {"isin", "map", "replace"}


def parse_factor(factor: Factor, table: Table, caller: Mapping[str, Any]) -> ast.expr:
    """A syntax tree with each column marked. `caller` holds the user's own names."""
    if factor.eval_method is Factor.EvalMethod.LOOKUP:
        name = factor.expr
        if name not in table.names and _has_rows(caller.get(name), table):
            raise unknown_column(name, table.names)
        if not table.find(name) and (hint := stata_prefix(name)):
            raise MomentemError(f"There is no column named {name!r}. {hint}")
        return _column(name, table)

    def quoted(found: re.Match[str]) -> str:
        piece = found[0]
        if piece.startswith("`"):
            return f"Q({piece[1:-1]!r})"
        if piece in table.names and is_altered_by_python(piece):
            return f"Q({piece!r})"
        return piece

    try:
        parsed = ast.parse(for_python(PIECES.sub(quoted, factor.expr)), mode="eval").body
        tree: ast.expr = _MarkColumns(table, caller).visit(parsed)
    except (SyntaxError, RecursionError) as error:
        raise MomentemError(f"{factor.expr} is neither a column nor valid Python.") from error
    _refuse_outside_rows(tree, table, caller)
    return tree


def _column(name: str, table: Table) -> Column:
    """In the table's own spelling, so that one column is one variable however it is typed."""
    return Column(table.find(name) or name)


class _MarkColumns(ast.NodeTransformer):
    """A name is a column spelt just so, or else the caller's, or else a column in another case."""

    def __init__(self, table: Table, caller: Mapping[str, Any]) -> None:
        self.table, self.caller = table, caller

    def visit_Call(self, node: ast.Call) -> ast.expr:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return _column(name, self.table)
        # A column called C, I or scale does not hide the function.
        if not isinstance(function := node.func, ast.Name):
            function = self.visit(function)
        elif function.id in ("poly", "polym", "scale", "standardize"):
            for keyword in node.keywords:  # nor does one called T or t hide TRUE
                keyword.value = self._truth(keyword.value) or keyword.value
        count = len(node.args) + len(node.keywords)
        name = function.id if type(function) is ast.Name else ""
        if name and r_spellings.is_meant(name, count, self.caller.get(name)):
            function = ast.Attribute(ast.Name(r_spellings.PREFIX), name)
        arguments = [self.visit(argument) for argument in node.args]
        match name, arguments:
            case "as_numeric", [Column() as column]:
                self._warn_of_numbered_levels(column.id)
            case "as_numeric", [ast.Call(ast.Attribute(_, "factor") as inner)]:
                inner.attr = "as_factor"
        return ast.Call(function, arguments, [self.visit(keyword) for keyword in node.keywords])

    def visit_BinOp(self, node: ast.BinOp | ast.UnaryOp) -> ast.AST:
        if sides := r_spellings.membership(node):
            function = ast.Attribute(ast.Name(r_spellings.PREFIX), "is_in")
            return ast.Call(function, [*map(self.visit, sides)], [])
        return self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self.visit_BinOp(node)

    def visit_Compare(self, node: ast.Compare) -> Any:
        regrouped = r_spellings.regroup(node)
        return self.visit(regrouped) if regrouped else self.generic_visit(node)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        if not any(isinstance(value, ast.Compare | ast.BoolOp) for value in node.values):
            return self.generic_visit(node)
        sign = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(lambda a, b: ast.BinOp(a, sign, b), map(self.visit, node.values))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)  # R users have columns such as Solar.R
        owner = node.value.id if isinstance(node.value, ast.Name) else ""
        known = FUNCTIONS.get(owner, self.caller.get(owner))
        is_known = known is not None and hasattr(known, node.attr)
        if dotted in self.table.names or (self.table.find(dotted) and not is_known):
            return _column(dotted, self.table)
        is_library = isinstance(known, ModuleType) or owner == "contr"
        is_method = owner in self.table.names and hasattr(pd.Series, node.attr)
        return node if is_known and is_library and not is_method else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        name = node.id
        is_callers = name in self.caller and name not in FUNCTIONS
        if name in self.table.names or (self.table.find(name) and not is_callers):
            return _column(name, self.table)
        if is_callers and getattr(self.caller[name], "shape", None) == (len(self.table),):
            raise unknown_column(name, self.table.names, "A formula takes its data from the table.")
        if is_callers or name in FUNCTIONS:
            return node
        if truth := self._truth(node):
            return truth
        raise unknown_column(name, self.table.names)

    def _warn_of_numbered_levels(self, name: str) -> None:
        """R's best-known trap: the levels 0, 5 and 10 become 1, 2 and 3."""
        if not isinstance(dtype := self.table.column(name).dtype, pd.CategoricalDtype):
            return
        numbers = pd.to_numeric(pd.Series(dtype.categories.astype(str)), errors="coerce")
        if numbers.notna().all() and list(numbers) != list(range(1, len(numbers) + 1)):
            typed = name if name.isidentifier() else f"`{name}`"
            warn(
                f"{name} is a factor, so as in R as.numeric() counts its levels from 1. For the "
                f"numbers that they show, write as.numeric(as.character({typed}))."
            )

    def _truth(self, node: ast.expr) -> ast.Constant | None:
        if not isinstance(node, ast.Name) or node.id not in r_spellings.CONSTANTS:
            return None
        is_callers = isinstance(self.caller.get(node.id), Real)
        return None if is_callers else ast.Constant(r_spellings.CONSTANTS[node.id])


def _refuse_outside_rows(node: ast.AST, table: Table, caller: Mapping[str, Any]) -> None:
    """Nothing says that the rows of d.k or d["k"] are the table's. d.k.mean() is just a number."""
    names = expressions.free_names(node) - FUNCTIONS.keys()
    scope = {name: caller[name] for name in names if name in caller}
    if not scope:
        return
    if isinstance(node, ast.expr) and not expressions.sources(node):
        shown = expressions.display(node)
        try:
            value = expressions.evaluate(expressions.code(node), shown, [], scope, {})
        except MomentemError:
            return  # the whole factor will fail too, and say why
        value = getattr(value, "__self__", value)
        if _has_rows(value, table) or isinstance(value, pd.DataFrame):
            raise MomentemError(
                f"{shown} holds rows from outside the table, which may be in another order. Add "
                "it to the data as a column, and write that column's name alone."
            )
        return
    match node:
        case ast.Call(ast.Attribute(owner, method)) if method in _TAKE_A_LOOKUP:
            children: list[ast.AST] = [owner]
        case ast.Call(ast.Attribute(_, "is_in"), [looked_up, _]):
            children = [looked_up]
        case _:
            children = list(ast.iter_child_nodes(node))
    for child in children:
        _refuse_outside_rows(child, table, caller)


def _has_rows(value: object, table: Table) -> bool:
    shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", None)
    return isinstance(shape, tuple) and shape[:1] == (len(table),)
