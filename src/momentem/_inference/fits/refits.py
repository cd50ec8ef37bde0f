"""Refits to reweighted rows. Workers import this module, so it does without pandas."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.dependence import Dependence
from momentem._engine.flexible.filled_hazard import FilledHazard
from momentem._engine.flexible.filler import Filler
from momentem._engine.flexible.given_clusters import rows_given_clusters
from momentem._engine.flexible.latent_mixture import restart
from momentem._engine.flexible.projection import Projection
from momentem._engine.flexible.selection import Candidate
from momentem._engine.hazards.follow_up import Baseline, Instants
from momentem._engine.latent.moments import latent_moments, on_log_scale
from momentem._engine.loop.clustered import ClusteredLikelihood
from momentem._engine.loop.curvature import Curvature
from momentem._engine.loop.em import run_em
from momentem._engine.loop.kinds import as_fitted, climb_own_way
from momentem._engine.loop.likelihood import Likelihood, Maximum
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.completion import Completed
from momentem._engine.sample import Sample
from momentem._engine.system import System
from momentem._engine.threads import one_thread
from momentem._errors import MomentemError
from momentem._inference.survival.baseline_errors import choose_knots
from momentem._model.sampling import Sampling


class Refit(NamedTuple):
    parameters: Parameters
    baseline: Baseline | None = None
    moments: Sequence[float] | Floats = ()  # of any latent predictors, as they are reported


@dataclass(frozen=True)
class Refitter(ABC):
    """The `fillers` are fitted to all the rows, and each refit starts there."""

    system: System  # the user's
    sample: Sample
    fillers: list[Filler]
    tol: float
    max_iter: int

    def filler(self, sample: Sample, copy: int) -> Filler:
        """What fills in a copy's values, fitted to the same rows with new weights. The copies take
        the fillers in turn, so that pooling averages them as the estimates do."""
        fitted = self.fillers[copy % len(self.fillers)]
        likelihood = fitted.likelihood.of_rows(fitted.coded(sample))
        solution = self._climb(likelihood, fitted.at)
        return Filler(as_fitted(likelihood, solution), solution.parameters, fitted.grouping)

    @abstractmethod
    def reported(self, sample: Sample) -> Refit:
        """The user's model, fitted to some of the rows."""

    def resample(self, sampling: Sampling, entropy: int, numbers: range) -> list[Floats | str]:
        """For each resample, the reported parameters and then any cumulative hazard at its knots,
        or the reason why there are none."""
        with one_thread():
            return [self._resample(sampling, entropy, number) for number in numbers]

    def _resample(self, sampling: Sampling, entropy: int, number: int) -> Floats | str:
        # A stream for each resample, so that it does not matter which worker draws it.
        generator = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number,)))
        sample = self.sample.reweighted(self.sample.weight * sampling.resample(generator))
        if sample.follow_up and not (sample.y == 1).any():
            return "The resample has no events."
        if self._levels_seen(sample) != self._fitted_levels:
            return "The resample lacks a rare level of an incomplete factor."
        try:
            at, baseline, moments = self.reported(sample)
        except MomentemError as error:
            return str(error)
        at_knots = baseline.at(self._knots) if baseline else np.zeros(0)
        return np.concatenate([self.system.reported_values(at), moments, at_knots])

    @cached_property
    def _knots(self) -> Instants:
        fitted = self.sample.followed.baseline
        assert fitted is not None
        return fitted.times[choose_knots(fitted)]

    def _climb(self, likelihood: Likelihood, start: Parameters) -> Maximum:
        limits = self.tol, self.max_iter
        solution = climb_own_way(likelihood, start, *limits) or run_em(likelihood, start, *limits)
        if not solution.converged:
            raise MomentemError(f"EM did not converge in {self.max_iter} iterations.")
        return solution

    @cached_property
    def _fitted_levels(self) -> list[set[int]]:
        return self._levels_seen(self.sample)

    def _levels_seen(self, sample: Sample) -> list[set[int]]:
        """With the outcome, for each incomplete factor of rows, and then of clusters."""
        levels, clusters = self.system.levels, self.system.clusters
        found = levels.seen_with_outcome(sample) if levels else []
        if clusters and clusters.levels:
            of_row, _, top = sample.clustered
            has_y = np.isin(top.row_of_case, of_row[~np.isnan(sample.y[sample.first_case[:-1]])])
            found += clusters.levels.seen_with_outcome(replace(top, y=np.where(has_y, 0, np.nan)))
        return found


