"""Inverting the information of one component, and finding what the data leave undetermined."""

from functools import cached_property

import numpy as np
from scipy import linalg

from momentem._engine.arrays import Flags, Floats, solve_positive
from momentem._engine.loop.information import LEAST_SHARE
from momentem._engine.loop.kinds import as_fitted, derivatives_of
from momentem._engine.loop.likelihood import Likelihood, Maximum
from momentem._errors import MomentemError

# A parameter is affected if an unidentified direction moves it by this much of a standard error,
# which is the root of LEAST_SHARE.
AFFECTED = 1e-3
# Where loadings can turn freely, the rules over the clusters leave that direction less exact.
AFFECTED_WITH_CLUSTERS = 0.03


class Curvature:
    """`cov` and `complete_cov` are of the reported parameters: θ and κ, equation by equation."""

    def __init__(self, likelihood: Likelihood, solution: Maximum) -> None:
        self._likelihood = likelihood = as_fitted(likelihood, solution)
        self.derivatives = derivatives_of(likelihood, solution.parameters)
        observed, complete, self._natural = self.derivatives.information(solution.statistics)
        self._slopes = slopes = self.derivatives.reported_slopes(solution.statistics)
        self._used = slopes.any(axis=1)
        self._complete = complete[self._used][:, self._used]

        # Directions that the data do not inform, each one complete-data standard error long.
        self.flat = np.zeros((len(observed), 0))
        self.is_maximum = True
        if linalg.lapack.dpotrf((observed - LEAST_SHARE * complete).T, clean=0, overwrite_a=1)[1]:
            try:
                shares, directions = linalg.eigh(observed, complete)
            except (linalg.LinAlgError, ValueError) as error:
                raise MomentemError(
                    "The predictors are too nearly collinear for standard errors: the correlations "
                    "among the incomplete ones leave almost no variance. Drop one of them."
                ) from error
            self.is_maximum = bool(shares[0] > -AFFECTED)
            self.flat = directions[:, shares < 2 * LEAST_SHARE]
            # Pinning those directions down leaves the inverse unchanged in all others.
            pinned = complete @ self.flat
            observed = observed + (pinned * (1 - shares[: pinned.shape[1]])) @ pinned.T
        self._observed = observed
        self._inverse = solve_positive(observed, slopes)
        cov = slopes.T @ self._inverse
        self.cov: Floats = (cov + cov.T) / 2

    @cached_property
    def complete_cov(self) -> Floats:
        slopes = self._slopes[self._used]
        return slopes.T @ np.linalg.solve(self._complete, slopes)

    def lost(self, contrasts: Floats) -> Flags:
        """Which of these linear functions of the reported parameters the data do not identify."""
        error = np.sqrt(np.einsum("ij,ij->i", contrasts @ self.complete_cov, contrasts))
        movement = np.linalg.norm(contrasts @ self._slopes.T @ self.flat, axis=1)
        least = AFFECTED_WITH_CLUSTERS if self._likelihood.system.clusters else AFFECTED
        return np.asarray(movement > least * error)

    def influence(self) -> Floats:
        """Each row's first-order effect on the reported parameters."""
        return self._weighted_scores(self.derivatives.to_eta(self._inverse))

    def solve(self, by_parameter: Floats) -> Floats:
        """The covariance of all the parameters, times these columns."""
        return solve_positive(self._observed, by_parameter)

    def efficient_scores(self, terms: list[int]) -> Floats:
        """Each row's score for terms held at zero, less what the free parameters absorb."""
        with_terms = self.derivatives.to_layout(self._natural[:, :, terms])
        directions = -self.derivatives.to_eta(self.solve(with_terms))
        directions[0, terms, range(len(terms))] += 1
        return self._weighted_scores(directions)

    def unidentified_predictor_parameters(self) -> list[str]:
        at, names = self.derivatives.at, []
        in_one_row = self.flat * np.sqrt(self._likelihood.total_weight)
        for submodel in self._likelihood.system.submodels:
            (places,) = at.layout.columns(submodel.blocks)
            names += submodel.describe(in_one_row[places], at, 10 * AFFECTED)
        return names

    def _weighted_scores(self, directions: Floats) -> Floats:
        return self.derivatives.scores_along(directions) * self._likelihood.sample.weight[:, None]
