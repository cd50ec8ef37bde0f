"""What the engine asks of an outcome's model. The defaults suit any family with a transform."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from scipy import special

from momentem._engine.arrays import Floats, cholesky, solve_positive, times, transpose
from momentem._engine.compiled.joint import Density
from momentem._engine.features import BY_F, Feature
from momentem._engine.regression import Regression
from momentem._engine.separation import refuse_separation
from momentem._engine.statistics import Statistics

# Far from the maximum a quadratic model can ask for any step. None may be longer than this, or
# than the largest of the centred and scaled coefficients: on the logit scale, 4 a standard
# deviation is already as steep as real data get.
LONGEST_STEP = 4.0
# Under separation the information vanishes, and alone would pass for convergence. So distances
# also count this much for each unit of Σ f², which is small beside a usual p(1 - p).
LEAST_CURVATURE = 0.01

Takes = Literal["numbers", "two levels", "ordered levels", "counts", "events"]


class Coefficients(NamedTuple):
    """An equation's parameters, with a row for each component."""

    theta: Floats
    ancillary: Floats  # κ: log σ², the thresholds, or the log of the dispersion


class Quadratic(NamedTuple):
    """For each component, a quadratic model of the log-likelihood in (θ, κ), summed over rows."""

    score: Floats
    information: Floats  # positive definite


class Predictive(Protocol):
    """What the engine can tell of each new row's outcome, given the predictors that it has."""

    def moments_of_y(self) -> Floats: ...
    def moments_of_count(self, dispersion: float) -> Floats: ...
    def level_probabilities(self) -> Floats: ...


