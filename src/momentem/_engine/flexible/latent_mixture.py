"""A mixture for the predictors of a model with latent variables. All its components have the same
equations, so one measurement model and one set of coefficients.

The indicators' errors stay as the single normal has them, which skew does not bias. If they were
free, a component could sit on the tied values of a rating, and take its error's variance to 0.

It grows by one component at a time, for as long as that earns its parameters.
"""

from contextlib import suppress

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.features import Feature, pack
from momentem._engine.flexible.filler import Filler
from momentem._engine.flexible.selection import ROWS_FOR_A_PARAMETER, Candidate
from momentem._engine.loop.em import Step, run_em
from momentem._engine.loop.latent_climb import climb_latent
from momentem._engine.loop.likelihood import Likelihood
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.expectations import Posterior, batches
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.submodel import Submodel
from momentem._engine.system import System
from momentem._errors import MomentemError

MOST_COMPONENTS = 6
MIXTURE_ERROR = 1e-6  # in a row's density: steps are judged by gains of a thousandth in all
PRICE = 2.0  # what a parameter must add to twice the log-likelihood: Akaike's
# Each component has this many rows' worth of the data, which keeps its share from 0; and as many
# of the single normal's predictors, which keeps its variances from 0.
BORROWED_ROWS, ANCHOR_ROWS = 0.5, 0.5
NEAR = 0.03  # to the maximum, in standard errors over all parameters together
TRIAL_ITERATIONS, MOST_TRIALS = 6, 3
# A split gives the new component this share of the old one's rows, from the end of the long tail.
TAIL = 0.25
# A residual variance that keeps less than this share has gone the same way, on a tied outcome.
LEAST_KEPT = 0.1


class Anchored(Likelihood):
    """The objective also has Σ_c log p_c(x | z) of some complete rows, whose sums are `anchor`.

    Borrowed rows cannot do that work here: their latent variables would shrink with a component.
    """

    def __init__(self, system: System, sample: Sample, anchor: Statistics) -> None:
        borrowed = BORROWED_ROWS / sample.n_rows
        super().__init__(system, sample, borrowed=borrowed, error=MIXTURE_ERROR)
        self._anchor = anchor

    @classmethod
    def beside(cls, single: Candidate, components: int) -> "Anchored":
        system = single.likelihood.system
        sums = system.sums_for(system.gaussian, single.fitted.statistics)
        anchor = sums._replace(gram=sums.gram * ANCHOR_ROWS / sums.total_weight)
        return cls(system.mixture(components), single.likelihood.sample, anchor)

    def of_rows(self, sample: Sample) -> "Anchored":
        return Anchored(self.system, sample, self._anchor)

    def maximise(self, statistics: Statistics, at: Parameters) -> Step:
        step, held = super().maximise(statistics, at), self.system.held
        step.parameters.vector[held] = at.vector[held]
        return step

    def objective(self, at: Parameters, statistics: Statistics) -> float:
        gaussian, each = self.system.gaussian, map(at.only, at.layout.members)
        anchored = sum(gaussian.log_likelihood(self._anchor, self.sample, one) for one in each)
        return super().objective(at, statistics) + anchored

    def parts(self, statistics: Statistics) -> list[tuple[Submodel, Statistics, Sample]]:
        found, place = super().parts(statistics), self.system.submodels.index(self.system.gaussian)
        gaussian, sums, rows = found[place]
        found[place] = gaussian, sums._replace(gram=sums.gram + self._anchor.gram), rows
        return found


def latent_tol(tol: float, likelihood: Likelihood) -> float:
    """For a mixture. It goes nearer in step with a `tol` below the default."""
    return float(NEAR * np.sqrt(tol / 1e-8 / likelihood.total_weight))


