"""The multinomial logit of some factors on the fully observed variables.

log P(combination c | z) = αᵀg(c, z) + constant. Each factor's dummies have slopes on z, and each
pair of factors has an association. So any one factor, given the rest, follows a multinomial logit,
and no factor comes first.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from momentem._engine.arrays import Floats, Ints, solve_positive

# The penalty RIDGE·|α|²/2 keeps α finite under separation, and is far below sampling error.
RIDGE = 1e-6
# Over a step this short in Σ|α| the log-likelihood is as good as quadratic.
SHORT_STEP = 0.05
CELLS_AT_ONCE = 2_000_000  # 16 MB for each working array
MOST_STEPS = 100  # under separation each adds about 1 to α, and the ridge stops it near 20


@dataclass(frozen=True)
class Logit:
    """g(c, z)[p] = contrasts[c, contrast_of[p]] × z[column_of[p]]."""

    contrasts: Floats
    contrast_of: Ints
    column_of: Ints
    columns: tuple[int, ...]  # of Sample.known, that make up z
    codes: Ints  # factors × combinations: each factor's level

    @classmethod
    def of_factors(cls, sizes: list[int], columns: tuple[int, ...]) -> "Logit":
        codes = np.indices(sizes).reshape(len(sizes), -1)
        dummies = [np.eye(size)[code, 1:] for size, code in zip(sizes, codes, strict=True)]
        pairs = [
            (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
            for left, right in combinations(dummies, 2)
        ]
        contrasts = np.hstack(dummies + pairs)
        used = np.zeros((contrasts.shape[1], len(columns)), bool)
        used[: sum(sizes) - len(sizes)] = used[:, 0] = True
        contrast_of, column_of = used.nonzero()
        return cls(contrasts, contrast_of, column_of, columns, codes)

    def on_columns(self, columns: tuple[int, ...]) -> "Logit":
        return self.of_factors((self.codes.max(axis=1) + 1).tolist(), columns)

    @property
    def size(self) -> int:
        return len(self.column_of)

    def log_probabilities(self, alpha: Floats, fixed: Floats) -> Floats:
        """Rows × combinations."""
        logits = self._logits(alpha, fixed.T)
        logits -= np.log(np.exp(logits).sum(axis=0))
        return logits.T

    def statistic(self, contrasts: Floats, fixed: Floats) -> Floats:
        """g for each row, from its contrasts or their expectations."""
        return contrasts[..., self.contrast_of] * fixed[:, self.column_of]

    def moments(self, alpha: Floats, fixed: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Σ w·E[g], and Σ w·Cov[g], which is the information."""
        mean, information = np.zeros(self.size), np.zeros((self.size, self.size))
        for rows in self._slices(len(weight)):
            z, w = np.ascontiguousarray(fixed[rows].T), weight[rows]
            probability = np.exp(self._logits(alpha, z))
            probability /= probability.sum(axis=0)
            expected = (self.contrasts.T @ probability)[self.contrast_of] * z[self.column_of]
            mean += expected @ w
            information -= (expected * w) @ expected.T
            for (cells, columns), share in zip(self._cells, probability[1:] * w, strict=True):
                information[cells] += ((z * share) @ z.T)[columns]
        return mean, information

    def log_likelihood(self, alpha: Floats, total: Floats, fixed: Floats, weight: Floats) -> float:
        """For rows whose Σ w·g is `total`. The first combination's g is zero."""
        return float(alpha @ total) + sum(
            float(weight[rows] @ self.log_probabilities(alpha, fixed[rows])[:, 0])
            for rows in self._slices(len(weight))
        )

    def maximise(
        self, alpha: Floats, total: Floats, fixed: Floats, weight: Floats
    ) -> tuple[Floats, Floats]:
        """The best α for the expected Σ w·g, by Newton's method, and the information near it."""

        def objective(alpha: Floats) -> float:
            return self.log_likelihood(alpha, total, fixed, weight) - penalty(alpha)

        for _ in range(MOST_STEPS):
            mean, information = self.moments(alpha, fixed, weight)
            information += RIDGE * np.eye(self.size)
            score = total - mean - RIDGE * alpha
            step = solve_positive(information, score)
            # A short step is safe, and EM's next one takes up what little it leaves.
            if abs(step).sum() < SHORT_STEP or not score @ step > 1e-13 * weight.sum():
                return alpha + step, information
            reached = objective(alpha)
            while objective(alpha + step) < reached:
                step /= 2
            alpha = alpha + step
        return alpha, information

    def _logits(self, alpha: Floats, z: Floats) -> Floats:
        """Combinations × rows, since NumPy is slow along a short last axis. The highest is 0."""
        slopes = np.zeros((self.contrasts.shape[1], len(self.columns)))
        slopes[self.contrast_of, self.column_of] = alpha
        logits: Floats = np.dot(
            self.contrasts @ slopes, z
        )  # @ is slow where z is the constant alone
        logits -= logits.max(axis=0)
        return logits

    @cached_property
    def _cells(self) -> list[tuple[tuple[Ints, ...], tuple[Ints, ...]]]:
        """Where ggᵀ is not 0, and which cells of zzᵀ it has there. The first g is 0."""
        each = (contrast[self.contrast_of].nonzero()[0] for contrast in self.contrasts[1:])
        return [(np.ix_(on, on), np.ix_(self.column_of[on], self.column_of[on])) for on in each]

    def _slices(self, rows: int) -> list[slice]:
        at_once = max(1, CELLS_AT_ONCE // (len(self.contrasts) + self.size))
        return [slice(start, start + at_once) for start in range(0, rows, at_once)]


def penalty(alpha: Floats) -> float:
    return RIDGE * float(alpha @ alpha) / 2
