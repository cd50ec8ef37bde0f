"""The incomplete continuous predictors."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from momentem._engine.arrays import Flags, Floats, cholesky, solve_lower, transpose
from momentem._engine.compiled.joint import GaussianPrior
from momentem._engine.dependence import Dependence
from momentem._engine.features import Feature, Features, pack
from momentem._engine.parameters import Block, Parameters
from momentem._engine.sample import Sample, known_only
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.submodel import Move, PriorMoments, Submodel

GAMMA = Block("gaussian", "gamma")  # Γ: covariates × variables
ROOT = Block("gaussian", "root")  # the upper triangle of Lᵀ, with logs on its diagonal


@dataclass(frozen=True)
class GaussianModel(Submodel):
    """X | z ~ N(Γᵀz, Σ), with Σ = LLᵀ = Ω⁻¹.

    z is the leading columns of `known`: 1, the fully observed variables, and the dummies of the
    incomplete factors. η is ΓΩ and -Ω/2, and v is t = (z⊗x, the products of x). Derivatives are
    left in η, whose entries take the places of Γ's and L's.
    """

    covariate_names: list[str]
    names: list[str]

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        r, q = len(self.covariate_names), len(self.names)
        return {GAMMA: np.zeros((r, q), bool), ROOT: np.zeros(q * (q + 1) // 2, bool)}

    @cached_property
    def statistic_features(self) -> list[Feature]:
        """(z, x)."""
        z = [Feature(a) for a in range(len(self.covariate_names))]
        return z + [Feature(0, (j,)) for j in range(len(self.names))]

    @cached_property
    def score_features(self) -> list[Feature]:
        each = range(len(self.names))
        t = [Feature(a, (j,)) for a in range(len(self.covariate_names)) for j in each]
        return t + [Feature(0, pair) for pair in combinations_with_replacement(each, 2)]

    def root(self, at: Parameters) -> Floats:
        """L."""
        root = transpose(self._upper(at[ROOT]))
        diagonal = np.einsum("cjj->cj", root)
        np.exp(diagonal, out=diagonal)
        return root

    def values(self, gamma: Floats, root: Floats) -> dict[Block, Floats]:
        entries = transpose(root)[:, self._triangle]
        np.log(entries, out=entries, where=self._is_diagonal)
        return {GAMMA: gamma, ROOT: entries}

    def priors(self, at: Parameters) -> list[GaussianPrior]:
        inverse = self._inverse(self.root(at))
        log_dets = -2 * (at[ROOT] @ self._is_diagonal)
        return list(map(GaussianPrior, at[GAMMA], transpose(inverse) @ inverse, log_dets.tolist()))

    def to_natural(self, at: Parameters) -> Parameters:
        inverse = self._inverse(self.root(at))
        precision = transpose(inverse) @ inverse
        of_products = precision[:, self._triangle] * np.where(self._is_diagonal, -0.5, -1)
        return at.replace({GAMMA: at[GAMMA] @ precision, ROOT: of_products})

    def from_natural(self, natural: Parameters) -> Parameters | None:
        """None if they describe no distribution."""
        upper = self._upper(natural[ROOT])
        try:
            cov = np.linalg.inv(-upper - transpose(upper))
            return natural.replace(self.values(natural[GAMMA] @ cov, np.linalg.cholesky(cov)))
        except np.linalg.LinAlgError:
            return None

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        """The Cholesky factor of E[(z, x)²] holds the whole regression of x on z."""
        r, weight = len(self.covariate_names), sums.total_weight
        moments = sums.gram / weight[:, None, None]
        whole, gamma = np.empty_like(moments), np.empty((len(weight), r, len(self.names)))
        for c, each in enumerate(moments):
            whole[c], collinear = cholesky(each)
            if collinear is not None:
                raise Dependence.of(each, collinear).error(self.covariate_names + self.names)
            gamma[c] = solve_lower(whole[c, :r, :r], whole[c, r:, :r].T, transposed=True)
        of_z, root = whole[:, :r, :r], whole[:, r:, r:]
        whiten = self._inverse(root) * np.sqrt(weight)[:, None, None]

        def squared_distance(other: Parameters) -> float:
            in_mean = whiten @ transpose(other[GAMMA] - gamma) @ of_z
            in_root = whiten @ (self.root(other) - root)
            return float(np.vdot(in_mean, in_mean) + np.vdot(in_root, in_root))

        return Move(self.values(gamma, root), squared_distance)

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        (gamma,), (root,), q = at[GAMMA], self.root(at), len(self.names)
        whiten = solve_lower(root, np.concatenate([-gamma.T, self._identity], axis=1))
        squares = np.vdot(whiten @ sums.gram[0], whiten)
        constant = q * np.log(2 * np.pi) + 2 * np.log(root.diagonal()).sum()
        return -float(sums.total_weight[0] * constant + squares) / 2

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        return means - prior.prior_means(cases, self._t) if self.names else means

    def prior_information(
        self, sums: Statistics, rows: Sample, at: Parameters, prior: PriorMoments
    ) -> Floats:
        """Σ w·Cov[t | z]. It is quadratic in z, so a few rows with z's moments stand for all."""
        if not self.names:
            return np.zeros((len(sums.gram), 0, 0))
        r, stand_ins = len(self.covariate_names), []
        for gram, total in zip(sums.gram, sums.total_weight, strict=True):
            mean, *axes = np.linalg.cholesky(gram[:r, :r] / total).T  # z starts with 1
            points = [mean + sign * np.sqrt(r - 1) * axis for axis in axes for sign in (-1, 1)]
            known = np.zeros((max(1, len(points)), rows.known.shape[1]))
            known[:, :r] = points or mean
            weight = np.full(len(known), total / len(known))
            stand_ins.append(known_only(known, weight, weight, len(self.names)))
        return prior.prior_cov(stand_ins, self._t)

    def describe(self, directions: Floats, at: Parameters, noticeable: float) -> list[str]:
        z, x, (gamma,), (root,) = self.covariate_names, self.names, at[GAMMA], self.root(at)
        cov, in_mean, in_cov = root @ root.T, np.zeros_like(gamma), np.zeros_like(root)
        for direction in directions.T:  # from η back to Γ and Σ
            (upper,) = self._upper(direction[None, gamma.size :])
            pull = (upper + upper.T) @ cov
            in_cov += np.abs(cov @ pull)
            in_mean += np.abs(direction[: gamma.size].reshape(gamma.shape) @ cov + gamma @ pull)
        names = [
            f"the variance of {x[j]}" if j == k else f"the covariance of {x[j]} and {x[k]}"
            for j, k in np.argwhere(np.triu(in_cov) > noticeable)
        ]
        return names + [
            f"the slope of {x[j]} on {z[a]}" if a else f"the mean of {x[j]}"
            for a, j in np.argwhere(in_mean > noticeable)
        ]

    def _upper(self, entries: Floats) -> Floats:
        upper = np.zeros((len(entries), *self._triangle.shape))
        upper[:, self._triangle] = entries
        return upper

    def _inverse(self, roots: Floats) -> Floats:
        return np.array([solve_lower(root, self._identity) for root in roots])

    @cached_property
    def _t(self) -> Features:
        return pack(self.score_features)

    @cached_property
    def _identity(self) -> Floats:
        return np.eye(len(self.names))

    @cached_property
    def _triangle(self) -> Flags:
        return self._identity.cumsum(axis=1) > 0

    @cached_property
    def _is_diagonal(self) -> Flags:
        return self._identity[self._triangle] > 0
