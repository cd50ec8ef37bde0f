"""A count with mean μ = exp(f) and variance μ + φ·μ². κ is log φ."""

import numpy as np

from momentem._engine.arrays import Floats, solve_positive
from momentem._engine.compiled.joint import Density
from momentem._engine.families.poisson import Poisson
from momentem._engine.family import Coefficients, Quadratic
from momentem._engine.features import BY_PHI, Feature
from momentem._engine.regression import Regression
from momentem._engine.statistics import Statistics
from momentem._errors import MomentemError

# Of dispersion × the mean count: the share by which the variance exceeds the Poisson's. Below
# this the derivatives in the dispersion are mostly rounding.
LEAST_EXCESS = 3e-3
# The start has at least this much, for the likelihood is almost flat in κ near the Poisson.
FIRST_EXCESS = 0.5


class NegativeBinomial(Poisson):
    name = "negative_binomial"
    ancillary_kind = "dispersion"

    @property
    def ancillary_names(self) -> list[str]:
        return ["the dispersion"]

    def dispersion(self, ancillary: Floats) -> float:
        return float(np.exp(ancillary[0]))

    def density(self, ancillary: Floats) -> Density:
        is_sound = np.exp(ancillary) * self.mean > LEAST_EXCESS / 10
        dispersion = np.where(is_sound, np.exp(ancillary), np.nan)
        return Density(["negative_binomial"], dispersion, np.zeros(1))

    @property
    def ancillary_features(self) -> list[Feature]:
        return [Feature(0, (), BY_PHI)]

    def ancillary_map(self, ancillary: Floats) -> Floats:
        return np.exp(ancillary)[None]

    def without_predictors(self, y: Floats, weight: Floats) -> tuple[float, Floats]:
        level, _ = super().without_predictors(y, weight)
        mean = np.exp(level)
        excess = weight @ (y - mean) ** 2 / weight.sum() / mean - 1
        return level, np.log([max(excess, FIRST_EXCESS) / mean])

    def quadratic(self, regression: Regression, sums: Statistics, at: Coefficients) -> Quadratic:
        """A dispersion that would fall below its floor is held there, with a score of 0."""
        model = super().quadratic(regression, sums, at)
        for score, information, (log_dispersion,) in zip(*model, at.ancillary, strict=True):
            if log_dispersion <= self._floor and solve_positive(information, score)[-1] < 0:
                score[-1] = information[-1, :-1] = information[:-1, -1] = 0
        return model

    def metric(
        self, regression: Regression, design: Floats, at: Coefficients, model: Quadratic
    ) -> Floats:
        metric = super().metric(regression, design, at, model)
        is_held = model.score[0, -1] == 0 and not model.information[0, -1, :-1].any()
        if is_held:
            raise MomentemError(
                "The dispersion goes to 0: the counts vary no more than a Poisson model allows. "
                'Use family="poisson", which is that limit.'
            )
        return metric

    def advance(
        self, regression: Regression, sums: Statistics, at: Coefficients, step: Floats
    ) -> Coefficients:
        """κ moves by 1 at most, or a step on its flat side would overshoot."""
        step = step / np.maximum(1, abs(step[:, -1:]))
        theta, ancillary = super().advance(regression, sums, at, step)
        return Coefficients(theta, np.maximum(ancillary, np.minimum(at.ancillary, self._floor)))

    @property
    def _floor(self) -> float:
        return float(np.log(LEAST_EXCESS / self.mean))
