"""The outcome's distribution in new rows, given the predictors that they observe."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.compiled import sampling
from momentem._engine.features import OUTCOME, Feature, pack
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.expectations import Integrated, Posterior, batches
from momentem._engine.posteriors.grids import with_exact_rules
from momentem._engine.sample import Sample
from momentem._engine.system import System
from momentem._engine.threads import ordered_map


class Prediction:
    """The sample's y must be missing throughout. Every component has the same regression.

    Moments are rows × (mean, variance).
    """

    def __init__(self, system: System, at: Parameters, sample: Sample) -> None:
        self._system, self._terms = system, system.final.regression.terms
        self._posterior = Posterior(system, at)
        self._batches = batches(system, sample, len(self._terms))

    def moments_of_f(self) -> Floats:
        return self._moments_along(self._terms, self._posterior.joints[0].beta)

    def moments_of_y(self) -> Floats:
        """Of a normal outcome."""
        return self._moments_along([*self._terms, OUTCOME], np.eye(len(self._terms) + 1)[-1])

    def moments_of_count(self, dispersion: float) -> Floats:
        """From E[μ] and E[μ²], which the MGF of f gives."""

        def of_batch(rows: Sample) -> Floats:
            joints = self._posterior.joints
            mean = np.exp([sampling.regression_log_mgf(rows, joint, 1) for joint in joints])
            square = np.exp([sampling.regression_log_mgf(rows, joint, 2) for joint in joints])
            variance = mean + dispersion * square + np.maximum(square - mean**2, 0)
            return _mix(self._posterior.integrate(rows), mean, variance)

        return self._by_batch(of_batch)

    def level_probabilities(self) -> Floats:
        """Rows × levels."""

        def log_likelihood(rows: Sample, y: float) -> Floats:
            given = with_exact_rules(self._system, replace(rows, y=np.full_like(rows.y, y)))
            return self._posterior.integrate(given).log_likelihood

        def of_batch(rows: Sample) -> Floats:
            levels = range(self._system.final.family.levels)
            joint = np.array([log_likelihood(rows, level) for level in levels])
            return np.exp(joint - log_likelihood(rows, np.nan)).T

        return self._by_batch(of_batch)

    def _moments_along(self, features: list[Feature], along: Floats) -> Floats:
        def of_batch(rows: Sample) -> Floats:
            found = self._posterior.integrate(rows, pack(features), pairs=True)
            means, _, cov_along = found.expect(along=along)
            return _mix(found, means @ along, cov_along @ along)

        return self._by_batch(of_batch)

    def _by_batch(self, work: Callable[[Sample], Floats]) -> Floats:
        return np.concatenate(list(ordered_map(work, self._batches)))


def _mix(found: Integrated, means: Floats, variances: Floats) -> Floats:
    """Each row's mean and variance, from those of its cases in each component."""
    mean = found.average(means[..., None])
    deviations = means - found.rows.by_case(mean.T)
    return np.hstack([mean, found.average((variances + deviations**2)[..., None])])
