"""The usual fit: the maximum of the user's model's likelihood."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from momentem._engine.arrays import Floats, solve_positive
from momentem._engine.flexible.filler import Filler
from momentem._engine.flexible.projection import Projection
from momentem._engine.loop.clustered import ClusteredLikelihood
from momentem._engine.loop.curvature import Curvature
from momentem._engine.loop.kinds import likelihood_of
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.loop.search import ENOUGH_WITH_CURVES, lay_grid, search
from momentem._engine.posteriors.expectations import ERROR
from momentem._engine.posteriors.grids import with_exact_rules
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError, warn
from momentem._inference.estimates import Estimates, Member
from momentem._inference.fits.estimation import Estimation, Patterns, describe_variables
from momentem._inference.fits.refits import LikelihoodRefitter, Refitter
from momentem._inference.fits.sandwich import (
    listed,
    robust_covariance,
    small_sample,
    with_corrections,
)
from momentem._inference.intervals import Inference
from momentem._inference.options import Options
from momentem._model.build import Model
from momentem._model.specification import WrittenEquation

DRAWS = 20_000  # in all, for averages over the missing values. They move an error by about 1%.


class MaximumLikelihood(Estimation):
    def __init__(self, model: Model, options: Options, starts: int | None) -> None:
        spec, system, sample = model.spec, model.spec.system, model.sample
        grid = None if options.rule == "contour" else lay_grid(system, sample, options.grid_points)
        self.model, self.likelihood = model, likelihood_of(system, sample, grid)
        if starts is None and model.sampling.is_grouped and self._has_many_complete_cases():
            starts = 1
        self.solution, maxima = search(self.likelihood, starts, options.tol, options.max_iter)
        parameters, statistics, n_iter, converged = self.solution

        # Centring and scaling a variable changes its density by the factor `spread`.
        has_y = system.has_final and not spec.has_latent_final
        spreads = [spec.final.design.outcome_spread if has_y else 1.0]
        spreads += [variable.spread for variable in spec.exogenous]
        spreads += [equation.design.outcome_spread for equation in spec.absorbed]
        by_pattern = model.sum_by_pattern(sample.weight)
        observed = by_pattern @ ~model.rows.missing[:, : len(spreads)]
        jacobian = float(observed @ np.log(spreads))
        if isinstance(self.likelihood, ClusteredLikelihood):
            top, spreads = sample.clustered.top, [v.spread for v in spec.cluster_gaussians]
            is_seen = ~np.isnan(top.x[top.first_case[:-1], : len(spreads)])
            jacobian += float(self.likelihood.cluster_weight @ is_seen @ np.log(spreads))
        mean, cov = describe_variables(model, system, statistics, parameters)
        self.estimates = Estimates(
            spec,
            options,
            [Member(system, parameters)],
            llf=statistics.log_likelihood - jacobian,
            n_iter=n_iter,
            converged=converged,
            maxima=[height - jacobian for height in maxima],
            n_clusters=model.sampling.n_clusters,
            mean=mean,
            cov=cov,
            patterns=Patterns(model),
            averaged_with=None,
            notes=[],
        )

    def with_options(self, options: Options) -> "MaximumLikelihood":
        """The same maximum, for options that bear only on its errors."""
        other = copy(self)
        other.estimates, other.verdict = replace(self.estimates, options=options), None
        for stale in ("inference", "listwise", "baseline_errors"):
            vars(other).pop(stale, None)
        return other

    @cached_property
    def curvature(self) -> Curvature:
        """Raises if coefficients are unidentified, and warns if only other parameters are."""
        with one_blas_thread():
            curvature = Curvature(self.likelihood, self.solution)
        if curvature.flat.size == 0 or not self.solution.converged:
            return curvature
        table = self.estimates.table
        lost = list(compress(table.terms(), curvature.lost(table.coefficients.matrix)))
        others = curvature.unidentified_predictor_parameters()
        if lost:
            names = [f"the coefficient of {name}" for name in lost] + others
            raise MomentemError(
                f"The data cannot identify {listed(names)}. The coefficients are affected: other "
                "values fit equally well. Drop the terms named, or add rows in which their "
                "variables and the outcome are observed together."
            )
        if self.model.spec.clustering:
            return curvature  # axes that carry no variance can turn freely, and that is no fault
        others = others or [n for e in self.model.spec.equations for n in e.family.ancillary_names]
        warn(
            f"The data cannot identify {listed(others)}, so the value in the result is arbitrary. "
            "The coefficients and their standard errors are not affected."
        )
        return curvature

    @cached_property
    def inference(self) -> Inference:
        model, estimates, cov = self.model, self.estimates, self._model_based
        if estimates.options.cov_type == "robust":
            cov = robust_covariance(model, estimates, model.sample, self.influence(), cov)
        return with_corrections(estimates, cov, [*map(self._correction, model.spec.equations)])

    def _correction(self, equation: WrittenEquation) -> tuple[float, float]:
        model, has_outcome, n_effective = self.model, self.model.has_outcome(equation), None
        for place in self.estimates.table.places(equation=equation.label, kind="variance"):
            # Complete data give Var(log σ²) = 2/n. So this is the n that the rows amount to. It
            # counts rows by their weights, whose mean the rows without an outcome must not move.
            n_effective = 2 / self._model_based[place, place]
            n_effective *= model.sampling.copies[has_outcome].sum()
            n_effective /= model.sample.weight[has_outcome].sum()
        k, use_t = len(equation.design.names), self.estimates.options.use_t
        return small_sample(n_effective, k, model.sampling, has_outcome, use_t)

    @cached_property
    def missing_information(self) -> Floats:
        observed, complete = self.errors(self._model_based), self.curvature.complete_cov
        if not self.likelihood.is_exact:  # then that is only a yardstick
            with one_blas_thread():
                information = self.projection.filled.scores(self.solution.parameters).information
            complete = solve_positive(information, np.eye(len(information)))
            complete = np.pad(complete, (0, len(self._model_based) - len(complete)))
        return np.maximum(1 - (self.errors(complete) / observed) ** 2, 0)

    @cached_property
    def projection(self) -> Projection:
        system, at = self.likelihood.system, self.solution.parameters
        itself = Likelihood(system, with_exact_rules(system, self.model.sample))
        return Projection(system, itself.sample, [Filler(itself, at)], at, DRAWS)

    def influence(self) -> Floats:
        with one_blas_thread():
            return self.curvature.influence()

    def refitter(self, tol: float) -> Refitter:
        # The integrals need only two digits more than the refits.
        rough, max_iter = (
            self.likelihood.with_error(max(ERROR, tol / 100)),
            self.estimates.options.max_iter,
        )
        fillers = [Filler(rough, self.solution.parameters)]
        return LikelihoodRefitter(rough.system, rough.sample, fillers, tol, max_iter)

    @cached_property
    def _model_based(self) -> Floats:
        curvature = self.curvature
        if not curvature.is_maximum or (curvature.flat.size and not self.estimates.converged):
            raise MomentemError(
                "The fit did not stop at a maximum, so it has no standard errors. Raise max_iter, "
                "or try starts=20. If that does not help, the data say too little for this model."
            )
        return curvature.cov

    def _has_many_complete_cases(self) -> bool:
        """The search counts rows, and would take a table of large counts for a thin sample."""
        cases = self.model.sampling.copies[: self.model.sample.n_complete].sum()
        enough = ENOUGH_WITH_CURVES * max(len(e.design.names) for e in self.model.spec.equations)
        return cases >= enough and self.likelihood.complete_rows_suffice
