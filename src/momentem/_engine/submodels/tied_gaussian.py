"""The incomplete continuous predictors, in a mixture that has few parameters."""

from functools import cached_property, partial

import numpy as np

from momentem._engine.arrays import Flags, Floats, solve_positive, times, transpose
from momentem._engine.parameters import Block, Parameters
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.gaussian import GAMMA, ROOT, GaussianModel
from momentem._engine.submodels.submodel import Move
from momentem._errors import MomentemError

SWEEPS = 3  # between the scales and the correlations; EM's next step takes up what they leave


class TiedGaussianModel(GaussianModel):
    """The components share Γ's slopes and Σ's correlations, and have their own means and scales.

    L = diag(exp s)·U, where U has ones on its diagonal. ROOT holds s there, and U elsewhere.
    """

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        is_slope = np.ones((len(self.columns), len(self.names)), bool)
        is_slope[0] = False
        return {GAMMA: is_slope, ROOT: ~self._is_diagonal}

    def values(self, gamma: Floats, root: Floats) -> dict[Block, Floats]:
        entries = self._packed(root)
        return {GAMMA: gamma, ROOT: entries / self._row_scales(entries)}

    def to_natural(self, at: Parameters) -> Parameters:
        """η would undo the ties, so derivatives are in the parameters themselves."""
        return at

    def from_natural(self, natural: Parameters) -> Parameters:
        return natural

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        """Γ given Σ, and then Σ given Γ. Each raises Q."""
        gamma, weight = self._best_means(sums, self._precision(at)), sums.total_weight
        unit = np.broadcast_to(np.eye(len(self.names)), (len(gamma), *self._triangle.shape))
        residual = np.concatenate([-gamma, unit], axis=1)
        spread = transpose(residual) @ sums.gram @ residual / weight[:, None, None]
        try:
            root = _best_root(spread, weight / weight.sum())
        except np.linalg.LinAlgError as error:
            raise MomentemError("The incomplete predictors are collinear. Drop one.") from error
        distance = partial(self._distance, sums, gamma, self._packed(root))
        return Move(self.values(gamma, root), distance)

    def complete_information(self, sums: Statistics, at: Parameters, prior: Floats) -> Floats:
        jacobian = self.score_map(at)
        return transpose(jacobian) @ prior @ jacobian

    def score_map(self, at: Parameters) -> Floats:
        gamma, precision, root = at[GAMMA], self._precision(at), self.root(at)
        (count, r, q), (column, row) = gamma.shape, self._triangle.nonzero()
        # dΩ = -Ω·dL·L⁻¹, plus its transpose. A parameter changes only its own row of dL·L⁻¹.
        changed = np.linalg.inv(root)[:, column] * self._row_scales(at[ROOT])[..., None]
        changed[:, self._is_diagonal] = np.eye(q)
        half = -precision[:, row, :, None] * changed[:, :, None, :]
        of_precision = half + transpose(half)
        jacobian = np.zeros((count, self.size, self.size))
        jacobian[:, : r * q, : r * q] = np.kron(np.eye(r), precision)
        of_means = (gamma[:, None] @ of_precision).reshape(count, len(row), r * q)
        of_products = of_precision[:, :, self._triangle] * self._of_precision
        jacobian[:, :, r * q :] = transpose(np.concatenate([of_means, of_products], axis=2))
        return jacobian

    def _best_means(self, sums: Statistics, precision: Floats) -> Floats:
        """Generalised least squares, about each component's own means."""
        r, q = len(self.columns), len(self.names)
        mean = sums.gram[:, 0] / sums.total_weight[:, None]
        centred = sums.gram - sums.gram[:, 0, :, None] * mean[:, None]
        slopes = np.zeros((r - 1, q))
        if slopes.size:
            normal = np.einsum("cab,cjk->ajbk", centred[:, 1:r, 1:r], precision)
            right = (centred[:, 1:r, r:] @ precision).sum(axis=0).ravel()
            slopes = solve_positive(normal.reshape(len(right), -1), right).reshape(r - 1, q)
        intercepts = mean[:, r:] - mean[:, 1:r] @ slopes
        return np.array([np.vstack([intercept, slopes]) for intercept in intercepts])

    def _entries(self, at: Parameters) -> Floats:
        return np.ascontiguousarray(at[ROOT] * self._row_scales(at[ROOT]))

    def _row_scales(self, entries: Floats) -> Floats:
        """exp s for the row of L that each entry is in, but 1 for the diagonal's logs."""
        _, row = self._triangle.nonzero()
        return np.where(self._is_diagonal, 1, np.exp(entries[:, self._is_diagonal])[:, row])


def _best_root(spread: Floats, share: Floats) -> Floats:
    """Each L, for Σ = diag(1/a)·R·diag(1/a), given each component's residual covariance S.

    Given R, a minimises aᵀ(R⁻¹∘S)a/2 - Σ log a, which takes a Newton step in log a.
    """

    def common(a: Floats) -> Floats:
        found: Floats = np.einsum("c,cj,cjk,ck->jk", share, a, spread, a)
        return found

    a: Floats = 1 / np.sqrt(np.einsum("cjj->cj", spread))
    for _ in range(SWEEPS):
        form = np.linalg.inv(common(a)) * spread * a[:, :, None] * a[:, None]
        gradient = times(form, np.ones_like(a)) - 1
        step = np.linalg.solve(form + np.eye(a.shape[1]), gradient[..., None])[..., 0]
        a = a * np.exp(-step.clip(-1, 1))
    root: Floats = np.linalg.cholesky(common(a)) / a[:, :, None]
    return root
