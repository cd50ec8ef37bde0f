"""The working model: what fills in the missing values, apart from what is reported."""

from dataclasses import replace

import numpy as np

from momentem._engine.arrays import Floats, cholesky, solve_positive
from momentem._engine.features import Feature
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.parameters import Parameters
from momentem._engine.regression import Regression
from momentem._engine.sample import Sample
from momentem._engine.system import System


def build_working_model(
    system: System, sample: Sample, fitted: Parameters, *, with_squares: bool
) -> tuple[System, Parameters]:
    """One component of it, and the user's fit in its parameters.

    Its terms start with the user's. Each component has its own intercept and first-order slopes,
    auxiliary variables included, and all share the coefficients of the other terms. The squares of
    the incomplete variables keep a curve from passing for an interaction.
    """
    equation, gaussian = system.final, system.gaussian
    user, first_order = equation.regression, gaussian.statistic_features
    squares = [Feature(0, (j, j)) for j in range(len(gaussian.names))] if with_squares else []
    terms = list(dict.fromkeys([*user.terms, *first_order, *squares]))
    each, places = np.eye(len(terms)), [terms.index(feature) for feature in first_order]
    products, offset = _padded(user.restriction, terms), _padded(user.offset, terms)
    products[places] = 0
    skipped = 0 if equation.family.has_intercept else 1
    of_squares = each[:, [terms.index(square) for square in squares]]
    columns = np.hstack([each[:, places[skipped:]], products, of_squares])
    names = [*gaussian.covariate_names[skipped:], *gaussian.names, *user.names]
    names += [f"the square of {name}" for name in gaussian.names[: len(squares)]]

    # A product may repeat what the first-order terms already give, as a binary's square does.
    on_terms = _padded(user.on_terms(fitted[equation.theta][0]), terms)
    held = Regression(terms, each[:, :0], on_terms, [])
    as_fitted = system.with_final(replace(equation, regression=held))
    sums = Likelihood(as_fitted, sample).expect(as_fitted.parameters(fitted))
    gram = as_fitted.sums_for(as_fitted.final, sums).gram[0, : len(terms), : len(terms)]
    kept = np.flatnonzero(columns.any(axis=0)).tolist()
    while (repeated := cholesky(columns[:, kept].T @ gram @ columns[:, kept])[1]) is not None:
        del kept[repeated]

    columns = columns[:, kept]
    theta = solve_positive(columns.T @ gram @ columns, columns.T @ gram @ (on_terms - offset))
    regression = Regression(terms, columns, offset, [names[place] for place in kept])
    n_shared = sum(place >= len(places) - skipped for place in kept)
    working = system.with_final(replace(equation, regression=regression, n_shared=n_shared))
    return working, working.parameters(fitted).replace({equation.theta: theta})


def _padded(by_term: Floats, terms: list[Feature]) -> Floats:
    return np.concatenate([by_term, np.zeros((len(terms) - len(by_term), *by_term.shape[1:]))])
