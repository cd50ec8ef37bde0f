"""Tests and intervals for functions of the coefficients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from momentem._arguments import require_fraction
from momentem._engine.arrays import Floats


@dataclass(frozen=True)
class Inference:
    cov: Floats  # of θ and κ
    inflation: float  # the small-sample factor on standard errors, for tests and intervals
    df: float  # infinite for the normal distribution


class Contrasts(NamedTuple):
    """The functions matrix·(θ, κ) + constant. The columns for κ may be left out."""

    matrix: Floats
    constant: Floats

    def at(self, values: Floats) -> Floats:
        """For one vector of parameters, or for each row of many."""
        return values[..., : self.matrix.shape[1]] @ self.matrix.T + self.constant

    def errors(self, cov: Floats) -> Floats:
        used = self.matrix.shape[1]
        variances = np.einsum("ij,ij->i", self.matrix @ cov[:used, :used], self.matrix)
        errors: Floats = np.sqrt(np.maximum(variances, 0))
        return errors


class Curved(ABC):
    """Functions of θ and κ that need not be linear."""

    @abstractmethod
    def at(self, values: Floats) -> Floats:
        """For one vector of parameters, or for each row of many."""

    @abstractmethod
    def gradient(self, values: Floats) -> Floats:
        """Functions × parameters."""

    def linearised(self, values: Floats) -> Contrasts:
        """The tangents, whose Wald intervals are the delta method's."""
        matrix = self.gradient(values)
        # Far in a tail the variance underflows before the estimate, which would then seem exact.
        is_seen = np.abs(matrix).max(axis=1) > 1e-150
        return Contrasts(matrix * is_seen[:, None], (self.at(values) - matrix @ values) * is_seen)


class Intervals(NamedTuple):
    estimate: Floats
    se: Floats
    t: Floats
    p: Floats
    lower: Floats
    upper: Floats


def wald_intervals(
    contrasts: Contrasts, values: Floats, inference: Inference, alpha: float
) -> Intervals:
    estimate, se = contrasts.at(values), contrasts.errors(inference.cov)
    return intervals_from_errors(estimate, se, inference, alpha)


def intervals_from_errors(
    estimate: Floats, se: Floats, inference: Inference, alpha: float
) -> Intervals:
    t = ratio(estimate, se * inference.inflation)
    tail = special.ndtr(-abs(t)) if np.isinf(inference.df) else special.stdtr(inference.df, -abs(t))
    margin = critical_value(inference, alpha) * se
    return Intervals(
        estimate, se, t, 2 * np.asarray(tail, float), estimate - margin, estimate + margin
    )


def critical_value(inference: Inference, alpha: float) -> float:
    """An interval's half-width, in uncorrected standard errors."""
    require_fraction("alpha", alpha, "0.05")
    df = inference.df
    point = special.ndtri(alpha / 2) if np.isinf(df) else special.stdtrit(df, alpha / 2)
    return -float(point) * inference.inflation


def ratio(estimate: Floats, se: Floats) -> Floats:
    """0 where the model itself fixes the estimate at 0, as y ~ x:z does x's slope at z = 0."""
    return estimate / np.where(se == 0, np.inf, se)
