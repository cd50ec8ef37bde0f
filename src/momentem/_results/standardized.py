"""Standardised coefficients: the variables are z-scored first, and then multiplied."""

import numpy as np

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._model.polynomials import Polynomial, add, constant, multiply
from momentem._model.specification import Specification
from momentem._results.record import Record


def standardized_coefficients(spec: Specification, record: Record) -> Floats:
    """With ML means and SDs. Factors and two-valued predictors keep their coding."""
    design, sd = spec.design, np.sqrt(record.cov.diagonal())
    in_z_scores: dict[str, Polynomial] = {name: {(name,): 1.0} for name in spec.coordinates}
    for variable in (v for v in spec.variables if not v.categorical):
        place = spec.coordinates.index(variable.name)
        origin, unit = record.mean[place], sd[place]
        if variable.levels:
            origin, unit = -variable.centre / variable.spread, 1 / variable.spread
        in_z_scores[variable.name] = {(): origin, (variable.name,): unit}

    function = constant(-record.mean[-1])
    coefficients = design.restriction @ record.parameters.theta + design.offset
    for monomial, value in zip(design.basis, coefficients, strict=True):
        function = add(function, multiply(*(in_z_scores[name] for name in monomial)), value)
    wanted = np.array([function.pop(monomial, 0.0) for monomial in design.basis]) / sd[-1]

    solution: Floats = np.linalg.lstsq(design.in_z_scores, wanted, rcond=None)[0]
    left_over = np.abs([*(design.in_z_scores @ solution - wanted), *function.values()]).max()
    if left_over > 1e-7 * max(1, np.abs(wanted).max()):
        raise MomentemError(
            "The model lacks the intercept or a lower-order term, so standardising its variables "
            "would make it another model. Add those terms, or write scale(x) in the formula."
        )
    return solution
