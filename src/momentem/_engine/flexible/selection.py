"""Choosing the working models: the paper's own, or else two mixtures to be averaged.

The larger mixture has the squares of the incomplete variables, and the least bias. The smaller has
none, and is steadier where a square would be carried far into a long tail.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats, cholesky
from momentem._engine.features import BY_F, Feature, pack
from momentem._engine.flexible.working_model import build_working_model
from momentem._engine.loop.em import Solution, run_em
from momentem._engine.loop.likelihood import Likelihood, Maximum
from momentem._engine.loop.newton import climb
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.expectations import Posterior, batches
from momentem._engine.sample import Sample
from momentem._engine.system import System
from momentem._errors import MomentemError

MOST_VARIABLES = 3  # to split by, since each costs a trial; those that look least normal are taken
TRIAL_ITERATIONS = 5  # enough to rank the splits, whose gains come early


class Rung(NamedTuple):
    size: int
    price: float  # what a parameter must add to twice the log-likelihood, over the rung below
    rows_for_a_parameter: int


# Leaving the paper's model has a price, for its own errors are smallest. After that the aim is to
# remove bias, for which AIC and BIC choose too few. Eight only add noise unless the rows are many.
LADDER = (Rung(3, 2.5, 3), Rung(5, 0, 3), Rung(8, 2, 10))
# Each component borrows this many rows' worth of all the data, and at least this share: enough to
# give it a variance, and little beside its own rows.
BORROWED_ROWS, BORROWED_SHARE = 5, 0.002
MIXTURE_ERROR = 1e-5  # in a row's density; far below what a mixture is fitted to
MOST_ROWS_TO_CHOOSE_BY = 5000  # the largest rung is affordable by then, so more would add only time
ROUGH_ITERATIONS = 30  # for one component, which starts from the user's fit and needs few


class Candidate(NamedTuple):
    likelihood: Likelihood
    fitted: Maximum

    @property
    def size(self) -> int:
        return self.likelihood.system.components

    def beats(self, other: "Candidate", price: float) -> bool:
        gain = self.fitted.statistics.log_likelihood - other.fitted.statistics.log_likelihood
        extra = self.likelihood.system.layout.size - other.likelihood.system.layout.size
        return 2 * gain > price * extra


class Chosen(NamedTuple):
    members: list[Candidate]  # with the larger first
    most_supported: int  # the components that the rows allow


def mixture_tol(tol: float, sample: Sample) -> float:
    """A tenth of a standard error at the default tol. The reported coefficients are much closer,
    because a mixture is slow only in directions that hardly change what it fills in."""
    return float(1000 * np.sqrt(tol / min(sample.n_rows, 100_000)))


def choose_mixtures(
    system: System, sample: Sample, usual: Parameters, wanted: int | None, tol: float, max_iter: int
) -> Chosen:
    """`usual` is the fit of the user's model. `wanted` fixes the count, if the rows allow it."""
    some = _subsample(system, sample)
    plain = _one_component(*build_working_model(system, sample, usual, with_squares=False), some)
    if wanted == 1 or sample.n_complete == sample.n_rows:
        return Chosen([_finish(plain, sample, tol, max_iter)], 1)
    curved = _one_component(*build_working_model(system, sample, usual, with_squares=True), some)
    most = _most_supported(curved.likelihood, LADDER[0].rows_for_a_parameter)
    keys = split_keys(curved.likelihood, curved.fitted.parameters)

    def first_to_finish(candidates: Iterable[Candidate]) -> list[Candidate]:
        for candidate in candidates:
            with suppress(MomentemError):  # then fall back on the next, which is simpler
                return [_finish(candidate, sample, mixture_tol(tol, sample), max_iter)]
        return []

    if wanted is None:
        simplest = [curved] if curved.beats(plain, np.log(some.n_rows)) else []
        ranked, keys = _ladder(curved, [*simplest, plain][0], keys)
        members = first_to_finish([*ranked, *simplest])
        if members and (size := members[0].size) > 1:
            fewer = max([rung.size for rung in LADDER if rung.size < size], default=size)
            members += first_to_finish(_best_split(plain, keys, fewer)[0])
    else:
        counts = range(min(wanted, most), 1, -1)
        trials = (trial for count in counts for trial in _best_split(curved, keys, count)[0])
        members = first_to_finish(trials)
    return Chosen(members or [_finish(plain, sample, tol, max_iter)], most)


def _one_component(system: System, start: Parameters, sample: Sample) -> Candidate:
    single = Likelihood(system, sample)
    with suppress(MomentemError):
        return Candidate(single, run_em(single, start, _rough_tol(sample), ROUGH_ITERATIONS))
    return Candidate(single, Solution(start, single.expect(start), 0, False))


