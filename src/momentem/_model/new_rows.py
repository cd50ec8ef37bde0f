"""New data, arranged for prediction from a fitted model."""

import numpy as np

from momentem._errors import MomentemError
from momentem._model.rows import Rows, arrange_rows
from momentem._model.specification import Specification
from momentem._model.table import Table


def arrange_new_rows(spec: Specification, table: Table) -> Rows:
    values = {}
    for variable in spec.variables:
        is_left_out = variable.name in spec.auxiliary and not all(map(table.find, variable.sources))
        if is_left_out and variable.incomplete:
            values[variable.name] = np.full(len(table), np.nan)
            continue
        values[variable.name] = given = variable.read(table, spec.scope)
        missing = np.isnan(given)
        if missing.any() and not variable.incomplete:
            raise MomentemError(
                f"{variable.name} is missing in {table.row(missing)}. It was fully observed in the "
                "fit, which therefore has no distribution for it. Fill it in, or drop those rows."
            )
        if variable.incomplete and variable.levels and not variable.categorical:
            other = ~(missing | (given == variable.low) | (given == variable.high))
            if other.any():
                raise MomentemError(
                    f"{variable.name} is {given[other][0]:g} in {table.row(other)}, but was fitted "
                    f"as binary. Use {variable.low:g} or {variable.high:g}."
                )
    return arrange_rows(spec, np.full(len(table), np.nan), values, np.ones(len(table)), "contour")
