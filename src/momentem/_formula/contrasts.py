"""A categorical factor's columns, by formulaic's contrasts, as polynomials in its dummies."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms import encode_contrasts

from momentem._errors import MomentemError
from momentem._formula.polynomials import Polynomial, as_matrix, constant
from momentem._formula.variables.variable import Variable, as_level, require_listed

_ROUNDING = 1e-12  # what inverting contrasts of order 1 leaves in place of 0


class Coding(NamedTuple):
    """A factor's columns by name. A categorical one has fewer where another term spans 1."""

    full: dict[str, Polynomial]
    reduced: Mapping[str, Polynomial] = MappingProxyType({})


def code_factor(
    name: str, variable: Variable, contrasts: Any = None, levels: Any = None, ref: Any = None
) -> Coding:
    order = list(variable.levels)
    if levels is not None:
        order = [level for level in map(as_level, levels) if level in variable.levels]
        require_listed(name, variable.levels, order)
    if ref is not None:  # R spells every level as text
        first = [v for v in order if ref in (v, str(v), str(v).removesuffix(".0"))]
        if not first:
            raise MomentemError(f"In {name}, {ref!r} is not a level. The levels are {order}.")
        order = [first[0], *(level for level in order if level != first[0])]
    dummies = variable.coordinates

    def columns(reduced: bool) -> dict[str, Polynomial]:
        try:
            coded = encode_contrasts(
                pd.Series(variable.levels),
                contrasts,
                levels=order,
                reduced_rank=reduced,
                output="pandas",
                _state={},
            )
        except Exception as error:
            raise MomentemError(
                f"Cannot apply the contrasts of {name} ({error}). Its levels are {order}."
            ) from error
        described, matrix = coded.__formulaic_metadata__, np.asarray(coded.__wrapped__, float)
        found = {}
        for field, values in zip(described.column_names, matrix.T, strict=True):
            polynomial = constant(float(values[0]))
            for k in np.flatnonzero(values - values[0]):
                polynomial[dummies[k - 1],] = float(values[k] - values[0])
            found[described.get_format().format(name=name, field=field)] = polynomial
        return found

    return Coding(columns(False), columns(True))


def directions(coding: Coding) -> dict[str, dict[str, float]]:
    """For each contrast, the change in the dummies that raises it by 1 and holds the others."""
    if not coding.reduced:
        return {}
    dummies = sorted({m for polynomial in coding.reduced.values() for m in polynomial if m})
    matrix = as_matrix(list(coding.reduced.values()), [(), *dummies])[1:]
    rank = np.linalg.matrix_rank(matrix)
    if matrix.shape != (rank, rank):
        return {}
    return {
        name: {dummies[k][0]: float(change[k]) for k in np.flatnonzero(np.abs(change) > _ROUNDING)}
        for name, change in zip(coding.reduced, np.linalg.inv(matrix), strict=True)
    }
