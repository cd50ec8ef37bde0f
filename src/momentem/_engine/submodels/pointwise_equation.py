"""An equation of a system that is neither normal nor the final one.

Each case knows its predictors, for those that a row lacks are levels or on the lattice. So its
density is simply evaluated.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from momentem._engine.arrays import Floats, transpose
from momentem._engine.features import Feature, Features, pack
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.complete_rows import KnownOutcomes
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.equation import Equation
from momentem._engine.submodels.submodel import PriorMoments

ABSENT = -1  # in `known`, for a response that is missing and that no other equation needs


@dataclass(frozen=True)
class PointwiseEquation(Equation):
    """Its sums are its own, over the cases that have the response, and no part of the Gram
    matrix."""

    column: int = field(kw_only=True)  # of `known`, which holds the response

    @cached_property
    def statistic_features(self) -> list[Feature]:
        return [Feature(0)]

    @cached_property
    def score_features(self) -> list[Feature]:
        return []

    def response_of(self, cases: Sample) -> Floats:
        values = cases.known[:, self.column]
        return np.where(values == ABSENT, np.nan, values)

    def log_density(self, cases: Sample, at: Parameters) -> Floats:
        """Components × cases."""
        return np.where(self._has_response(cases), self._at(cases, at, pack([])).log_density, 0)

    def sums(self, cases: Sample, weight: Floats, at: Parameters) -> Statistics:
        """`weight` is components × cases."""
        weight = weight * self._has_response(cases)
        means, cov, _ = self._at(cases, at, self._for_sums).expect(weight, None)
        gram = (transpose(means) * weight[:, None]) @ means + cov
        return Statistics(gram, cov, np.zeros((len(gram), 0)), (), 0.0, 0.0)

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        found = self._at(cases, at, self._for_scores).expect(None, None)[0]
        return found * self._has_response(cases)[:, None]

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        first = len(self.regression.terms)
        return -sums.posterior_cov[:, first:, first:]

    def _has_response(self, cases: Sample) -> Floats:
        return np.asarray(cases.known[:, self.column] != ABSENT, float)

    def _at(self, cases: Sample, at: Parameters, wanted: Features) -> KnownOutcomes:
        """A case without the response gets stand-ins, for it and for what else it lacks."""
        (theta, ancillary), x = self.coefficients(at), np.where(np.isnan(cases.x), 0, cases.x)
        f = self.regression.on_terms(theta) @ self.regression.at(cases.known, x).T
        y, densities = (
            np.maximum(cases.known[:, self.column], 0),
            [*map(self.family.density, ancillary)],
        )
        return KnownOutcomes(cases.known, x, y, f, densities, wanted)

    @cached_property
    def _for_sums(self) -> Features:
        return pack(self.family.statistic_features(self.regression))

    @cached_property
    def _for_scores(self) -> Features:
        return pack(self.family.score_features(self.regression))
