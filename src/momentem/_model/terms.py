"""The design's columns: products of the factors' columns, named as formulaic names them."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor, Term

from momentem._errors import MomentemError
from momentem._model.contrasts import Coding
from momentem._model.formula import is_literal
from momentem._model.limits import MOST_COEFFICIENTS
from momentem._model.polynomials import Polynomial, constant, leading_part, multiply


class DesignColumn(NamedTuple):
    name: str
    polynomial: Polynomial
    in_z_scores: Polynomial  # the same term, were its variables standardised


def design_columns(terms: list[Term], codings: dict[str, Coding]) -> list[DesignColumn]:
    plans = [
        (
            term,
            [codings[name].reduced if reduced else codings[name].full for name, reduced in used],
            used,
        )
        for term, used in _ranks(terms, codings)
    ]
    sizes = [prod(len(factor or ()) for factor in factors) for _, factors, _ in plans]
    if sum(sizes) > MOST_COEFFICIENTS:
        raise MomentemError(
            f"The formula has {sum(sizes):,} coefficients, {max(sizes):,} of them in "
            f"{plans[sizes.index(max(sizes))][0]}. The limit is {MOST_COEFFICIENTS:,}. Use fewer "
            "terms, or merge levels."
        )

    columns = []
    for term, factors, used in plans:
        numbers = [float(factor.expr) for factor in term.factors if is_literal(factor)]
        # The first factor's columns vary fastest.
        for backwards in product(*(list((factor or {}).items()) for factor in reversed(factors))):
            chosen = backwards[::-1]
            shapes = [
                polynomial if codings[name].reduced else leading_part(polynomial)
                for (name, _), (_, polynomial) in zip(used, chosen, strict=True)
            ]
            parts = [polynomial for _, polynomial in chosen] + [*map(constant, numbers)]
            name = ":".join(name for name, _ in chosen) or "Intercept"
            columns.append(DesignColumn(name, multiply(*parts), multiply(*shapes)))
    return columns


def _ranks(
    terms: list[Term], codings: dict[str, Coding]
) -> Iterator[tuple[Term, list[tuple[str, bool]]]]:
    """Each block of columns, as its factors and whether each one drops a level."""
    if not any(coding.reduced for coding in codings.values()):
        for term in terms:
            yield term, [(factor.expr, False) for factor in term.factors if not is_literal(factor)]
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
            yield term, [(used.factor.expr, used.reduced) for used in scoped.factors]
