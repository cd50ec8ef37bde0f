"""The flexible fit of a model with latent variables: the same equations, and predictors that follow
a mixture. Unlike other flexible fits it is the mixture's own maximum, with the sandwich.
Its measurement errors are the usual fit's, so a row's influence has a part that comes through
those."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.flexible.filler import Filler
from momentem._engine.flexible.latent_mixture import grow_mixture, latent_tol, most_components
from momentem._engine.flexible.projection import Projection
from momentem._engine.flexible.selection import Candidate
from momentem._engine.loop.latent import LatentDerivatives
from momentem._engine.loop.newton import invert_steadily
from momentem._engine.threads import one_blas_thread
from momentem._errors import warn
from momentem._inference.estimates import Member, ModelFit
from momentem._inference.fits.estimation import Estimation, describe_variables
from momentem._inference.fits.flexible import leverage_stretch
from momentem._inference.fits.latent import LatentFit, design_correction
from momentem._inference.fits.maximum_likelihood import DRAWS
from momentem._inference.fits.refits import LatentRefitter
from momentem._inference.fits.sandwich import robust_covariance, with_corrections
from momentem._inference.fits.working_fit import REFIT_SHARE, notes_on_the_count
from momentem._inference.intervals import Inference

# The least share of its complete-data information that a direction of the mixture is given. Latent
# variables leave real directions with a share of 0.01, so it is below the usual mixtures'.
STEADYING = 2e-3


class LatentMixture:
    """It has what the check asks of a `WorkingFit`."""

    has_gaps = True

    def __init__(self, usual: LatentFit) -> None:
        single, options = Candidate(usual.likelihood, usual.solution), usual.estimates.options
        self._wanted, self._most = options.components, most_components(usual.likelihood)
        self.chosen = grow_mixture(single, options.components, options.tol, options.max_iter)
        self.is_limited_by_rows, at = self._most < 3, self.chosen.fitted.parameters
        system, sample = usual.likelihood.system, usual.likelihood.sample
        reported = usual.solution.parameters.replace({b: at[b][0] for b in system.reported_blocks})
        self.projection = Projection(system, sample, [self.chosen.filler(None)], reported, DRAWS)

    def notes(self) -> list[str]:
        if not self.chosen.likelihood.system.gaussian.names:
            return [
                "No predictor is latent or incomplete, so this is the usual fit with robust errors."
            ]
        return notes_on_the_count(self.chosen.size, self._wanted, self._most)

    def warn(self, is_grouped: bool) -> None:
        if not self.chosen.fitted.converged:
            warn(
                f"The mixture did not converge in {self.chosen.fitted.n_iter} iterations. Raise "
                "max_iter."
            )
        if self.chosen.size < (self._wanted or 0):
            warn(self.notes()[0])


class FlexibleLatent(Estimation):
    def __init__(self, usual: LatentFit) -> None:
        self.model, self._usual, self.working = usual.model, usual, LatentMixture(usual)
        self._likelihood, self._fitted = self.working.chosen
        system, at = self._likelihood.system, self._fitted.parameters
        sums = self.projection.fillers[0].statistics
        mean, cov = describe_variables(self.model, self.model.spec.system, sums, at)
        self.estimates = replace(
            usual.estimates,
            members=[Member(system, at)],
            llf=None,
            n_iter=self._fitted.n_iter,
            converged=self._fitted.converged,
            maxima=[],
            mean=mean,
            cov=cov,
            notes=self.working.notes(),
        )

    @property
    def projection(self) -> Projection:
        return self.working.projection

    @cached_property
    def inference(self) -> Inference:
        model, estimates, (_, solved) = self.model, self.estimates, self._solved
        influence, count = (
            self.influence().copy(),
            len(solved.T) - len(model.spec.system.latent_pairs),
        )
        with one_blas_thread():
            influence[:, :count] *= leverage_stretch(self.projection, model.sampling)
        cov = robust_covariance(model, estimates, model.sample, influence, self._model_based)
        each = [design_correction(model, e, estimates.options) for e in model.spec.equations]
        return with_corrections(estimates, cov, each)

    @cached_property
    def missing_information(self) -> Floats:
        with one_blas_thread():
            information = self.projection.filled.scores(self.projection.parameters).information
        complete = np.pad(
            np.linalg.inv(information), (0, len(self._model_based) - len(information))
        )
        return np.maximum(1 - (self.errors(complete) / self.errors(self._model_based)) ** 2, 0)

    @property
    def model_fit(self) -> ModelFit:
        return replace(
            self._usual.model_fit,
            products="A flexible fit has no likelihood-ratio test. Test the products by wald_test.",
        )

    def influence(self) -> Floats:
        return self._influence

    def refitter(self, tol: float) -> LatentRefitter:
        options, fillers = (
            self.estimates.options,
            [Filler(self._likelihood, self._fitted.parameters)],
        )
        single = None
        if self.working.chosen.size > 1:
            tol = max(tol, latent_tol(options.tol, self._likelihood) / REFIT_SHARE)
            (single,) = self._usual.refitter(tol).fillers
        system, sample = self.model.spec.system, self._likelihood.sample
        return LatentRefitter(system, sample, fillers, tol, options.max_iter, single)

    @cached_property
    def _derivatives(self) -> LatentDerivatives:
        return LatentDerivatives(self._likelihood, self._fitted.parameters)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """The reported parameters' slopes in all the parameters, and the covariance times those."""
        statistics = self._fitted.statistics
        with one_blas_thread():
            observed, complete, _ = self._derivatives.information(statistics)
            slopes = self._derivatives.reported_slopes(statistics)
            return slopes, invert_steadily(observed, complete, STEADYING) @ slopes

    @cached_property
    def _influence(self) -> Floats:
        with one_blas_thread():
            scores = self._derivatives.scores_along(self._derivatives.to_eta(self._solved[1]))
        of_errors = self._usual.influence()[:, : len(self._following)] @ self._following
        found: Floats = scores * self._likelihood.sample.weight[:, None] + of_errors
        return found

    @cached_property
    def _following(self) -> Floats:
        return self._derivatives.following_held(self._fitted.statistics, self._solved[1])

    @cached_property
    def _model_based(self) -> Floats:
        """With the two steps' errors taken as independent. It serves only as a yardstick."""
        (slopes, solved), count = self._solved, len(self._following)
        of_errors = self._following.T @ self._usual.curvature.cov[:count, :count] @ self._following
        found: Floats = slopes.T @ solved + of_errors
        return found