def _ladder(
    curved: Candidate, simplest: Candidate, keys: list[Floats]
) -> tuple[list[Candidate], list[Floats]]:
    """The mixtures that each beat the one before, with the largest first, and the best keys."""
    climbed = [simplest]
    for rung in LADDER:
        count = min(rung.size, _most_supported(curved.likelihood, rung.rows_for_a_parameter))
        if count <= climbed[0].size:
            break
        found, ranked_keys = _best_split(curved, keys, count)
        if not found or not found[0].beats(climbed[0], rung.price):
            break
        climbed, keys = found + climbed, ranked_keys[:2]
    return climbed[:-1], keys


def _best_split(
    single: Candidate, keys: list[Floats], count: int
) -> tuple[list[Candidate], list[Floats]]:
    """The best trial, if any worked, and the keys from the most to the least promising."""
    system, sample, at = (
        single.likelihood.system,
        single.likelihood.sample,
        single.fitted.parameters,
    )
    borrowed = max(BORROWED_ROWS / sample.n_rows, BORROWED_SHARE)
    mixture = Likelihood(system.mixture(count), sample, borrowed=borrowed, error=MIXTURE_ERROR)
    trials = [(trial, key) for key in keys if (trial := try_split(mixture, at, key))]
    trials.sort(key=lambda pair: -mixture.objective(pair[0].parameters, pair[0].statistics))
    return [Candidate(mixture, trial) for trial, _ in trials[:1]], [key for _, key in trials]


def _finish(candidate: Candidate, sample: Sample, tol: float, max_iter: int) -> Candidate:
    likelihood, start = candidate.likelihood, candidate.fitted.parameters
    if likelihood.sample is not sample:
        if candidate.size > 1:
            rough = max(tol, _rough_tol(likelihood.sample))
            start = run_em(likelihood, start, rough, max_iter).parameters
        likelihood = likelihood.of_rows(sample)
    return Candidate(likelihood, climb(likelihood, start, tol, max_iter))


def _rough_tol(sample: Sample) -> float:
    """A tenth of a standard error."""
    return float(0.1 / np.sqrt(sample.n_rows))


def _most_supported(single: Likelihood, rows_for_a_parameter: int) -> int:
    """An incomplete row counts half."""
    affordable = (single.sample.n_rows + single.sample.n_complete) / 2 / rows_for_a_parameter
    first, second = single.system.layout.size, single.system.mixture(2).layout.size
    return max(1, 1 + int((affordable - first) // (second - first)))


def _subsample(system: System, sample: Sample) -> Sample:
    """Rows evenly spread over the patterns and values, whatever the order of the table."""
    if sample.n_rows <= 2 * MOST_ROWS_TO_CHOOSE_BY:
        return sample
    spaced = np.linspace(0, sample.n_rows - 1, MOST_ROWS_TO_CHOOSE_BY).astype(int)
    some = sample.take(sample.canonical_order()[spaced])
    covariates = some.known[:, : len(system.gaussian.covariate_names)]
    loses_a_level = cholesky(covariates.T @ covariates)[1] is not None
    return sample if loses_a_level else some


def split_keys(single: Likelihood, at: Parameters) -> list[Floats]:
    """For each row: incomplete variables' posterior means, y, and its squared residual."""
    system, sample = single.system, single.sample
    posterior, terms = Posterior(system, at), system.final.regression.terms
    gaussians = [Feature(0, (j,)) for j in range(len(system.gaussian.names))]
    wanted = pack([*terms, *gaussians, Feature(0, (), BY_F)])
    found = (posterior.integrate(rows, wanted) for rows in batches(system, sample, len(terms)))
    means = np.concatenate([each.average(each.expect().means) for each in found])
    f, y = means[:, : len(terms)] @ posterior.joints[0].beta, sample.y[sample.first_case[:-1]]
    variables = sorted(means[:, len(terms) : -1].T, key=_departure, reverse=True)
    if system.final.family.takes != "numbers":  # a component of one y would say nothing of f
        return [*variables[:MOST_VARIABLES], f]
    return [*variables[:MOST_VARIABLES], np.where(np.isnan(y), f, y), means[:, -1] ** 2]


def try_split(mixture: Likelihood, single: Parameters, key: Floats) -> Maximum | None:
    """A few iterations from the split, or None if it leads nowhere."""
    count, key = mixture.system.components, key.round(9)
    # Rows that tie, as on a rating scale, are spread over the components that their ranks span.
    low, high = (np.searchsorted(np.sort(key), key, side) for side in ("left", "right"))
    edges = np.linspace(0, len(key), count + 1)[:, None]
    share = np.diff(np.clip(edges, low, high), axis=0) / (high - low)

    alike = mixture.system.parameters(single)
    for sharpness in (1, 0.5):  # the first M-step is not guarded, and may overshoot
        statistics = mixture.expect(alike, sharpness * share + (1 - sharpness) / count)
        with suppress(MomentemError), np.errstate(all="ignore"):
            start = mixture.maximise(statistics, alike).parameters
            return run_em(mixture, start, 0, TRIAL_ITERATIONS)
    return None


def _departure(values: Floats) -> float:
    """Jarque and Bera's, from the normal."""
    z = (values - values.mean()) / (values.std() + 1e-12)
    return float(np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
