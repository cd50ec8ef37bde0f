"""What listwise deletion would have given, for comparison."""

from dataclasses import replace
from itertools import compress

import numpy as np

from momentem._engine.features import Feature
from momentem._engine.loop.curvature import Curvature
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.loop.search import search
from momentem._engine.sample import known_only
from momentem._engine.submodels.gaussian import GaussianModel
from momentem._engine.system import System
from momentem._errors import MomentemError
from momentem._inference.estimates import Estimates, Listwise
from momentem._inference.fits.sandwich import sandwich, small_sample
from momentem._inference.intervals import Inference, wald_intervals
from momentem._model.build import Model


def fit_listwise(model: Model, estimates: Estimates) -> Listwise | None:
    """With the usual standard errors. None if the complete rows cannot support the model."""
    spec, sample, design = model.spec, model.sample, model.spec.final.design
    options, equation = estimates.options, spec.system.final
    in_outcome = {
        name for monomial in compress(design.basis, design.outcome_part) for name in monomial
    }
    needed = [True] + [
        v.name not in spec.auxiliary or not in_outcome.isdisjoint(v.coordinates)
        for v in spec.gaussians + spec.discretes
    ]
    kept = ~model.rows.missing[:, needed].any(axis=1).repeat(model.rows.counts)
    cases, n, k = sample.first_case[:-1][kept], int(kept.sum()), len(design.names)
    clusters = (
        None if model.clusters is None else np.unique(model.clusters[kept], return_inverse=True)[1]
    )
    if n <= k or (clusters is not None and not clusters.any()):
        return None

    # Only auxiliary variables are still missing, and their coefficients are zero.
    terms = equation.regression.at(sample.known[cases], np.nan_to_num(sample.x[cases]))
    on_columns = replace(equation.regression, terms=[Feature(a) for a in range(terms.shape[1])])
    alone = System(
        (replace(equation, regression=on_columns),),
        GaussianModel((0,), ["the intercept"], []),
        None,
        1,
        (),
    )
    weight = sample.weight[kept]
    try:
        likelihood = Likelihood(alone, known_only(terms, sample.y[cases], weight / weight.mean()))
        solution = search(likelihood, 1, options.tol, options.max_iter).best
        curvature = Curvature(likelihood, solution)
    except MomentemError:
        return None
    if not solution.converged or curvature.flat.size:
        return None

    cov = curvature.cov
    if options.cov_type == "robust":
        cov = sandwich(curvature.influence(), clusters)
    rows = n if spec.final.is_continuous else None
    inflation, df = small_sample(rows, k, clusters, np.ones(n, bool), True)
    values, coefficients = (
        alone.reported_values(solution.parameters),
        estimates.equation().coefficients,
    )
    found = wald_intervals(coefficients, values, Inference(cov, inflation, df), 0.05)
    return Listwise(found.estimate, found.se * inflation, found.p)
