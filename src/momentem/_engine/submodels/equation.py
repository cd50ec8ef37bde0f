"""An equation: a response, its regression, and its family."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from momentem._engine.arrays import Flags, Floats, solve_positive
from momentem._engine.family import Coefficients, Family, Quadratic
from momentem._engine.features import Feature
from momentem._engine.parameters import Block, Parameters
from momentem._engine.regression import Regression
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.submodel import Move, PriorMoments, Submodel


@dataclass(frozen=True)
class Equation(Submodel):
    """The response follows the family, with κ, given the regression's f, with θ.

    η is the terms' coefficients, and the shifts and φ of the family's transforms. A(η) is 0.
    """

    response: str
    regression: Regression
    family: Family
    n_shared: int = 0  # the last entries of θ, which the components of a mixture have in common

    @cached_property
    def theta(self) -> Block:
        return Block(self.response, "theta")

    @cached_property
    def ancillary(self) -> Block:
        return Block(self.response, "ancillary")

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        k, m = len(self.regression.names), len(self.family.ancillary_names)
        return {self.theta: np.arange(k) >= k - self.n_shared, self.ancillary: np.zeros(m, bool)}

    @cached_property
    def statistic_features(self) -> list[Feature]:
        return self.family.statistic_features(self.regression)

    @cached_property
    def score_features(self) -> list[Feature]:
        return self.family.score_features(self.regression)

    def response_of(self, cases: Sample) -> Floats:
        return cases.y

    def observed_response(self, rows: Sample) -> Floats:
        """In each row. One that is summed over differs between the first case and the last."""
        y = self.response_of(rows)
        if not rows.has_missing_levels:
            return y
        first = y[rows.first_case[:-1]]
        return np.where(first == y[rows.first_case[1:] - 1], first, np.nan)

    def alone(self, cases: Sample) -> Sample:
        """With its response as y."""
        y = self.response_of(cases)
        return cases if y is cases.y else replace(cases, y=y)

    def coefficients(self, at: Parameters) -> Coefficients:
        return Coefficients(at[self.theta], at[self.ancillary])

    def values(self, coefficients: Coefficients) -> dict[Block, Floats]:
        return {self.theta: coefficients.theta, self.ancillary: coefficients.ancillary}

    def without_predictors(self, rows: Sample) -> dict[Block, Floats]:
        """f as near to a fitting constant as θ can bring it."""
        y, columns = self.observed_response(rows), self.regression.restriction
        seen = ~np.isnan(y)
        level, ancillary = self.family.without_predictors(y[seen], rows.weight[seen])
        wanted = level * np.eye(1, len(columns))[0] - self.regression.offset
        theta = solve_positive(columns.T @ columns, wanted @ columns)
        return {self.theta: theta, self.ancillary: ancillary}

    def start(self, sums: Statistics, null: Parameters) -> dict[Block, Floats]:
        return self.values(self.family.start(self.regression, sums, self.coefficients(null)))

    def quadratic(self, sums: Statistics, at: Coefficients) -> tuple[Quadratic, Floats]:
        """The family's quadratic model, and the metric that goes with it."""
        design = self.regression.design_gram(reduce(np.add, sums.gram))
        self.regression.require_independent(design)
        model = self.family.quadratic(self.regression, sums, at)
        if len(at.theta) > 1:
            return model, model.information
        return model, self.family.metric(self.regression, design, at, model)

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        here = self.coefficients(at)
        model, metric = self.quadratic(sums, here)
        step = at.layout.solve(self.blocks, model.score, model.information)
        best = self.family.advance(self.regression, sums, here, step)

        def squared_distance(other: Parameters) -> float:
            gap = np.concatenate(
                [other[self.theta] - best.theta, other[self.ancillary] - best.ancillary], 1
            )
            return abs(float(np.vdot(gap[:, None] @ metric, gap)))

        return Move(self.values(best), squared_distance)

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        return self.family.log_likelihood(self.regression, sums, self.coefficients(at))

    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        return self.quadratic(sums, self.coefficients(at))[0].score

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        return means

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        return np.zeros((len(sums.gram), len(self.score_features), len(self.score_features)))

    def complete_information(self, sums: Statistics, at: Parameters, prior: Floats) -> Floats:
        """Where the M-step is Newton's, this is a little above the observed one instead."""
        return self.quadratic(sums, self.coefficients(at))[1]

    def score_map(self, at: Parameters) -> Floats:
        return self.family.score_map(self.regression, at[self.ancillary])
