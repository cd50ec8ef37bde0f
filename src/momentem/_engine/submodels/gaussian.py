"""The incomplete continuous predictors."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations_with_replacement, product
from math import log, pi

import numpy as np

from momentem._engine.arrays import COLLINEAR, Flags, Floats, Ints, row_keys, stacked, transpose
from momentem._engine.compiled import least_squares, products
from momentem._engine.compiled.joint import GaussianPrior
from momentem._engine.compiled.kernel_store import kernel_table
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

    z is 1, the fully observed variables, the dummies of the incomplete factors, and in a working
    model their products. η is ΓΩ and -Ω/2, and v is t = (z⊗x, the products of x). Derivatives are
    left in η, whose entries take the places of Γ's and L's.
    """

    columns: tuple[int, ...]  # of Sample.known, that make up z; in rising order
    covariate_names: list[str]
    names: list[str]
    # Latent variables, whose means over the sample are held at 0.
    centred: tuple[int, ...] = field(default=(), kw_only=True)

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        r, q = len(self.covariate_names), len(self.names)
        return {GAMMA: np.zeros((r, q), bool), ROOT: np.zeros(q * (q + 1) // 2, bool)}

    @cached_property
    def statistic_features(self) -> list[Feature]:
        """(z, x)."""
        z = [Feature(a) for a in self.columns]
        return z + [Feature(0, (j,)) for j in range(len(self.names))]

    @cached_property
    def score_features(self) -> list[Feature]:
        each = range(len(self.names))
        t = [Feature(a, (j,)) for a in self.columns for j in each]
        return t + [Feature(0, pair) for pair in combinations_with_replacement(each, 2)]

    def root(self, at: Parameters) -> Floats:
        """L."""
        root: Floats = least_squares.unpack(self._entries(at), len(self.names))[0]
        return root

    def values(self, gamma: Floats, root: Floats) -> dict[Block, Floats]:
        return {GAMMA: gamma, ROOT: self._packed(root)}

    def priors(self, at: Parameters) -> list[GaussianPrior]:
        gamma, log_dets = at[GAMMA], at[ROOT] @ self._log_det_weights
        if self.columns[-1] >= len(self.columns):  # the compiled code reads the leading columns
            gamma = np.zeros((len(gamma), self.columns[-1] + 1, len(self.names)))
            gamma[:, self.columns] = at[GAMMA]
        return list(map(GaussianPrior, gamma, self._precision(at), log_dets.tolist()))

    def to_natural(self, at: Parameters) -> Parameters:
        precision = self._precision(at)
        of_products = precision[:, self._triangle] * self._of_precision
        return at.replace({GAMMA: at[GAMMA] @ precision, ROOT: of_products})

    def from_natural(self, natural: Parameters) -> Parameters | None:
        """None if they describe no distribution."""
        if (found := least_squares.from_natural(natural[ROOT], len(self.names))) is None:
            return None
        cov, entries = found
        return natural.replace({GAMMA: natural[GAMMA] @ cov, ROOT: entries})

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        gamma, entries, collinear = least_squares.regress(
            sums.gram, len(self.covariate_names), COLLINEAR
        )
        if collinear is not None:
            component, column = collinear
            raise Dependence.of(sums.gram[component], column).error(
                self.covariate_names + self.names
            )
        if self.centred:
            gamma, entries = self._with_zero_means(sums, gamma, entries)
        return Move({GAMMA: gamma, ROOT: entries}, partial(self._distance, sums, gamma, entries))

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        entries, q = at[ROOT], len(self.names)
        squares = least_squares.whitened_squares(
            sums.gram, at[GAMMA], least_squares.unpack(entries, q)[1], True
        )
        constant = q * log(2 * pi) - entries[0] @ self._log_det_weights
        return -float(sums.gram[0, 0, 0] * constant + squares) / 2

    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        """For η: what the normal equations of Γ and Σ leave."""
        r, gram, gamma, root = len(self.columns), sums.gram, at[GAMMA], self.root(at)
        fitted = gram[:, :r, :r] @ gamma
        squares = transpose(gamma) @ fitted + gram[:, :1, :1] * root @ transpose(root)
        of_means = (gram[:, :r, r:] - fitted).reshape(len(gram), -1)
        return np.hstack([of_means, (gram[:, r:, r:] - squares)[:, self._triangle]])

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        """Cases with the same z have the same prior, which is found once."""
        if not self.names:
            return means
        z = cases.known[:, self.columns]
        _, first, same = np.unique(row_keys(z), return_index=True, return_inverse=True)
        ones = np.ones(len(first))
        distinct = known_only(cases.known[first], ones, ones, len(self.names))
        return means - prior.prior_means(distinct, self._t)[:, same]

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        """Σ w·Cov[t | z]. That is quadratic in z, so a Gaussian with z's moments can stand for z.
        It is then Cov[t] less Cov[E[t | z]], which is Cov[t] with Γᵀz in place of x."""
        r, found = len(self.columns), []
        for gram, gamma, root in zip(sums.gram, at[GAMMA], self.root(at), strict=True):
            total, of_z = gram[0, 0], gram[:r, :r] / gram[0, 0]  # z starts with 1
            on_z = np.concatenate([np.eye(r), gamma], axis=1)
            explained = on_z.T @ (of_z - of_z[0] * of_z[:, :1]) @ on_z
            mean, cov = np.array([of_z[0] @ on_z] * 2), np.array([explained] * 2)
            cov[0, r:, r:] += root @ root.T
            signed = np.array([total, -total])
            found.append(products.summed_cov(kernel_table(2), signed, mean, cov, self._pairs))
        return stacked(found)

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

    def _with_zero_means(
        self, sums: Statistics, gamma: Floats, entries: Floats
    ) -> tuple[Floats, Floats]:
        """The maximum under that constraint, from the free one. By Lagrange, each intercept moves
        along Σ's columns for the latent variables, and Σ then takes up the square of that move."""
        root, latent = least_squares.unpack(entries, len(self.names))[0], list(self.centred)
        cov = root @ transpose(root)
        total = np.einsum("ca,caj->j", sums.gram[:, 0, : len(self.columns)], gamma[..., latent])
        pooled = np.tensordot(sums.total_weight, cov[:, latent][..., latent], 1)
        move = cov[..., latent] @ np.linalg.solve(pooled, total)
        gamma[:, 0] -= move
        return gamma, self._packed(np.linalg.cholesky(cov + move[:, :, None] * move[:, None]))

    def _distance(self, sums: Statistics, gamma: Floats, entries: Floats, to: Parameters) -> float:
        """Squared, from Γ and the packed L."""
        root, inverse = least_squares.unpack(entries, len(self.names))
        in_root = ((inverse @ (self.root(to) - root)) ** 2).sum(axis=(1, 2))
        in_mean = least_squares.whitened_squares(sums.gram, to[GAMMA] - gamma, inverse, False)
        return in_mean + float(sums.total_weight @ in_root)

    def _entries(self, at: Parameters) -> Floats:
        """L, packed."""
        return at[ROOT]

    def _packed(self, root: Floats) -> Floats:
        entries = transpose(root)[:, self._triangle]
        np.log(entries, out=entries, where=self._is_diagonal)
        return np.ascontiguousarray(entries)

    def _upper(self, entries: Floats) -> Floats:
        upper = np.zeros((len(entries), *self._triangle.shape))
        upper[:, self._triangle] = entries
        return upper

    def _precision(self, at: Parameters) -> Floats:
        return least_squares.precision(self._entries(at), len(self.names))

    @cached_property
    def _t(self) -> Features:
        return pack(self.score_features)

    @cached_property
    def _pairs(self) -> Ints:
        """t, as places in (z, x)."""
        r = len(self.columns)
        x = range(r, r + len(self.names))
        pairs = [*product(range(r), x), *combinations_with_replacement(x, 2)]
        return np.array(pairs, np.intc).reshape(-1, 2)

    @cached_property
    def _triangle(self) -> Flags:
        return np.tri(len(self.names), dtype=bool).T

    @cached_property
    def _is_diagonal(self) -> Flags:
        return np.eye(len(self.names), dtype=bool)[self._triangle]

    @cached_property
    def _of_precision(self) -> Floats:
        """η for the products of x, over Ω's entries."""
        return self._is_diagonal / 2 - 1

    @cached_property
    def _log_det_weights(self) -> Floats:
        """Their product with the entries of ROOT is log det Ω."""
        return np.where(self._is_diagonal, -2.0, 0.0)
