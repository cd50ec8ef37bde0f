"""Predictions for new rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from momentem._arguments import require_choice
from momentem._engine.arrays import Floats
from momentem._engine.posteriors.prediction import Prediction
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError
from momentem._inference.estimates import Estimates
from momentem._inference.probing.response.scale import Scale
from momentem._model.new_rows import arrange_new_rows
from momentem._model.specification import Specification
from momentem._table.table import Table


def predictions(
    spec: Specification, estimates: Estimates, table: Table, sd: bool, scale: Scale
) -> "pd.Series[float] | pd.DataFrame":
    require_choice("scale", scale, ("response", "link"))
    by_level = scale == "response" and spec.equations.family.takes == "ordered levels"
    if by_level and sd:
        raise MomentemError(
            'An ordinal outcome has probabilities, not an SD. Drop sd, or add scale="link".'
        )
    found = np.empty((len(table), len(spec.outcome_levels) if by_level else 2))
    if len(table):
        rows = arrange_new_rows(spec, table)
        # With this offset the regression is that of y as written.
        regression = replace(spec.equations.regression, offset=spec.design.offset)
        equations = replace(spec.equations, regression=regression)
        with one_blas_thread(), np.errstate(all="ignore"):
            prediction = Prediction(equations, estimates.components, rows.sample)
            found[rows.order] = _moments(spec, estimates, prediction, scale)
    needed = found if sd or by_level else found[:, :1]
    if (overflowed := ~np.isfinite(needed.sum(axis=1))).any():
        message = f"The prediction overflows in {table.row(overflowed)}. Check its values."
        if spec.link == "log":
            message += (
                " A count's mean is infinite where a strong product, or one above degree 2, "
                'lacks its variables: use scale="link" there.'
            )
        raise MomentemError(message)
    if by_level:
        return pd.DataFrame(found, table.index, list(spec.outcome_levels))
    mean = spec.design.outcome_centre + spec.design.outcome_spread * found[:, 0]
    if not sd:
        return pd.Series(mean, table.index, name=spec.outcome_label)
    sds = spec.design.outcome_spread * np.sqrt(np.maximum(found[:, 1], 0))
    return pd.DataFrame({"mean": mean, "sd": sds}, table.index)


def _moments(
    spec: Specification, estimates: Estimates, prediction: Prediction, scale: Scale
) -> Floats:
    """Each level's probability, or else the mean and variance."""
    if scale == "link":
        moments = prediction.of_regression()
        moments[:, 0] -= spec.design.dropped_intercept @ np.append(estimates.parameters.theta, 1)
        return moments
    if not spec.outcome_levels:
        return prediction.of_outcome()
    chances = prediction.of_levels(len(spec.outcome_levels))
    if spec.equations.family.takes == "ordered levels":
        return chances
    return np.column_stack([chances[:, 1], chances.prod(axis=1)])
