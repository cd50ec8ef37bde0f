"""What is discrete and unknown in a row: its missing levels, and its component.

Each follows a multinomial logit on the fully observed variables, with η = α and v = g.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momentem._engine.arrays import Flags, Floats, solve_positive, times
from momentem._engine.parameters import Block, Parameters
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.logit import RIDGE, Logit
from momentem._engine.submodels.submodel import Move, PriorMoments, Submodel

LEVELS, SHARES = Block("levels", "alpha"), Block("components", "alpha")


@dataclass(frozen=True)
class LevelModel(Submodel):
    """The incomplete factors."""

    logit: Logit
    is_shared: bool = False  # whether the components of a mixture have one α
    block: Block = LEVELS

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        return {self.block: np.full(self.logit.size, self.is_shared)}

    def log_probabilities(self, cases: Sample, at: Parameters) -> Floats:
        """Components × cases: of each case's levels."""
        return self._by_combination(cases, at)[:, cases.row_of_case, cases.combination]

    def statistic(self, cases: Sample) -> Floats:
        """g."""
        return self.logit.statistic(
            self.logit.contrasts[cases.combination], cases.known[:, self.logit.columns]
        )

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        fixed = rows.fixed(self.logit.columns)
        totals, weights = sums.levels, sums.row_weight
        if self.is_shared:
            totals, weights = totals.sum(axis=0)[None], weights.sum(axis=0)[None]
        each = zip(at[self.block][: len(totals)], totals, weights, strict=True)
        found = [self.logit.maximise(alpha, total, fixed, weight) for alpha, total, weight in each]
        alpha, information = (np.array(part) for part in zip(*found, strict=True))

        def squared_distance(other: Parameters) -> float:
            gap = other[self.block][: len(alpha)] - alpha
            return abs(float(np.vdot(gap, times(information, gap))))

        return Move({self.block: alpha}, squared_distance)

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        fixed = rows.fixed(self.logit.columns)
        return self.logit.log_likelihood(at[self.block][0], sums.levels[0], fixed, rows.weight)

    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        alpha, fixed = at[self.block], rows.fixed(self.logit.columns)
        each = zip(alpha, sums.row_weight, strict=True)
        expected = [self.logit.moments(own, fixed, weight)[0] for own, weight in each]
        found: Floats = sums.levels - expected - RIDGE * alpha
        return found

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        return self.case_scores(cases, at)

    def case_scores(self, cases: Sample, at: Parameters) -> Floats:
        usual = np.exp(self._by_combination(cases, at)) @ self.logit.contrasts
        surprise = self.logit.contrasts[cases.combination] - cases.by_case(usual)
        return self.logit.statistic(surprise, cases.known[:, self.logit.columns])

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        fixed, each = (
            rows.fixed(self.logit.columns),
            zip(at[self.block], sums.row_weight, strict=True),
        )
        information = [self.logit.moments(alpha, fixed, weight)[1] for alpha, weight in each]
        return information + RIDGE * np.eye(self.logit.size)

    def describe(self, directions: Floats, at: Parameters, noticeable: float) -> list[str]:
        is_moved = np.abs(directions).sum() > noticeable
        return ["the probabilities of the missing levels"] if is_moved else []

    def seen_with_outcome(self, sample: Sample) -> list[set[int]]:
        """Each factor's levels that some row has, observed, together with y."""
        # A row's first and last cases differ in just the factors that it lacks.
        first, last = sample.first_case[:-1], sample.first_case[1:] - 1
        lowest = self.logit.codes[:, sample.combination[first]]
        highest = self.logit.codes[:, sample.combination[last]]
        seen = (lowest == highest) & ~np.isnan(sample.y[first])
        return [set(codes[rows].tolist()) for codes, rows in zip(lowest, seen, strict=True)]

    def _by_combination(self, rows: Sample, at: Parameters) -> Floats:
        fixed = rows.fixed(self.logit.columns)
        return np.array([self.logit.log_probabilities(alpha, fixed) for alpha in at[self.block]])


@dataclass(frozen=True)
class ShareModel(Submodel):
    """π, the shares of a mixture's components: a factor that no row observes."""

    logit: Logit

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        return {SHARES: np.ones(self.logit.size, bool)}

    def log_shares(self, rows: Sample, at: Parameters) -> Floats:
        """Components × rows, before anything incomplete is seen."""
        return self.logit.log_probabilities(at[SHARES][0], rows.fixed(self.logit.columns)).T

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        score, information = self._derivatives(sums, rows, at)
        alpha = at[SHARES][0] + solve_positive(information, score)

        def squared_distance(other: Parameters) -> float:
            gap = other[SHARES][0] - alpha
            return float(gap @ information @ gap)

        return Move({SHARES: alpha}, squared_distance)

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        return float(np.vdot(sums.row_weight, self.log_shares(rows, at)))

    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        """An equal part for each component."""
        return np.array([self._derivatives(sums, rows, at)[0] / len(sums.gram)] * len(sums.gram))

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        usual = np.exp(self.log_shares(cases, at)).T @ self.logit.contrasts
        surprise = self.logit.contrasts[at.layout.members, None] - usual
        return self.logit.statistic(cases.by_case(surprise), cases.known[:, self.logit.columns])

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        """Only its sum over the components matters, so each gets an equal part."""
        count = len(sums.gram)
        return np.array([self._derivatives(sums, rows, at)[1] / count] * count)

    def _derivatives(self, sums: Statistics, rows: Sample, at: Parameters) -> tuple[Floats, Floats]:
        alpha, fixed, weight = at[SHARES][0], rows.fixed(self.logit.columns), sums.row_weight
        expected, information = self.logit.moments(alpha, fixed, weight.sum(axis=0))
        score = (weight[1:] @ fixed).ravel() - expected - RIDGE * alpha
        return score, information + RIDGE * np.eye(self.logit.size)
