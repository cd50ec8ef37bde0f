"""The user's equation as complete data would have given it, under the working model.

Its coefficients solve Σ w·U = 0, where a row's U is the complete-data score averaged over the
working posterior. docs/method.md derives the influence of a row,

    A⁻¹ (U + J·I⁻¹·S)        A = -Σ w·∂U/∂β        J = Σ w·Cov[score, the working model's score]

If the family has sufficient statistics, the kernels give β and U. Other scores are no polynomials,
so there the kernels give the working model's own score, and draws the difference from that.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import linalg

from momentem._engine.arrays import Floats
from momentem._engine.features import pack
from momentem._engine.flexible.filled_rows import CaseScores, FilledRows
from momentem._engine.loop.curvature import LEAST_SHARE
from momentem._engine.loop.information import Derivatives
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.completion import Completed, complete
from momentem._engine.posteriors.expectations import ERROR, Posterior, batches
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.equation import Equation
from momentem._engine.threads import ordered_map

# Draws in all, which move an error by about 1%. A row needs a few for its variance, and gains
# nothing from more than the last.
DRAWS, FEWEST_DRAWS, MOST_DRAWS = 20_000, 4, 400
# A mixture has nearly flat directions. Each is given at least this share of its complete-data
# information, or now and then an error comes out many times too large.
STEADYING = 0.02


class Projection:
    """`at` is the fit of the `working` model, and `start` the usual fit of the user's."""

    def __init__(
        self, equation: Equation, working: Likelihood, at: Parameters, start: Parameters
    ) -> None:
        self.equation, self.working, self.at, self._start = equation, working, at, start
        self.sample, self._posterior = working.sample, Posterior(working.system, at)
        self._batches = batches(working.system, self.sample, len(working.system.features))

    @cached_property
    def statistics(self) -> Statistics:
        """The working model's, over all its components, and with nothing borrowed."""
        found = ordered_map(self._posterior.statistics, self._batches)
        return reduce(Statistics.plus, found).pooled()

    @cached_property
    def parameters(self) -> Parameters:
        """Of the user's model. Only θ and κ are new."""
        if not self.equation.family.has_sufficient_statistics:
            return self.filled.solve(self._start, self.sample.weight @ self._correction)
        sums = self.working.system.sums_for(self.equation, self.statistics)
        return self._start.replace(self.equation.start(sums, self._start))

    @cached_property
    def completed(self) -> Completed:
        """The seed is fixed, so that the same data always give the same fit."""
        incomplete = max(1, self.sample.n_rows - self.sample.n_complete)
        times = min(max(DRAWS // incomplete, FEWEST_DRAWS), MOST_DRAWS)
        return complete(self.working.system, self.at, self.sample, times, np.random.default_rng(0))

    @cached_property
    def filled(self) -> FilledRows:
        return FilledRows(self.equation, self.sample, self.completed)

    @cached_property
    def scores(self) -> CaseScores:
        """Of the filled rows, at the solution."""
        return self.filled.scores(self.parameters)

    @cached_property
    def row_scores(self) -> Floats:
        """U."""
        equation = self.equation
        if not equation.family.has_sufficient_statistics:
            return self.filled.by_row(self.scores.by_case) + self._correction
        at = equation.coefficients(self.parameters)
        return equation.family.expected_scores(equation.regression, at, self._products)

    def influence(self, scores: CaseScores, row_scores: Floats) -> Floats:
        """Each row's first-order effect on θ and κ."""
        if self.sample.n_complete < self.sample.n_rows:
            deviation = scores.by_case - self.filled.by_row(scores.by_case)[self.filled.row]
            row_scores = row_scores + self._through_working(deviation[self.sample.n_complete :])
        return row_scores @ np.linalg.inv(scores.information) * self.sample.weight[:, None]

    def _products(self, along: Floats) -> Floats:
        """Each row's E[u·alongᵀu], for the features u of the user's equation."""
        system = self.working.system
        places = [system.features[feature] for feature in self.equation.statistic_features]
        padded = np.zeros(len(system.features))
        padded[places] = along

        def of_batch(rows: Sample) -> Floats:
            found = self._posterior.integrate(rows, system.packed_features, pairs=True)
            means, _, cov_along = found.expect(along=padded)
            return found.average(means * (means @ padded)[..., None] + cov_along)[:, places]

        return self._by_batch(of_batch)

    def _through_working(self, deviation: Floats) -> Floats:
        """J·I⁻¹·S for each row, from the draws' scores less their rows' means."""
        drawn, _, component, times = self.completed
        weighted = deviation * (drawn.weight * times / (times - 1))[:, None]
        cross = np.zeros((self.at.layout.size, deviation.shape[1]))
        for c in self.at.layout.members:
            start, stop = np.searchsorted(component, [c, c + 1]).tolist()
            within = Derivatives(self.working.with_error(ERROR), self.at.only(c))
            cross += within.scores_times(drawn.rows(start, stop), weighted[start:stop])
        directions = self._derivatives.to_eta(self._inverse_information @ cross)
        return self._derivatives.scores_along(directions)

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.working.with_error(ERROR), self.at)

    @cached_property
    def _inverse_information(self) -> Floats:
        observed, complete, _ = self._derivatives.information(self.working.expect(self.at))
        shares, directions = linalg.eigh(observed, complete)
        least = STEADYING if self.working.system.components > 1 else LEAST_SHARE
        inverse: Floats = (directions / np.maximum(abs(shares), least)) @ directions.T
        return inverse

    @cached_property
    def _correction(self) -> Floats:
        """Each row's exact working score in the user's terms, less that of its draws."""
        drawn, row, component, times = self.completed
        features = pack(self.equation.score_features)

        def of_batch(rows: Sample) -> Floats:
            found = self._posterior.integrate(rows, features)
            return found.average(found.expect().means)

        gap = self._by_batch(of_batch)
        gap[: self.sample.n_complete] = 0
        for c in self.at.layout.members:
            (chosen,) = (component == c).nonzero()
            within = Posterior(self.working.system, self.at.only(c))
            (means,) = within.integrate(drawn.take(chosen), features).expect().means
            np.subtract.at(gap, row[chosen], means / times)
        correction: Floats = gap @ self.equation.score_map(self._start)[0]
        return correction

    def _by_batch(self, work: Callable[[Sample], Floats]) -> Floats:
        return np.concatenate(list(ordered_map(work, self._batches)))


def average(projections: Sequence[Projection]) -> Parameters:
    """What is reported when there are several working models."""
    vectors = [projection.parameters.vector for projection in projections]
    return projections[0].parameters.at(np.mean(vectors, axis=0))
