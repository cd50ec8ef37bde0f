"""A categorical factor's columns, by formulaic's contrasts, as polynomials in its dummies."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms import encode_contrasts

from momentem._errors import MomentemError
from momentem._model.polynomials import Polynomial, constant
from momentem._model.variables import Variable, as_level


class Coding(NamedTuple):
    """A factor's columns by name. A categorical one has fewer where another term spans 1."""

    full: dict[str, Polynomial]
    reduced: dict[str, Polynomial] | None = None


def code_factor(name: str, variable: Variable, contrasts: Any = None, levels: Any = None) -> Coding:
    order = list(variable.levels)
    if levels is not None:
        order = [level for level in map(as_level, levels) if level in variable.levels]
        if left_out := [level for level in variable.levels if level not in order]:
            raise MomentemError(
                f"{name} leaves out the level {left_out[0]!r}. List it, or set it to NaN."
            )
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
        return {
            described.get_format().format(name=name, field=field): constant(float(values[0]))
            | {
                (dummies[k - 1],): float(values[k] - values[0])
                for k in np.flatnonzero(values - values[0])
            }
            for field, values in zip(described.column_names, matrix.T, strict=True)
        }

    return Coding(columns(False), columns(True))
