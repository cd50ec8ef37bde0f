"""The derivatives of a model with latent variables, some of whose directions are held fixed."""

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.features import Feature, pack
from momentem._engine.latent.moments import latent_moments
from momentem._engine.loop.information import Derivatives, Information
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.parameters import Parameters
from momentem._engine.sample import known_only
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.gaussian import GAMMA
from momentem._engine.submodels.levels import SHARES

# The information, for each row, that holds a latent predictor's mean at 0 or an error's variance
# as given. It leaves an error of 1e-5 in a variance, and costs five of a double's digits.
HOLDING = 1e5


def held_values(likelihood: Likelihood, statistics: Statistics, at: Parameters) -> Floats:
    """The latent predictors' means over the sample; and 0 for each parameter that no step
    changes."""
    system, sample = likelihood.system, likelihood.sample
    z = (
        system.sums_for(system.gaussian, statistics)
        .gram[:, 0, : len(system.gaussian.columns)]
        .copy()
    )
    if system.shares:  # by the components' shares, and not by the rows' posteriors
        weight = np.exp(system.shares.log_shares(sample, at)) * sample.weight
        z[:, : system.n_fixed] = weight @ sample.fixed(tuple(range(system.n_fixed)))
    means = np.einsum("ca,caj->j", z, at[GAMMA])[list(system.gaussian.centred)] / z[:, 0].sum()
    return np.append(means, np.zeros(len(system.held)))


class LatentDerivatives(Derivatives):
    def information(self, statistics: Statistics) -> Information:
        observed, complete, natural = self.unheld_information(statistics)
        held = self.held(statistics)
        holding = HOLDING * self.likelihood.total_weight * held @ held.T
        return Information(observed + holding, complete + holding, natural)

    def unheld_information(self, statistics: Statistics) -> Information:
        return super().information(statistics)

    def held(self, statistics: Statistics) -> Floats:
        """Parameters × what is held: the latent predictors' means, and `System.held`."""
        means = [Feature(0, (variable,)) for variable in self.likelihood.system.gaussian.centred]
        of_variances = np.eye(self.at.layout.size)[:, self.likelihood.system.held]
        return np.hstack([self._slopes_of_means(statistics, means), of_variances])

    def reported_slopes(self, statistics: Statistics) -> Floats:
        """Then those of the latent predictors' log variances, and of their covariances."""
        system, slopes = self.likelihood.system, super().reported_slopes(statistics)
        slopes[system.held] = 0
        of_moments = self._slopes_of_means(
            statistics, [Feature(0, (min(p), max(p))) for p in system.latent_pairs]
        )
        count = len(system.gaussian.centred)
        of_moments[:, :count] /= latent_moments(system, statistics)[:count]
        return np.hstack([slopes, of_moments])

    def following_held(self, statistics: Statistics, solved: Floats) -> Floats:
        """θ and κ × all that is reported: how far each estimate would follow one that is held.

        `solved` is the inverse information times `reported_slopes`. Its rows for what is held are
        those slopes, over the information that holds it."""
        held = self.likelihood.system.held
        own = super().reported_slopes(statistics)[held]
        slopes = HOLDING * self.likelihood.total_weight * solved[held]
        slopes[:, : own.shape[1]] += own
        return own.T @ slopes

    def _slopes_of_means(self, statistics: Statistics, features: list[Feature]) -> Floats:
        """Parameters × features: of their means over the sample, before anything incomplete is
        seen. A mean's slope is the feature's covariance with the score. The chances of any missing
        levels are taken as known."""
        system, sample = self.likelihood.system, self.likelihood.sample
        gaussian, place = system.gaussian, system.submodels.index(system.gaussian)
        if not features:
            return np.zeros((self.at.layout.size, 0))
        sums = system.sums_for(gaussian, statistics)
        prior = gaussian.prior_information(sums, sample, self.at)
        by_eta = np.zeros((len(prior), self._of_eta[-1].stop, len(features)))
        by_eta[:, self._of_eta[place]] = prior[..., [*map(gaussian.score_features.index, features)]]
        slopes = self.to_layout(by_eta)
        if system.shares:
            known = sample.known[sample.first_case[:-1]]
            rows = known_only(known, sample.weight, sample.weight, len(gaussian.names))
            means = self._posterior.prior_means(rows, pack(features))
            scores = system.shares.scores(means, rows, self.at, self._posterior)
            weighted = means * statistics.row_weight[..., None]
            slopes[self.at.layout.places[SHARES][0]] += np.einsum("cia,cij->aj", scores, weighted)
        found: Floats = slopes / sums.total_weight.sum()
        return found