def most_components(single: Likelihood) -> int:
    """That the rows allow."""
    system = single.system
    each = system.mixture(2).layout.size - system.layout.size
    spare = single.sample.n_rows / ROWS_FOR_A_PARAMETER - system.layout.size
    return 1 + int(max(0, spare) // each) if system.gaussian.names else 1


def grow_mixture(single: Candidate, wanted: int | None, tol: float, max_iter: int) -> Candidate:
    """`wanted` asks for that many components, if the rows allow it."""
    best = single
    while best.size < min(wanted or MOST_COMPONENTS, most_components(single.likelihood)):
        larger = _with_one_more(best, single, tol, max_iter)
        if larger is None or not (wanted or larger.beats(best, PRICE)):
            break
        best = larger
    return best


def _with_one_more(
    given: Candidate, single: Candidate, tol: float, max_iter: int
) -> Candidate | None:
    mixture = Anchored.beside(single, given.size + 1)
    alike, trials = mixture.system.parameters(single.fitted.parameters), []
    for share in _splits(given):
        with suppress(MomentemError), np.errstate(all="ignore"):
            start = mixture.maximise(mixture.expect(alike, share), alike).parameters
            trials.append(run_em(mixture, start, 0, TRIAL_ITERATIONS))
    collapsed: list[str] = []
    for trial in sorted(trials, key=lambda trial: -trial.statistics.log_likelihood):
        with suppress(MomentemError):
            near = latent_tol(tol, mixture)
            found = climb_latent(mixture, trial.parameters, near, max_iter)
            if not (collapsed := _collapsed(mixture.system, found.parameters, alike)):
                return Candidate(mixture, found)
    if collapsed and given.size == 1:  # the single normal must not pass for a flexible fit
        raise MomentemError(
            f"A mixture takes the residual variance of {collapsed[0]} to 0, as happens when many "
            "rows have the same value of it. So skew in the latent predictors cannot be allowed "
            'for. If it is a rating, use family="ordinal". Otherwise use the usual fit, with '
            'cov_type="robust".'
        )
    return None


def _collapsed(system: System, at: Parameters, before: Parameters) -> list[str]:
    """The responses whose residual variances have."""
    return [
        each.response
        for each in system.equations
        if each.family.ancillary_kind == "variance"
        and at[each.ancillary][0, 0] < before[each.ancillary][0, 0] + np.log(LEAST_KEPT)
    ]


def restart(single: Candidate, earlier: Filler) -> tuple[Anchored, Parameters]:
    """A mixture like an earlier one, for the rows that `single` has been fitted to."""
    mixture, vector = Anchored.beside(single, earlier.system.components), earlier.at.vector.copy()
    errors = single.fitted.parameters.vector[single.likelihood.system.measurement_errors]
    vector[mixture.system.held] = errors
    return mixture, earlier.at.at(vector)


def _splits(given: Candidate) -> list[Floats]:
    """Each is components × rows. They part a component where its rows' posterior means are most
    skewed, along one of the predictors or along their sum."""
    system, sample = given.likelihood.system, given.likelihood.sample
    posterior = Posterior(system, given.fitted.parameters, error=MIXTURE_ERROR)
    wanted = pack([Feature(0, (j,)) for j in range(len(system.gaussian.names))])
    found = [
        posterior.integrate(rows, wanted) for rows in batches(system, sample, len(wanted.column))
    ]
    means = np.concatenate([each.average(each.expect().means) for each in found])
    share, ranked = np.hstack([each.share for each in found]), []
    for c, weight in enumerate(share * sample.weight):
        keys = [_long_tail_up(column, weight) for column in means.T]
        keys += [_long_tail_up(np.sum(keys, axis=0), weight)] * (len(keys) > 1)
        ranked += [(weight @ key**3 / np.sqrt(weight.sum()), c, key, weight) for key in keys]
    splits = []
    for _, c, key, weight in sorted(ranked, key=lambda each: -each[0])[:MOST_TRIALS]:
        order = np.argsort(key)
        edge = key[order[np.searchsorted(weight[order].cumsum(), (1 - TAIL) * weight.sum())]]
        splits.append(np.vstack([share, share[c] * (key >= edge)]))
        splits[-1][c] *= key < edge
    return splits


def _long_tail_up(values: Floats, weight: Floats) -> Floats:
    """Standardised."""
    centred = values - np.average(values, weights=weight)
    found: Floats = centred / np.sqrt(np.average(centred**2, weights=weight) + 1e-300)
    return found if weight @ found**3 > 0 else -found
