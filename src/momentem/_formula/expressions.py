"""The Python expressions in a formula: which columns they read, and their values."""

import ast
import pickle
from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from momentem._errors import MomentemError, warn
from momentem._formula.syntax import r_spellings

_BUILT_IN = {"abs": abs, "float": float, "int": int, "pow": pow, "round": round, "str": str}
FUNCTIONS: dict[str, Any] = _BUILT_IN | TRANSFORMS | {r_spellings.PREFIX: r_spellings.FUNCTIONS}
_AS_IN_R = {ours: theirs for theirs, ours in r_spellings.CONVERSIONS.items()}
_AS_IN_R["as_factor"] = "factor"
_MUTABLE = (dict, list, set, np.ndarray, pd.Series)


class Unsaved:
    """Stands for what could not be stored, so that no built-in of the same name takes its place."""


class Scope(dict[str, Any]):
    """Always pickles. What cannot, such as a lambda, is left out: only `predict` misses it."""

    def __reduce__(self) -> tuple[Callable[..., "Scope"], tuple[dict[str, Any], dict[str, str]]]:
        values = {name: value if _pickles(value) else Unsaved for name, value in self.items()}
        modules = {name: m.__name__ for name, m in self.items() if isinstance(m, ModuleType)}
        return _restore, (values, modules)


def _restore(values: dict[str, Any], modules: dict[str, str]) -> Scope:
    return Scope(values | {name: import_module(module) for name, module in modules.items()})


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


class Column(ast.Name):
    """A reference to a column, whose name need not be an identifier."""


def sources(tree: ast.expr) -> tuple[str, ...]:
    if isinstance(tree, Column):
        return (tree.id,)
    return tuple(dict.fromkeys(node.id for node in ast.walk(tree) if isinstance(node, Column)))


def free_names(tree: ast.AST) -> set[str]:
    """Those that are not columns."""
    return {node.id for node in ast.walk(tree) if type(node) is ast.Name}


def borrowed(tree: ast.expr, caller: Mapping[str, Any]) -> Scope:
    names = free_names(tree)
    for name in sorted(names & FUNCTIONS.keys()):
        if callable(callers := caller.get(name)) and callers is not FUNCTIONS[name]:
            warn(f"In a formula {name} is the built-in one, not yours. To use yours, rename it.")
    scope = Scope({name: caller[name] for name in names - FUNCTIONS.keys() if name in caller})
    # Copies, so that a later change to a list or a dict cannot change the predictions.
    scope |= {name: copy(value) for name, value in scope.items() if isinstance(value, _MUTABLE)}
    return scope


def called(tree: ast.expr) -> str | None:
    """The function's name, if the expression is a call."""
    return ast.unparse(tree.func) if isinstance(tree, ast.Call) else None


def display(tree: ast.expr) -> str:
    if isinstance(tree, Column):
        return tree.id
    plain = {name: all(map(str.isidentifier, name.split("."))) for name in sources(tree)}
    return _unparse(tree, {name: name if plain[name] else f"`{name}`" for name in plain}, True)


def code(tree: ast.expr) -> str:
    """The expression with its sources renamed _0, _1, ..., so that no column's name is run."""
    return _unparse(tree, {name: f"_{place}" for place, name in enumerate(sources(tree))}, False)


def evaluate(
    code: str, name: str, columns: list[Any], scope: Mapping[str, Any], state: dict[str, Any]
) -> Any:
    """`state` keeps what a transformation learns from the data, such as a spline's knots."""
    for lost, value in scope.items():
        if value is Unsaved and lost in free_names(ast.parse(code)):
            raise MomentemError(
                f"Cannot compute {name}, since your {lost} could not be saved with the result. "
                "Fit again, or add the term to the data as a column and fit that."
            )
    names = {**scope, **FUNCTIONS} | {f"_{place}": column for place, column in enumerate(columns)}
    try:
        with np.errstate(all="ignore"):  # invalid values are reported by row instead
            return stateful_eval(code, names, None, state, None)
    except Exception as error:
        raise MomentemError(
            f"Cannot compute {name} ({type(error).__name__}: {error}). Correct it, or add it to "
            "the data as a column."
        ) from error


def _unparse(tree: ast.expr, renamed: dict[str, str], as_typed: bool) -> str:
    class Rename(ast.NodeTransformer):
        def visit_Column(self, node: Column) -> ast.Name:
            return ast.Name(renamed[node.id])

        def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
            is_from_r = type(node.value) is ast.Name and node.value.id == r_spellings.PREFIX
            if is_from_r and as_typed:
                return ast.Name(_AS_IN_R.get(node.attr, node.attr))
            return self.generic_visit(node)

        def visit_Call(self, node: ast.Call) -> ast.AST:
            if not as_typed or called(node) != f"{r_spellings.PREFIX}.is_in" or len(node.args) != 2:
                return self.generic_visit(node)
            left, right = map(self.visit, node.args)
            return ast.BinOp(
                left, ast.Pow(), ast.BinOp(ast.Name(r_spellings.IN_NAME), ast.Pow(), right)
            )

    return ast.unparse(Rename().visit(deepcopy(tree))).replace(r_spellings.IN_OPERATOR, " %in% ")
