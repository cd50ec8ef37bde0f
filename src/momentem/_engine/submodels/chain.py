"""Gaussian variables whose distribution has a structure: each is regressed on earlier ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momentem._engine.arrays import COLLINEAR, Flags, Floats, Ints, cholesky, solve_positive
from momentem._engine.compiled.joint import GaussianPrior
from momentem._engine.dependence import Dependence
from momentem._engine.parameters import Block, Parameters
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.gaussian import GaussianModel
from momentem._engine.submodels.normal_regressions import NormalRegressions
from momentem._engine.submodels.submodel import Move, PriorMoments


@dataclass(frozen=True, eq=False)
class Chain(GaussianModel):
    """With u = (z, x), responses[:, j]ᵀu = Σ slope·designᵀu + N(0, φ_j), over regression j's
    slopes.

    That gives Γ and Σ, but a slope can be left out or fixed. η is the slopes and φ. It has one
    component.
    """

    owner: str  # of its blocks
    responses: Floats  # u × variables
    design: Floats  # u × slopes
    regression: Ints  # of each slope, in rising order
    slope_names: list[str]

    @cached_property
    def slopes(self) -> Block:
        return Block(self.owner, "slopes")

    @cached_property
    def log_variances(self) -> Block:
        return Block(self.owner, "log variances")

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        sizes = {self.slopes: len(self.regression), self.log_variances: len(self.names)}
        return {block: np.zeros(size, bool) for block, size in sizes.items()}

    def regressions(self, at: Parameters) -> NormalRegressions:
        (slopes,), (log_variances,) = at[self.slopes], at[self.log_variances]
        return NormalRegressions(
            self.design, self.regression, self._residuals(slopes), np.exp(log_variances)
        )

    def priors(self, at: Parameters) -> list[GaussianPrior]:
        """The residuals are of_zᵀz + of_xᵀx, and of_x has determinant 1."""
        (slopes,), (log_variances,) = at[self.slopes], at[self.log_variances]
        of_z, of_x = np.split(self._residuals(slopes), [len(self.columns)])
        gamma = np.zeros((self.columns[-1] + 1, len(self.names)))
        gamma[list(self.columns)] = -of_z @ np.linalg.inv(of_x)
        precision = (of_x * np.exp(-log_variances)) @ of_x.T
        return [GaussianPrior(gamma, precision, -float(log_variances.sum()))]

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        (gram,), (count,) = sums.gram, sums.total_weight
        is_same = self.regression[:, None] == self.regression
        design = is_same * (self.design.T @ gram @ self.design)
        if (collinear := cholesky(design)[1]) is not None:
            raise Dependence.of(design, collinear).error(self.slope_names)
        with_response = (self.design * (gram @ self.responses[:, self.regression])).sum(axis=0)
        slopes = solve_positive(design, with_response)
        squares, whole = (
            (each * (gram @ each)).sum(axis=0) for each in (self._residuals(slopes), self.responses)
        )
        for j in np.flatnonzero(~(squares > COLLINEAR * whole)):
            (own,) = (self.regression == j).nonzero()
            both = np.column_stack([self.design[:, own], self.responses[:, j]])
            names = [*(self.slope_names[place] for place in own), self.names[j]]
            raise Dependence.of(both.T @ gram @ both, len(own)).error(names)
        log_variances = np.log(squares / count)

        def squared_distance(other: Parameters) -> float:
            gap = (other[self.slopes][0] - slopes) * np.exp(-log_variances / 2)[self.regression]
            in_variances = ((other[self.log_variances][0] - log_variances) ** 2).sum()
            return float(gap @ design @ gap + count * in_variances / 2)

        return Move({self.slopes: slopes, self.log_variances: log_variances}, squared_distance)

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        return self.regressions(at).log_likelihood(sums.gram[0], float(sums.total_weight[0]))

    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        in_eta = self.regressions(at).total_score(sums.gram[0], sums.total_weight[0])
        found: Floats = in_eta @ self.score_map(at)
        return found

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        """The score at the mean of x, and what the covariance of x adds to it."""
        q, (first, second) = len(self.names), np.triu_indices(len(self.names))
        x, products = means[0, :, :q], means[0, :, len(self.columns) * q :]
        at_mean = self.regressions(at).scores(np.hstack([cases.known[:, self.columns], x]))
        cov = products - x[:, first] * x[:, second]
        return (at_mean + cov @ self.feature_map(at)[0, len(self.columns) * q :])[None]

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        return self.regressions(at).observed_information(sums.gram[0], sums.total_weight[0])[None]

    def complete_information(self, sums: Statistics, at: Parameters, prior: Floats) -> Floats:
        in_eta = self.regressions(at).expected_information(sums.gram[0], sums.total_weight[0])
        return self.score_map(at) @ in_eta @ self.score_map(at)

    def score_map(self, at: Parameters) -> Floats:
        rates = np.append(np.ones(len(self.regression)), np.exp(at[self.log_variances]))
        return np.array([np.diag(rates)])

    def feature_map(self, at: Parameters) -> Floats:
        found, (a, b) = self.regressions(at), self._factors
        both = found.left[a] * found.right[b] + found.left[b] * found.right[a]
        return np.array([both / np.where(a == b, 2, 1)[:, None]])

    def describe(self, directions: Floats, at: Parameters, noticeable: float) -> list[str]:
        is_moved = np.abs(directions).sum(axis=1) > noticeable
        owner = np.append(self.regression, np.arange(len(self.names)))
        return [f"the distribution of {self.names[j]}" for j in np.unique(owner[is_moved])]

    def _residuals(self, slopes: Floats) -> Floats:
        by_regression = self.regression[:, None] == np.arange(len(self.names))
        found: Floats = self.responses - (self.design * slopes) @ by_regression
        return found

    @cached_property
    def _factors(self) -> Ints:
        """The two entries of u whose product each of the `score_features` is."""
        r, q = len(self.columns), len(self.names)
        with_z = np.indices((r, q)).reshape(2, -1) + np.array([[0], [r]])
        return np.hstack([with_z, np.array(np.triu_indices(q)) + r])
