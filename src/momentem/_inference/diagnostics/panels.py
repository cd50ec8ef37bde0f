"""What the diagnostic plots show."""

from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._engine.flexible.filled_rows import FilledRows
from momentem._engine.posteriors.completion import Completed
from momentem._engine.threads import one_blas_thread
from momentem._formula.variables.variable import Level
from momentem._inference.fits.estimation import Estimation
from momentem._inference.imputation.values import decode, has_levels

MOST_INFLUENTIAL = 10  # as many labels as a panel has room for
MOST_LEVERAGE = 0.99  # at 1 a row decides a coefficient alone, and has no residual to scale


class Residuals(NamedTuple):
    """Of the rows with an outcome. Missing predictors take one draw from their posterior."""

    fitted: Floats  # the linear predictor
    standardised: Floats
    is_drawn: Flags


class Comparison(NamedTuple):
    name: str
    levels: tuple[Level, ...]  # if any, the values are their positions
    observed: Floats
    imputed: Floats  # several draws for each missing value
    n_missing: int


class Influential(NamedTuple):
    row: str
    term: str  # the coefficient that it moves most
    change: float  # by including the row, in that coefficient's standard errors


class Panels(NamedTuple):
    residuals: Residuals
    influential: list[Influential]
    comparisons: list[Comparison]


def gather_panels(estimation: Estimation) -> Panels:
    with one_blas_thread():
        return Panels(_residuals(estimation), _influential(estimation), _comparisons(estimation))


def _residuals(estimation: Estimation) -> Residuals:
    """Unlike y - E[Y | observed], these keep their distribution when y decides what is missing."""
    spec, projection = estimation.model.spec, estimation.projection
    generator, sample = np.random.default_rng(0), projection.sample
    cases = sample
    row: Ints = np.arange(sample.n_rows)
    if sample.n_complete < sample.n_rows:
        each = [filler.complete(sample, 1, generator) for filler in projection.fillers]
        filled = FilledRows(spec.system.final, sample, Completed.joined(each))
        # The incomplete rows take the fillers in turn.
        turn = np.concatenate([draws.row % len(each) == k for k, draws in enumerate(each)])
        kept = np.flatnonzero(np.append(np.ones(sample.n_complete, bool), turn))
        cases, row = filled.cases.take(kept), filled.row[kept]

    shown, view = estimation.model.rows.has_outcome[row], estimation.estimates.equation()
    design, theta, regression = view.design, view.theta, spec.system.final.regression
    terms = regression.at(cases.known[shown], cases.x[shown])
    f = terms @ regression.on_terms(theta)
    written = f + terms @ design.outcome_part - design.dropped_intercept @ np.append(theta, 1)
    return Residuals(
        design.outcome_centre + design.outcome_spread * written,
        view.family.quantile_residuals(cases.y[shown], f, view.ancillary, generator),
        row[shown] >= sample.n_complete,
    )


def _influential(estimation: Estimation) -> list[Influential]:
    model, table = estimation.model, estimation.estimates.table
    errors = estimation.errors(estimation.inference.cov)
    changes = estimation.influence() @ table.coefficients.matrix.T
    changes /= model.sampling.copies[:, None]
    # A row with leverage draws the fit to itself, which hides that much of its pull.
    leverage = estimation.projection.filled.leverage(estimation.projection.scores)
    leverage /= model.sampling.copies
    changes /= 1 - np.minimum(leverage, MOST_LEVERAGE)[:, None]
    changes /= np.where(errors > 0, errors, np.inf)
    rows = np.argsort(-abs(changes).max(axis=1))[:MOST_INFLUENTIAL]
    labels = model.table.index[model.rows.order[rows]]
    return [
        Influential(str(label), table.terms()[term], float(changes[row, term]))
        for label, row, term in zip(labels, rows, abs(changes[rows]).argmax(axis=1), strict=True)
    ]


def _comparisons(estimation: Estimation) -> list[Comparison]:
    spec, rows = estimation.model.spec, estimation.model.rows
    if not rows.missing.any():
        return []
    missing, completed = rows.missing.repeat(rows.counts, axis=0), estimation.projection.completed
    given, drawn, found = decode(spec, rows.sample), decode(spec, completed.sample), []
    for number, variable in enumerate(spec.modelled):
        if (lacks := missing[:, number]).any():
            levels = variable.levels if has_levels(spec, variable) else ()
            observed = given[number][rows.sample.first_case[:-1][~lacks]]
            imputed = drawn[number][lacks[completed.row]]
            found.append(Comparison(variable.name, levels, observed, imputed, int(lacks.sum())))
    return found
