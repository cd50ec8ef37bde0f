"""The flexible fit: the user's regression, with a mixture to fill in the missing values."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.flexible.projection import Projection, average
from momentem._engine.flexible.selection import choose_mixtures, mixture_tol
from momentem._engine.sample import Sample
from momentem._engine.threads import one_blas_thread
from momentem._errors import warn
from momentem._inference.fits.estimation import Estimation, describe_variables
from momentem._inference.fits.maximum_likelihood import MaximumLikelihood
from momentem._inference.fits.refits import FlexibleRefitter
from momentem._inference.fits.sandwich import sandwich, small_sample
from momentem._inference.intervals import Inference

# A row that decides a coefficient alone has a leverage of 1, and HC3 would divide by 0.
MOST_LEVERAGE = 0.9
_TOO_FEW = "the rows are too few for more"


class Flexible(Estimation):
    def __init__(self, usual: MaximumLikelihood) -> None:
        self.model, options = usual.model, usual.estimates.options
        system, sample, start = (
            self.model.spec.system,
            usual.projection.sample,
            usual.solution.parameters,
        )
        self._tol = mixture_tol(options.tol, sample)
        members, most = choose_mixtures(
            system, sample, start, options.components, options.tol, options.max_iter
        )
        self.is_limited_by_rows = most < 3
        self._projections = [
            Projection(system.final, each.likelihood, each.fitted.parameters, start)
            for each in members
        ]

        reported, larger = average(self._projections), self.projection
        parameters = system.mixture(members[0].size).parameters(larger.at)
        mean, cov = describe_variables(self.model, larger.working.system, larger.statistics)
        self.estimates = replace(
            usual.estimates,
            parameters=parameters.replace({b: reported[b] for b in system.reported_blocks}),
            llf=None,
            n_iter=max(each.fitted.n_iter for each in members),
            converged=all(each.fitted.converged for each in members),
            maxima=[],
            mean=mean,
            cov=cov,
            averaged_with=members[1].size if len(members) > 1 else None,
            notes=_notes(members[0].size, options.components, most, sample),
        )

    def warn(self) -> None:
        estimates = self.estimates
        if not estimates.converged:
            warn(f"The mixture did not converge in {estimates.n_iter} iterations. Raise max_iter.")
        sample, count = self.model.sample, estimates.components
        if count < (estimates.options.components or 0) and sample.n_complete < sample.n_rows:
            warn(estimates.notes[0])

    @property
    def projection(self) -> Projection:
        """The larger mixture's, if two are averaged."""
        return self._projections[0]

    @cached_property
    def inference(self) -> Inference:
        model, k = self.model, len(self.model.spec.final.design.names)
        has_outcome, use_t = model.rows.has_outcome, self.estimates.options.use_t
        n = has_outcome.sum() if model.spec.final.is_continuous else None
        inflation, df = small_sample(n, k, model.clusters, has_outcome, use_t)
        cov = sandwich(self.influence() * self._stretch[:, None], model.clusters)
        # Which mixture is nearer the truth is unknown, so their disagreement counts as error.
        each = np.array(
            [model.spec.system.reported_values(p.parameters) for p in self._projections]
        )
        apart = each - each.mean(axis=0)
        cov = cov + apart.T @ apart / len(each)
        # The leverage correction already does the work of the factor for the sample size.
        return Inference(cov, 1.0 if model.clusters is None else inflation, df)

    @cached_property
    def missing_information(self) -> Floats:
        """Against the same sandwich on complete data, averaged over the draws."""
        projection, clusters = self.projection, self.model.clusters
        filled, scores = projection.filled, projection.scores
        weight = projection.sample.weight * self._stretch
        by_case = scores.by_case @ np.linalg.inv(scores.information) * weight[filled.row, None]
        by_row = filled.by_row(by_case)
        within = (by_case - by_row[filled.row]) / np.sqrt(projection.completed.times)
        complete = sandwich(by_row, clusters) + within.T @ within
        return np.maximum(1 - (self.errors(complete) / self.errors(self.inference.cov)) ** 2, 0)

    def influence(self) -> Floats:
        return self._influence

    def refitter(self, tol: float) -> FlexibleRefitter:
        fits = [(projection.working, projection.at) for projection in self._projections]
        tol, max_iter = max(tol, self._tol), self.estimates.options.max_iter
        return FlexibleRefitter(
            self.model.spec.system, fits, tol, max_iter, self.projection.parameters
        )

    @cached_property
    def _influence(self) -> Floats:
        with one_blas_thread():
            each = [p.influence(p.scores, p.row_scores) for p in self._projections]
        mean: Floats = np.mean(each, axis=0)
        return mean

    @cached_property
    def _stretch(self) -> Floats:
        """HC3: 1/(1 - leverage) turns a row's influence into the change if it were left out."""
        if self.model.clusters is not None:
            return np.ones(len(self.model.clusters))
        leverage = self.projection.filled.leverage(self.projection.scores)
        stretch: Floats = 1 / (1 - np.minimum(leverage, MOST_LEVERAGE))
        return stretch


def _notes(count: int, wanted: int | None, most: int, sample: Sample) -> list[str]:
    if sample.n_complete == sample.n_rows:
        return ["Nothing is missing, so this is the usual regression with robust errors."]
    if count < (wanted or 0):
        why = _TOO_FEW if count == most else "more could not be fitted"
        return [f"The fit fell back on {count} of the {wanted} components asked for: {why}."]
    if wanted is None and count == most < 3:
        return [f"The fit fell back on {count} of the usual 3 or more components: {_TOO_FEW}."]
    if wanted is None and count == 1:
        return ["One component was chosen, because a mixture fitted no better."]
    return []
