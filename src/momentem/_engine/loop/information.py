"""The observed information and the scores, from moments no higher than the E-step's.

In one component and one case, with Ê the average over the contour (docs/method.md):

    score = Ê[v] - ∂A/∂η            information = ∂²A/∂η² - Ĉov[v] - Ê[∂²log ψ/∂φ²]

The compiled code gives the last two terms together, as the covariance of v. A row's score is the
posterior mean of these scores. Its information is the mean of theirs, less the scores' covariance.
"""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats, transpose
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.parameters import Parameters, add_up
from momentem._engine.posteriors.expectations import Expectations, Integrated, Posterior, batches
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.threads import ordered_map

# A direction is unidentified if the data keep less than this share of its complete information.
# The integrals' error, and stopping short of the maximum, leave up to about 1e-8.
LEAST_SHARE = 1e-6
MOST_KEPT = 3_000_000  # scores that the information leaves for later: 24 MB


class Information(NamedTuple):
    observed: Floats
    complete: Floats  # a yardstick: what complete data would give
    natural: Floats  # the observed one for each component's η


class Derivatives:
    """Of a likelihood's objective, at given parameters."""

    def __init__(self, likelihood: Likelihood, at: Parameters) -> None:
        system = likelihood.system
        self.likelihood, self.at = likelihood, at
        self._submodels = system.submodels
        self._posterior = Posterior(system, at, likelihood.grid, likelihood.error)
        self._v = system.packed_scores
        self._kept: dict[int, tuple[Floats, Floats]] = {}  # `_row_scores`, for some batches
        self._places = at.layout.columns(at.layout.places)
        self._maps = [each.score_map(at) for each in self._submodels]
        # Each submodel's stretch of a component's η, of its parameters, and of v.
        sizes = zip(self._submodels, self._maps, strict=True)
        self._of_eta = _stretches([s.size if m is None else m.shape[1] for s, m in sizes])
        self._of_parameters = _stretches([each.size for each in self._submodels])
        self._of_v = _stretches([len(each.score_features) for each in system.row_submodels])
        self._feature_maps = [each.feature_map(at) for each in system.row_submodels]

    def information(self, statistics: Statistics) -> Information:
        parts, size = self.likelihood.parts(statistics), self.at.layout.size
        count, in_eta, in_one = len(self._places), self._of_eta[-1].stop, self._places.shape[1]
        natural, complete = np.zeros((count, in_eta, in_eta)), np.zeros((count, in_one, in_one))
        for (submodel, sums, rows), eta, part in zip(
            parts, self._of_eta, self._of_parameters, strict=True
        ):
            prior = submodel.prior_information(sums, rows, self.at)
            natural[:, eta, eta] = prior
            complete[:, part, part] = submodel.complete_information(sums, self.at, prior)
        of_means = np.zeros(())
        for cov, outer in ordered_map(self._covariances, range(self._n_batches)):
            natural[:, : cov.shape[1], : cov.shape[1]] -= cov
            of_means = of_means + outer
        observed = add_up(self._free(transpose(self._free(natural))), self._places, size) + of_means
        return Information(observed, add_up(complete, self._places, size), natural)

    def reported_slopes(self, statistics: Statistics) -> Floats:
        """Parameters × what is reported, which is θ and κ."""
        reported = self.at.layout.columns(self.likelihood.system.reported_blocks)[0]
        found: Floats = 1.0 * (np.arange(self.at.layout.size)[:, None] == reported)
        return found

    def scores_along(self, directions: Floats) -> Floats:
        """Each row's score, without its weight, times each column of changes in η."""

        def of_batch(number: int) -> Floats:
            kept = self._kept.pop(number, None)
            share, scores = kept or self._row_scores(self._rows[number])
            total: Floats = np.einsum(
                "ci,cij->ij", share + self.likelihood.borrowed, scores @ directions
            )
            return total

        return np.concatenate(list(ordered_map(of_batch, range(len(self._rows)))))

    def scores_times(self, cases: Sample, values: Floats) -> Floats:
        """Σ score·valuesᵀ over complete cases, all in the one component that is in view."""
        total, start = np.zeros((1, self._of_eta[-1].stop, values.shape[1])), 0
        for rows in self._batches(cases):
            means = self._posterior.integrate(rows, self._v).expect().means
            total += transpose(self._case_scores(rows, means)) @ values[start : start + rows.n_rows]
            start += rows.n_rows
        return self.to_layout(total)

    def to_layout(self, by_eta: Floats) -> Floats:
        """Scores for each component's η, in columns, as scores for the parameters."""
        total = np.zeros((self.at.layout.size, by_eta.shape[2]))
        for places, scores in zip(self._places, self._free(by_eta), strict=True):
            total[places] += scores
        return total

    def to_eta(self, changes: Floats) -> Floats:
        """Changes in the parameters, in columns, as changes in each component's η."""
        parts = [changes[self._places[:, each]] for each in self._of_parameters]
        pairs = zip(self._maps, parts, strict=True)
        return np.concatenate([part if m is None else m @ part for m, part in pairs], axis=1)

    def _free(self, by_eta: Floats) -> Floats:
        """Each component's rows for η, as rows for its parameters."""
        pairs = zip(self._maps, (by_eta[:, each] for each in self._of_eta), strict=True)
        return np.concatenate([p if m is None else transpose(m) @ p for m, p in pairs], axis=1)

    def _batches(self, sample: Sample) -> list[Sample]:
        return batches(self.likelihood.system, sample, len(self._v.column), self.likelihood.grid)

    @property
    def _n_batches(self) -> int:
        return len(self._rows)

    @cached_property
    def _rows(self) -> list[Sample]:
        return self._batches(self.likelihood.sample)

    def _row_scores(self, rows: Sample) -> tuple[Floats, Floats]:
        """Each row's shares of the components, and its scores in each."""
        found = self._posterior.integrate(rows, self._v)
        return found.share, found.within(self._case_scores(found.rows, found.expect().means))

    def _covariances(self, number: int) -> tuple[Floats, Floats]:
        """What a batch takes from each component's information, and what it gives back to all."""
        rows = self._rows[number]
        if rows.n_complete == rows.n_rows and len(self._places) == 1:
            return self._on_eta(self._of_complete_rows(rows)), np.zeros(())
        found = self._posterior.integrate(rows, self._v, pairs=True)
        weight = (found.share + self.likelihood.borrowed) * rows.weight
        is_mixture = len(weight) > 1
        if not (found.rows.has_missing_levels or is_mixture):
            return self._on_eta(found.summed_cov(weight)), np.zeros(())

        cov, by_row, _ = self._within_components(found, weight, found.expect(weight))
        if self.likelihood.sample.n_rows * by_row[:, :1].size <= MOST_KEPT:
            self._kept[number] = found.share, by_row
        if not is_mixture:
            return cov, np.zeros(())
        # Between the components, Cov = E[score·scoreᵀ] - E[score]·E[score]ᵀ.
        cov += _outer(by_row, found.share * rows.weight)
        return cov, _outer(self._mean_scores(found, by_row), rows.weight)

    def _of_complete_rows(self, rows: Sample) -> Floats:
        """Only the features under a derivative of the density vary, and most have none."""
        size, (varying,) = len(self._v.column), self._v.derivative.nonzero()
        found = self._posterior.integrate(rows, self._v.take(varying), pairs=True)
        weight = (found.share + self.likelihood.borrowed) * rows.weight
        cov = np.zeros((1, size, size))
        cov[:, varying[:, None], varying] = found.summed_cov(weight)
        return cov

    def _within_components(
        self, found: Integrated, weight: Floats, expected: Expectations
    ) -> tuple[Floats, Floats, Floats]:
        """In each: the scores' summed covariance over Gaussians and levels, each row's score, and
        each case's."""
        by_case, of_eta = self._case_scores(found.rows, expected.means), self._on_eta(expected.cov)
        by_row, cov = found.within(by_case), np.zeros((len(weight), *by_case.shape[2:] * 2))
        cov[:, : of_eta.shape[1], : of_eta.shape[1]] = of_eta
        if found.rows.has_missing_levels:
            cov += _outer(by_case - found.rows.by_case(by_row), found.by_case(weight))
        return cov, by_row, by_case

    def _on_eta(self, of_v: Floats) -> Floats:
        """The covariance of v, as that of the scores. The submodels that have a v come first."""
        if all(each is None for each in self._feature_maps):
            return of_v
        sizes = [
            eta.stop for eta, v in zip(self._of_eta, self._of_v, strict=False) if v.stop > v.start
        ]
        matrix = np.zeros((len(of_v), of_v.shape[1], max(sizes, default=0)))
        for m, v, eta in zip(self._feature_maps, self._of_v, self._of_eta, strict=False):
            if v.stop > v.start:
                matrix[:, v, eta] = np.eye(v.stop - v.start) if m is None else m
        return transpose(matrix) @ of_v @ matrix

    def _mean_scores(self, found: Integrated, by_row: Floats) -> Floats:
        return self.to_layout(transpose(by_row) * found.share[:, None]).T

    def _case_scores(self, cases: Sample, means: Floats) -> Floats:
        """Components × cases × η."""
        scores = [
            submodel.scores(means[..., part], cases, self.at, self._posterior)
            for submodel, part in zip(self.likelihood.system.row_submodels, self._of_v, strict=True)
        ]
        return np.concatenate(scores, axis=2)


def _stretches(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _outer(scores: Floats, weight: Floats) -> Floats:
    """Σ weight·score·scoreᵀ."""
    return (transpose(scores) * weight[..., None, :]) @ scores
