"""Between the engine's coordinates and each variable's own values."""

from itertools import compress

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.sample import Sample
from momentem._formula.variables.values import read_values
from momentem._formula.variables.variable import Variable
from momentem._model.rows import Rows, arrange_rows
from momentem._model.specification import Specification
from momentem._table.table import Table


def has_levels(spec: Specification, variable: Variable) -> bool:
    """A normal outcome is drawn as a number even if only two values were seen."""
    return variable.categorical if variable is spec.final.outcome else bool(variable.levels)


def decode(spec: Specification, cases: Sample) -> list[Floats]:
    """For each of `spec.modelled`: numbers in the variable's units, or the positions of levels."""
    sizes = [len(variable.levels) for variable in spec.discretes]
    numbers = [v.centre + v.spread * x for v, x in zip(spec.gaussians, cases.x.T, strict=True)]
    for place, item in enumerate(spec.gaussians):
        if item.levels:  # of a checklist
            numbers[place] = (numbers[place] > (item.low + item.high) / 2).astype(float)
    levels = np.unravel_index(cases.combination, sizes) if sizes else ()
    return [
        spec.final.decode(cases.y),
        *numbers,
        *(positions.astype(float) for positions in levels),
    ]


def outcome_as_written(spec: Specification, cases: Sample) -> Floats:
    """With any part that predictors make up, as in I(post - pre) ~ pre."""
    design = spec.final.design
    (used,) = design.outcome_part.nonzero()
    part = (
        spec.system.final.regression.at(cases.known, cases.x)[:, used] @ design.outcome_part[used]
    )
    return design.outcome_centre + design.outcome_spread * (cases.y + part)


def columns_in_outcome(spec: Specification) -> list[str]:
    """Of the outcome as written."""
    names = set().union(*compress(spec.final.design.basis, spec.final.design.outcome_part))
    parts = [variable for variable in spec.variables if names.intersection(variable.coordinates)]
    return [name for variable in (spec.final.outcome, *parts) for name in variable.sources]


def arrange(spec: Specification, table: Table) -> Rows:
    """Rows with their outcome, read as the fit read its own."""
    values = {v.name: read_values(v, table, spec.scope) for v in spec.variables}
    y = read_values(spec.final.outcome, table, spec.scope)
    return arrange_rows(spec, y, values, np.ones(len(table)), "contour")
