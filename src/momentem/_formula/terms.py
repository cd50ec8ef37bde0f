"""The design's columns: products of the factors' columns, named as formulaic names them."""

import ast
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any, NamedTuple

import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor, Term

from momentem._errors import MomentemError
from momentem._formula import expressions
from momentem._formula.contrasts import Coding
from momentem._formula.limits import MOST_COEFFICIENTS
from momentem._formula.parsing import is_literal
from momentem._formula.polynomials import Polynomial, constant, multiply
from momentem._formula.syntax.arguments import read_call


class DesignColumn(NamedTuple):
    name: str
    term: str
    polynomial: Polynomial
    factors: list[Polynomial]  # whose product it is, but for any number


def design_columns(terms: list[Term], codings: dict[str, Coding]) -> list[DesignColumn]:
    blocks = list(_blocks(terms, codings))
    sizes = [prod(map(len, factors)) for _, factors in blocks]
    if sum(sizes) > MOST_COEFFICIENTS:
        raise MomentemError(
            f"The formula has {sum(sizes):,} coefficients, {max(sizes):,} of them in "
            f"{blocks[sizes.index(max(sizes))][0]}. The limit is {MOST_COEFFICIENTS:,}. Use fewer "
            "terms, or merge levels."
        )

    columns = []
    for term, factors in blocks:
        numbers = [constant(float(factor.expr)) for factor in term.factors if is_literal(factor)]
        label = ":".join(f.expr for f in term.factors if not is_literal(f)) or "Intercept"
        # The first factor's columns vary fastest.
        for backwards in product(*(factor.items() for factor in reversed(factors))):
            name = ":".join(name for name, _ in reversed(backwards)) or "Intercept"
            parts = [polynomial for _, polynomial in reversed(backwards)]
            columns.append(DesignColumn(name, label, multiply(*parts, *numbers), parts))
    return columns


def _blocks(
    terms: list[Term], codings: dict[str, Coding]
) -> Iterator[tuple[Term, list[Mapping[str, Polynomial]]]]:
    """Each block of columns, as the columns of each of its factors."""
    if not any(coding.reduced for coding in codings.values()):
        for term in terms:
            yield term, [codings[f.expr].full for f in term.factors if not is_literal(f)]
        return

    # formulaic decides which levels to drop, on a two-row stand-in for the data.
    stand_in = pd.DataFrame(
        {
            name: pd.Categorical(["a", "b"]) if coding.reduced else [0.0, 1.0]
            for name, coding in codings.items()
        }
    )
    lookups = [
        Term([f if is_literal(f) else Factor(f.expr, eval_method="lookup") for f in term.factors])
        for term in terms
    ]
    matrix = SimpleFormula(lookups, _ordering="none").get_model_matrix(stand_in, output="numpy")
    for term, structure in zip(terms, matrix.model_spec.structure or [], strict=True):
        for scoped in structure.scoped_terms:
            chosen = [(codings[used.factor.expr], used.reduced) for used in scoped.factors]
            yield term, [coding.reduced if reduced else coding.full for coding, reduced in chosen]


def split_offsets(
    terms: list[Term], trees: Mapping[str, ast.expr], scope: Mapping[str, Any]
) -> tuple[list[Term], dict[str, ast.expr]]:
    """The terms that have coefficients, and what each offset holds."""
    free, offsets = [], {}
    for term in terms:
        calls = [trees[factor.expr] for factor in term.factors if factor.expr in trees]
        match [call for call in calls if expressions.called(call) == "_R.offset"]:
            case []:
                free.append(term)
            case [ast.Call() as call] if len(term.factors) == 1:
                (offsets[term.factors[0].expr],), _ = read_call(call, scope)
            case _:
                raise MomentemError(f"{term} crosses an offset. Write the product inside offset().")
    if not free:
        raise MomentemError("The formula has only an offset. Add a term, or the intercept.")
    return free, offsets
