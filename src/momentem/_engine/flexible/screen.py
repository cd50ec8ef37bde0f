"""Whether one normal regression describes the rows, which spares the search for a mixture."""

import numpy as np
from scipy import special

from momentem._engine.arrays import Floats
from momentem._engine.flexible.working_model import WorkingModel
from momentem._engine.sample import Sample

# Of each of the two tests. A false alarm costs only time, for a mixture must still earn its place.
FALSE_ALARMS = 0.02


def looks_normal(model: WorkingModel, cases: Sample) -> bool:
    """`cases` are rows completed by one draw. If the model holds, each incomplete variable and
    then y has a standard normal residual, independent of everything before it."""
    system, cases = model.system, model.coded(cases)
    equation, r = system.final, len(system.gaussian.columns)
    share = cases.weight / cases.weight.sum()
    values = np.hstack([cases.known[:, system.gaussian.columns], cases.x])
    try:
        whitened = values @ np.linalg.inv(np.linalg.cholesky((values.T * share) @ values)).T
    except np.linalg.LinAlgError:
        return False
    (theta,), (ancillary,) = equation.coefficients(model.start)
    f = equation.regression.at(cases.known, cases.x) @ equation.regression.on_terms(theta)
    of_y = equation.family.quantile_residuals(cases.y, f, ancillary, np.random.default_rng(0))
    residuals = [*whitened.T[r:], of_y]
    each = (_departures(e, whitened[:, 1 : r + j], share) for j, e in enumerate(residuals))
    squares = np.concatenate(list(each)) ** 2
    together = special.chdtrc(len(squares), squares.sum())
    singly = special.chdtrc(1, squares.max()) * len(squares)
    return bool(min(together, singly) > FALSE_ALARMS)


def _departures(e: Floats, before: Floats, share: Floats) -> Floats:
    """z-statistics for skew, tails, a changing variance, and curves and products."""
    weighted, squared = before.T * share, before**2
    variances = (squared.T * share**2) @ squared + 1e-300
    of_products = (weighted * e) @ before / np.sqrt(variances)
    ones = np.ones((len(e), 1))
    return np.concatenate(
        [
            _z((e**3 - 3 * e) / np.sqrt(6), ones, share),
            _z((e**4 - 6 * e**2 + 3) / np.sqrt(24), ones, share),
            _z((e**2 - 1) / np.sqrt(2), np.hstack([before, squared - 1]), share),
            of_products[np.tri(len(of_products), dtype=bool)],
        ]
    )


def _z(values: Floats, columns: Floats, share: Floats) -> Floats:
    """Of their products with each column, where the values have mean 0 and variance 1."""
    found: Floats = (share * values) @ columns / np.sqrt(share**2 @ columns**2 + 1e-24)
    return found