class LikelihoodRefitter(Refitter):
    def reported(self, sample: Sample) -> Refit:
        solution = self._identified_maximum(sample)
        return Refit(solution.parameters, solution.statistics.baseline)

    def _identified_maximum(self, sample: Sample) -> Maximum:
        (fitted,) = self.fillers
        likelihood, start = fitted.likelihood.of_rows(sample), fitted.at
        if self.system.clusters or likelihood.complete_rows_suffice:
            return self._climb(likelihood, start)
        each = zip(
            self.system.equations, self._dependences(sample), self._fitted_dependences, strict=True
        )
        for equation, lost, known in each:
            if lost and lost != known:
                raise lost.error(equation.regression.names)
        solution = self._climb(likelihood, start)
        is_theta = [
            np.full(f.size, b.kind == "theta") for b, f in self.system.reported_blocks.items()
        ]
        each_theta = np.eye(sum(map(len, is_theta)))[np.concatenate(is_theta)]
        if Curvature(likelihood, solution).lost(each_theta).any():
            raise MomentemError("The resample does not identify every coefficient.")
        return solution

    def _dependences(self, sample: Sample) -> list[Dependence | None]:
        each = (
            (e.regression, e.regression.observed_columns(e.alone(sample)))
            for e in self.system.equations
        )
        return [
            next(regression.observed_dependences(columns), None) for regression, columns in each
        ]

    @cached_property
    def _fitted_dependences(self) -> list[Dependence | None]:
        return self._dependences(self.sample)


@dataclass(frozen=True)
class LatentRefitter(Refitter):
    """Of one component or of a mixture. The climb itself refuses a variance that goes to 0."""

    single: Filler | None = None  # the usual fit, from which a mixture takes its errors

    def filler(self, sample: Sample, copy: int) -> Filler:
        (fitted,) = self.fillers
        first = self.single or fitted
        likelihood = first.likelihood.of_rows(sample)
        solution = self._climb(likelihood, first.at)
        if self.single:
            likelihood, start = restart(Candidate(likelihood, solution), fitted)
            solution = self._climb(likelihood, start)
        return Filler(likelihood, solution.parameters, None, solution.statistics)

    def reported(self, sample: Sample) -> Refit:
        found = self.filler(sample, 0)
        moments = latent_moments(self.system, found.statistics)
        return Refit(found.at, moments=on_log_scale(self.system, moments))


@dataclass(frozen=True)
class FlexibleRefitter(Refitter):
    start: Parameters  # for the user's model

    def reported(self, sample: Sample) -> Refit:
        fillers = [self.filler(sample, number) for number in range(len(self.fillers))]
        found = Projection(self.system, sample, fillers, self.start, flexible_draws(self.system))
        if not sample.follow_up:
            return Refit(found.parameters)
        filled = found.filled
        assert isinstance(filled, FilledHazard)
        return Refit(found.parameters, filled.sets.baseline(filled.risks(found.parameters).jumps))


@dataclass(frozen=True)
class ClusterFiller(Filler):
    """It draws the clusters' unknowns, and given those, `rows` fills in the rest."""

    rows: Filler = field(kw_only=True)

    def complete(self, sample: Sample, times: int, generator: np.random.Generator) -> Completed:
        return self.rows.complete(sample, times, generator)


@dataclass(frozen=True)
class FlexibleClusterRefitter(LikelihoodRefitter):
    """The usual refit comes first, and then those of the rows given its clusters."""

    rows: FlexibleRefitter
    plain: Parameters  # the usual fit of those rows

    def filler(self, sample: Sample, copy: int) -> Filler:
        usual, given = self._given_clusters(sample)
        return ClusterFiller(usual.likelihood, usual.at, rows=self.rows.filler(given, copy))

    def reported(self, sample: Sample) -> Refit:
        usual, given = self._given_clusters(sample)
        plain = self._climb(Likelihood(self.rows.system, given), self.plain).parameters
        return Refit(moved(self.rows.system, usual.at, plain, self.rows.reported(given).parameters))

    def _given_clusters(self, sample: Sample) -> tuple[Filler, Sample]:
        usual = super().filler(sample, 0)
        assert isinstance(usual.likelihood, ClusteredLikelihood)
        return usual, rows_given_clusters(usual.likelihood, usual.at, 0)


def moved(system: System, at: Parameters, start: Parameters, end: Parameters) -> Parameters:
    """With θ and κ changed by as much as they are from `start` to `end`."""
    return at.replace({b: at[b] + end[b] - start[b] for b in system.reported_blocks})


def flexible_draws(system: System) -> int:
    """In all. Fewer will do where only the errors rest on them, which they move by about 2%."""
    return 8000 if all(e.family.has_sufficient_statistics for e in system.equations) else 20_000
