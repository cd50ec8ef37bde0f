"""Choosing the working models: one component, or else two mixtures to be averaged.

The larger mixture has the squares of the incomplete variables, and the least bias. The smaller has
none, and is steadier where a square would be carried far into a long tail.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.flexible.filler import ROWS_FOR_AN_AVERAGE, Filler
from momentem._engine.flexible.grouping import Grouping
from momentem._engine.flexible.screen import looks_normal
from momentem._engine.flexible.starts import split_keys, try_split
from momentem._engine.flexible.subsample import Subsampler
from momentem._engine.flexible.working_family import choose_family
from momentem._engine.flexible.working_model import WorkingModel
from momentem._engine.loop.em import Solution, run_em
from momentem._engine.loop.likelihood import Likelihood, Maximum
from momentem._engine.loop.newton import climb, climb_by_proxy
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.completion import complete, with_complete_rows
from momentem._engine.sample import Sample
from momentem._engine.system import System
from momentem._errors import MomentemError

# The sizes of the two mixtures. To remove bias, AIC and BIC choose too few. The second pair only
# adds noise, unless much is at stake or each parameter has many rows.
SIZES, LARGE_SIZES = (5, 3), (8, 4)
ROWS_FOR_A_PARAMETER, MANY_ROWS_FOR_A_PARAMETER = 3, 20
# The stake is what a small mixture adds to a row's log-likelihood, times the share of rows that are
# incomplete. Between these two, EM goes nearer to the maximum in proportion to it.
LITTLE_AT_STAKE, MUCH_AT_STAKE = 0.02, 0.1
# What a parameter must add to twice the log-likelihood. Leaving one component has a price, for its
# errors are the smallest.
PRICE = 2.5
MOST_FREE_PARAMETERS = 100  # in a component. With more, tied ones are quicker and no worse.
# Each component borrows this many rows' worth of all the data, and at least this share: enough to
# give it a variance, and little beside its own rows.
BORROWED_ROWS, BORROWED_SHARE = 2, 0.002
MIXTURE_ERROR = 1e-3  # in a row's density: a bound, and far below what a mixture is fitted to
ROWS_TO_CHOOSE_BY = 5000  # enough to show any misfit that matters
# Enough to rank the splits, whose gains come early. One that has no rivals gets the last number,
# since iterations on so few rows are cheap.
TRIAL_ROWS, TRIAL_ITERATIONS, WARM_ITERATIONS = 400, 2, 6
ROUGH_ITERATIONS = 30  # for one component, which starts from the user's fit and needs few


class Candidate(NamedTuple):
    likelihood: Likelihood
    fitted: Maximum

    @property
    def size(self) -> int:
        return self.likelihood.system.components

    def gain(self, other: "Candidate") -> float:
        return self.fitted.statistics.log_likelihood - other.fitted.statistics.log_likelihood

    def beats(self, other: "Candidate", price: float) -> bool:
        extra = self.likelihood.system.layout.size - other.likelihood.system.layout.size
        return 2 * self.gain(other) > price * extra

    def filler(self, grouping: Grouping | None) -> Filler:
        return Filler(self.likelihood, self.fitted.parameters, grouping, self.fitted.statistics)


class Trial(NamedTuple):
    system: System
    at: Parameters
    height: float
    key: Floats


class Selection:
    """`usual` is the fit of the user's `system`."""

    def __init__(
        self, system: System, sample: Sample, usual: Parameters, tol: float, max_iter: int
    ) -> None:
        self._system, self._tol, self._max_iter = system, tol, max_iter
        self._cases = Subsampler(sample).take(ROWS_TO_CHOOSE_BY)
        self._is_complete = sample.n_complete == sample.n_rows
        self.plain = WorkingModel(system, usual)
        if not self._is_complete:
            drawn = complete(system, usual, self._cases, 1, np.random.default_rng(0))
            self._cases = with_complete_rows(self._cases, drawn.sample)
            self.plain = choose_family(
                self.plain.with_fixed_terms(self._cases), sample, self._cases
            )
        self._sample = self.plain.coded(sample)
        self._rows = Subsampler(self._sample)
        self._some = self._rows.take(ROWS_TO_CHOOSE_BY)

    def choose(self, wanted: int | None) -> list[Candidate]:
        """With the larger first. `wanted` asks for one of that size, if the rows allow it."""
        if self._is_complete or wanted == 1:
            return [self._finish_single(self.plain)]
        if wanted:
            for count in range(min(wanted, self.most_supported), 1, -1):
                trials = self._trials(self._curved, count, self._keys)
                found = self._first_to_converge(trials, _for_stake(self._tol, MUCH_AT_STAKE))
                if found and (found := self._on_all_rows(found)):
                    return [found]
            return [self._finish_single(self.plain)]
        if looks_normal(self.plain, self._cases):
            return [self._finish_single(self.plain)]
        single = self._rough(self.plain)
        if members := self._two_mixtures(single):
            return members
        with suppress(MomentemError):
            if self._rough(self._curved).beats(single, np.log(self._some.n_rows)):
                return [self._finish_single(self._curved)]
        return [self._finish_single(self.plain)]

    @cached_property
    def most_supported(self) -> int:
        """The components that the rows allow."""
        system = self._in_form(self._curved).system
        return 1 + int(self._affordable(ROWS_FOR_A_PARAMETER) // _component_size(system))

    @cached_property
    def is_tied(self) -> bool:
        """Whether the components are to share their slopes and correlations."""
        system = self._curved.system
        is_large = _component_size(system) > MOST_FREE_PARAMETERS
        return is_large or system.mixture(3).layout.size > self._affordable(ROWS_FOR_A_PARAMETER)

    def _two_mixtures(self, single: Candidate) -> list[Candidate]:
        tol, (larger, smaller) = self._tol, (min(size, self.most_supported) for size in SIZES)
        if smaller == 1:
            return []
        ranked = self._trials(self.plain, smaller, self._keys)
        second = self._first_to_converge(ranked, tol)
        if second is None or not second.beats(single, PRICE):
            return []
        keys, sample = [trial.key for trial in ranked[:2]], self._sample
        incomplete = 1 - sample.n_complete / sample.n_rows
        stake = incomplete * second.gain(single) / self._some.weight.sum()
        most = self._in_form(self._curved).system.mixture(LARGE_SIZES[0]).layout.size
        tol = _for_stake(tol, stake)
        if stake > MUCH_AT_STAKE or most <= self._affordable(MANY_ROWS_FOR_A_PARAMETER):
            larger, smaller = (min(size, self.most_supported) for size in LARGE_SIZES)
            second = self._first_to_converge(self._trials(self.plain, smaller, keys), tol) or second
        else:
            keys = keys[:1]
            if tol < self._tol:
                so_far = ranked[0]._replace(at=second.fitted.parameters)
                second = self._first_to_converge([so_far], tol) or second
        first = self._first_to_converge(self._trials(self._curved, larger, keys), tol)
        return [fit for each in (first, second) if each and (fit := self._on_all_rows(each))]

    def _trials(self, model: WorkingModel, count: int, keys: list[Floats]) -> list[Trial]:
        """From the most to the least promising."""
        model, trials = self._in_form(model), []
        mixture = _mixture(model.system.mixture(count), self._few)
        iterations = TRIAL_ITERATIONS if len(keys) > 2 else WARM_ITERATIONS
        for key in keys:
            if found := try_split(mixture, model.start, key, iterations):
                height = mixture.objective(found.parameters, found.statistics)
                trials.append(Trial(mixture.system, found.parameters, height, key))
        return sorted(trials, key=lambda trial: -trial.height)

    def _first_to_converge(self, trials: list[Trial], tol: float) -> Candidate | None:
        """On the rows to choose by."""
        for trial in trials:
            mixture = _mixture(trial.system, self._some)
            with suppress(MomentemError):
                near = mixture_tol(tol, mixture)
                return Candidate(mixture, run_em(mixture, trial.at, near, self._max_iter))
        return None

    def _on_all_rows(self, candidate: Candidate) -> Candidate | None:
        if self._some is self._sample:
            return candidate
        whole, max_iter = _mixture(candidate.likelihood.system, self._sample), self._max_iter
        proxy = whole.of_rows(self._rows.take(ROWS_FOR_AN_AVERAGE))
        with suppress(MomentemError):
            start = candidate.fitted.parameters
            found = run_em(proxy, start, mixture_tol(self._tol, proxy), max_iter)
            if proxy.sample is not whole.sample:
                found = climb_by_proxy(whole, proxy, found)
            return Candidate(whole, found)
        return None

    def _rough(self, model: WorkingModel) -> Candidate:
        single = Likelihood(model.system, self._some, error=MIXTURE_ERROR)
        with suppress(MomentemError):  # a mixture may get by where one component cannot
            tol = mixture_tol(self._tol, single)
            return Candidate(single, run_em(single, model.start, tol, ROUGH_ITERATIONS))
        return Candidate(single, Solution(model.start, single.expect(model.start), 0, False))

    def _finish_single(self, model: WorkingModel) -> Candidate:
        single, users = Likelihood(model.system, self._sample), self._system
        is_users = model.system.final.family == users.final.family
        is_users &= model.system.layout.size == users.layout.size
        solve = run_em if is_users else climb  # which then starts at its maximum
        return Candidate(single, solve(single, model.start, self._tol, self._max_iter))

    def _in_form(self, model: WorkingModel) -> WorkingModel:
        return model.tied() if self.is_tied else model

    def _affordable(self, rows_for_a_parameter: int) -> float:
        """In parameters. An incomplete row counts half."""
        return (self._sample.n_rows + self._sample.n_complete) / 2 / rows_for_a_parameter

    @cached_property
    def _curved(self) -> WorkingModel:
        family = self.plain.system.final.family
        return self.plain.with_free_terms(self._cases, family, squares=True)

    @cached_property
    def _few(self) -> Sample:
        size = self._in_form(self._curved).system.mixture(SIZES[0]).layout.size
        return self._rows.take(max(TRIAL_ROWS, 2 * size))

    @cached_property
    def _keys(self) -> list[Floats]:
        return split_keys(self.plain.system, self.plain.start, self._few)


def mixture_tol(tol: float, likelihood: Likelihood) -> float:
    """At the default tol, a fifth of a standard error in the typical parameter."""
    return float(2000 * np.sqrt(tol * likelihood.system.layout.size / likelihood.sample.n_rows))


def _for_stake(tol: float, stake: float) -> float:
    """The `tol` to give `mixture_tol`, which takes its root."""
    return tol * (LITTLE_AT_STAKE / min(max(stake, LITTLE_AT_STAKE), MUCH_AT_STAKE)) ** 2


def _mixture(system: System, sample: Sample) -> Likelihood:
    borrowed = max(BORROWED_ROWS / sample.n_rows, BORROWED_SHARE)
    return Likelihood(system, sample, borrowed=borrowed, error=MIXTURE_ERROR)


def _component_size(system: System) -> int:
    return system.mixture(2).layout.size - system.layout.size
