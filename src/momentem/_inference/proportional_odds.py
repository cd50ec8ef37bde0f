"""Score tests that an ordinal model's coefficients are the same at every threshold.

The wider model adds dᵀγ_j to each threshold j but the first, with d the row's terms. Its score at
γ = 0 is the complete-data score averaged over each row's posterior, so nothing is fitted again.
"""

import numpy as np
import pandas as pd
from scipy import linalg, special

from momentem._engine.arrays import Floats
from momentem._engine.flexible.projection import Projection
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError, warn
from momentem._inference.estimates import EquationView
from momentem._inference.fits.estimation import Estimation
from momentem._table.names import list_names

ALL_TERMS = "All terms"
MOST_DEPARTURES = 500  # each has a score in every row and draw: 80 MB for the draws
_LEAST_PROBABILITY = 1e-12  # below this a difference of two cumulative ones is mostly rounding
_LEAST_VARIANCE = 1e-10  # as a share of the largest; less is 0 but for rounding


def proportional_odds_tests(estimation: Estimation) -> pd.DataFrame:
    """A row for all the terms together, and then one for each."""
    view = estimation.estimates.equation()
    _require_testable(view)
    with one_blas_thread():
        total, variance, influence = _score(estimation.projection)
    weight, robust, df = estimation.projection.sample.weight, None, estimation.inference.df
    if estimation.estimates.options.cov_type == "robust":
        centred = influence - np.outer(weight / weight.sum(), total)
        robust = estimation.model.sampling.sandwich(centred)

    in_theta = np.linalg.inv(view.design.transform)  # each coefficient's column, in the engine's
    spans = {term: in_theta[:, columns] for term, columns in view.equation.terms.items() if columns}
    rows = {}
    for term, span in ({ALL_TERMS: np.eye(len(in_theta))} | spans).items():
        basis = np.kron(np.eye(len(view.ancillary) - 1), np.linalg.qr(span)[0])
        of_term = None if robust is None else basis.T @ robust @ basis
        rows[term] = _test(total @ basis, basis.T @ variance @ basis, of_term, df)
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["statistic", "df", "df_denom", "pvalue"]
    )
    if untested := table.index[table["pvalue"].isna()].tolist():
        warn(
            f"The data say too little to test proportional odds for {list_names(untested)}. Merge "
            "rare levels of the outcome, or of a factor."
        )
    return table.rename_axis("term")


def _require_testable(view: EquationView) -> None:
    if view.family.takes != "ordered levels":
        raise MomentemError(
            f"This is a {view.family.name} fit, which assumes no proportional odds. The test is "
            'for family="ordinal".'
        )
    departures = len(view.theta) * (len(view.ancillary) - 1)
    if not departures:
        raise MomentemError(
            "Proportional odds can fail only with a predictor and three or more levels of the "
            "outcome, so there is nothing to test."
        )
    if departures > MOST_DEPARTURES:
        raise MomentemError(
            f"That test would have {departures:,} degrees of freedom. The limit is "
            f"{MOST_DEPARTURES}. Merge levels of the outcome, or use fewer terms."
        )


def _score(projection: Projection) -> tuple[Floats, Floats, Floats]:
    """γ's score less what θ and κ take up, its variance under the model, and each row's part."""
    filled, scores, weight = projection.filled, projection.scores, projection.sample.weight
    design, _ = filled.design
    k, n = design.shape[1], scores.by_case.shape[1]
    of_gamma = (scores.by_case[:, k + 1 :, None] * design[:, None]).reshape(len(design), -1)
    information = _expected_information(projection)
    taken = np.linalg.solve(information[:n, :n], information[:n, n:])
    by_case = of_gamma - scores.by_case @ taken
    variance = information[n:, n:] - information[n:, :n] @ taken

    by_row = filled.by_row(by_case)
    equations = scores._replace(by_case=by_case, information=np.eye(len(variance)))
    influence = projection.influence(equations, by_row)
    # Only what the missing values change is taken from the rows. Their own squares would miss
    # the variance of a cell that is empty by chance.
    variance += (influence.T / weight) @ influence - (by_case.T * filled.cases.weight) @ by_case
    return weight @ by_row, variance, influence


def _expected_information(projection: Projection) -> Floats:
    """Of complete data, for θ, κ and γ."""
    (design, offset), equation = projection.filled.design, projection.equation
    (theta,), (kappa,) = equation.coefficients(projection.parameters)
    f, k, m = design @ theta + offset, len(theta), len(kappa)
    probability = equation.family.response(f, kappa, 0).clip(_LEAST_PROBABILITY)
    by_f = equation.family.response(f, kappa, 1)
    density = -by_f.cumsum(axis=1)  # ∂P(y ≤ level)/∂(its threshold)

    information = np.zeros((m + m * k, m + m * k))
    for level in range(m + 1):
        # A level's probability depends on θ, and on the thresholds below and above it.
        rates, places = [by_f[:, level, None] * design], [*range(k)]
        for j, sign in ((level - 1, -1), (level, 1)):
            if 0 <= j < m:
                rates.append(sign * density[:, j, None])
                places.append(k + j)
            if 0 < j < m:
                rates.append(sign * density[:, j, None] * design)
                places.extend(range(m + j * k, m + (j + 1) * k))
        gradient, weight = np.hstack(rates), projection.filled.cases.weight / probability[:, level]
        information[np.ix_(places, places)] += (gradient.T * weight) @ gradient
    return information


def _test(score: Floats, variance: Floats, robust: Floats | None, df_design: float) -> list[float]:
    """The statistic, its degrees of freedom, those of a denominator, and the p-value."""
    df: float = len(score)
    sizes = np.linalg.eigvalsh(variance)
    if sizes[0] <= _LEAST_VARIANCE * sizes[-1]:
        return [np.nan, df, df_design, np.nan]
    statistic = float(score @ np.linalg.solve(variance, score))
    if robust is not None:
        # The statistic is then a sum of squares weighted by these design effects, and is matched
        # in mean and variance. A mean below 1 is not believed, since an empty cell gives one.
        effects = linalg.eigvalsh(robust, variance)
        df = float(effects.sum() ** 2 / (effects @ effects))
        statistic *= df / max(effects.sum(), len(score))
    if np.isinf(df_design):
        return [statistic, df, np.inf, float(special.chdtrc(df, statistic))]
    df_denom = df * df_design
    return [statistic / df, df, df_denom, float(special.fdtrc(df, df_denom, statistic / df))]