@dataclass(frozen=True)
class Family(ABC):
    """p(y | f; κ), with ancillary parameters κ. Each subclass has a file in families/."""

    name: ClassVar[str]
    links: ClassVar[tuple[str, ...]]  # the first is the default
    takes: ClassVar[Takes]
    has_intercept: ClassVar[bool] = True
    ancillary_kind: ClassVar[Literal["variance", "threshold", "dispersion"] | None] = None
    # Whether Σ log p depends on the rows only through a Gram matrix. Then complete rows are summed
    # once, the M-step is exact, and the kernels give the complete-data score.
    has_sufficient_statistics: ClassVar[bool] = False

    link: str
    levels: int  # of the outcome; 0 if it has none
    mean: float  # of the observed outcomes

    # The distribution

    @property
    def title(self) -> str:
        """As in "logistic regression"."""
        return self.name.replace("_", " ")

    @property
    def has_thresholds(self) -> bool:
        return self.ancillary_kind == "threshold"

    @property
    def ancillary_names(self) -> list[str]:
        """For messages."""
        return []

    @abstractmethod
    def density(self, ancillary: Floats) -> Density: ...

    @abstractmethod
    def response(self, f: Floats, ancillary: Floats, order: int = 0) -> Floats:
        """The mean, or each level's probability, on a new last axis; or its derivative in f."""

    @abstractmethod
    def distribution(self, y: Floats, f: Floats, ancillary: Floats) -> Floats:
        """P(Y ≤ y)."""

    @abstractmethod
    def draw(self, f: Floats, ancillary: Floats, generator: np.random.Generator) -> Floats: ...

    @abstractmethod
    def predict(self, given: Predictive, ancillary: Floats) -> Floats:
        """Rows × (mean, variance), or × an ordinal outcome's levels."""

    @abstractmethod
    def latent_variance(self, ancillary: Floats) -> float:
        """The rows' own variance on the scale of f, for an intraclass correlation."""

    def chances(self, f: Floats, ancillary: Floats) -> Floats:
        """Of each level of an outcome that has levels, on a new last axis."""
        found = self.response(f, ancillary)
        return found if found.shape[-1] == self.levels else np.concatenate([1 - found, found], -1)

    def quantile_residuals(
        self, y: Floats, f: Floats, ancillary: Floats, generator: np.random.Generator
    ) -> Floats:
        """Dunn and Smyth's (1996), which are standard normal if the model is right."""
        below, up_to = self.distribution(y - 1, f, ancillary), self.distribution(y, f, ancillary)
        share = below + generator.random(len(y)) * (up_to - below)
        return special.ndtri(share.clip(1e-15, 1 - 1e-15))

    # Its scores

    @property
    def ancillary_features(self) -> list[Feature]:
        """Those whose means, through `ancillary_map`, are the scores of κ."""
        return []

    def ancillary_map(self, ancillary: Floats) -> Floats:
        """Ancillary features × κ: the derivatives of the shifts and of φ."""
        return np.zeros((0, 0))

    def score_features(self, regression: Regression) -> list[Feature]:
        by_f = [term._replace(derivative=BY_F) for term in regression.terms]
        return by_f + self.ancillary_features

    def score_map(self, regression: Regression, ancillary: Floats) -> Floats:
        """Components × score features × (θ, κ)."""
        (j, k), of_ancillary = regression.restriction.shape, [*map(self.ancillary_map, ancillary)]
        matrix = np.zeros((len(ancillary), j + len(of_ancillary[0]), k + ancillary.shape[1]))
        matrix[:, :j, :k], matrix[:, j:, k:] = regression.restriction, of_ancillary
        return matrix

    # Its M-step. The statistics are those of `statistic_features`.

    def statistic_features(self, regression: Regression) -> list[Feature]:
        return regression.terms + self.score_features(regression)

    @abstractmethod
    def without_predictors(self, y: Floats, weight: Floats) -> tuple[float, Floats]:
        """A constant f, and κ, that roughly fit these outcomes."""

    def start(self, regression: Regression, sums: Statistics, null: Coefficients) -> Coefficients:
        """From which EM is safe, given one component's sums at the fit without predictors.

        One short Newton step. Where f is nearly flat, a large count is far out of its reach, and
        the integral for such a row would need too many nodes.
        """
        (design,), k = regression.design_gram(sums.gram), null.theta.shape[1]
        regression.require_independent(design)
        (score,), (information,) = self.quadratic(regression, sums, null)
        step = solve_positive(information[:k, :k], score[:k])
        step /= np.sqrt(np.maximum(1, step @ design @ step / sums.total_weight))
        return Coefficients(null.theta + _shortened(step[None], null.theta), null.ancillary)

    def quadratic(self, regression: Regression, sums: Statistics, at: Coefficients) -> Quadratic:
        """With the observed information, so that a step is Newton's."""
        j, matrix = len(regression.terms), self.score_map(regression, at.ancillary)
        information = -transpose(matrix) @ sums.posterior_cov[:, j:, j:] @ matrix
        for each, weight in zip(information, sums.total_weight, strict=True):
            if cholesky(each)[1] is not None:  # far from a maximum: go uphill all the same
                values, vectors = np.linalg.eigh(each)
                rounding = 1e-14 * max(abs(values).max(), weight)
                each[:] = (vectors * np.maximum(abs(values), rounding)) @ vectors.T
        return Quadratic(times(transpose(matrix), sums.gram[:, 0, j:]), information)

    def metric(
        self, regression: Regression, design: Floats, at: Coefficients, model: Quadratic
    ) -> Floats:
        """What a step's length is measured in, for a model of one component. Raises if the steps
        lead nowhere, which in a mixture the borrowed rows prevent."""
        (score,), (information,), names = *model, regression.names
        refuse_separation(names, at.theta[0], design, score, information, self.describe_separation)
        metric = model.information.copy()
        metric[0, : len(design), : len(design)] += LEAST_CURVATURE * design
        return metric

    def describe_separation(self, terms: str) -> str:
        return (
            f"Separation: the outcome is predicted perfectly, in some or all rows, by {terms}. The "
            "likelihood keeps rising as coefficients grow, so there is no estimate. Drop the term, "
            "or merge the level in which the outcome never varies or is never observed."
        )

    def advance(
        self, regression: Regression, sums: Statistics, at: Coefficients, step: Floats
    ) -> Coefficients:
        """By a step of the quadratic model."""
        k, step = at.theta.shape[1], _shortened(step, at.theta)
        return Coefficients(at.theta + step[:, :k], at.ancillary + step[:, k:])

    # Only a family that has sufficient statistics is asked these.

    def log_likelihood(self, regression: Regression, sums: Statistics, at: Coefficients) -> float:
        """Of complete rows, from their sums."""
        raise NotImplementedError

    def expected_scores(
        self, regression: Regression, at: Coefficients, with_sums: Callable[[Floats], Floats]
    ) -> Floats:
        """Each row's complete-data score, averaged over any posterior. `with_sums(a)` has each
        row's E[u·aᵀu] under it, for the `statistic_features` u."""
        raise NotImplementedError


@cache
def family_class(name: str) -> type[Family]:
    """From the file of that name."""
    members = vars(import_module(f"momentem._engine.families.{name}")).values()
    classes = (m for m in members if isinstance(m, type) and issubclass(m, Family))
    return next(each for each in classes if getattr(each, "name", None) == name)


def _shortened(step: Floats, theta: Floats) -> Floats:
    longest = abs(theta).max(axis=1, initial=LONGEST_STEP)
    shortened: Floats = step / np.maximum(1, abs(step).max(axis=1, initial=0) / longest)[:, None]
    return shortened
