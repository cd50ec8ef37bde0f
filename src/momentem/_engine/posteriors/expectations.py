"""Expectations under each row's posterior, at given parameters."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats, stacked, transpose
from momentem._engine.compiled import integrals as compiled
from momentem._engine.compiled.joint import FixedGrid, GaussianPrior
from momentem._engine.compiled.kernel_store import kernel_table
from momentem._engine.features import Features, pack
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.complete_rows import CompleteRows
from momentem._engine.posteriors.lattice import lay_lattice
from momentem._engine.sample import GRID, OBSERVED, OUTER, Sample
from momentem._engine.statistics import Statistics
from momentem._engine.system import System, without_outcome
from momentem._engine.threads import WORTH_THREADS

NOTHING = pack([])
# The relative error allowed in a row's density: two digits below the default `tol`.
ERROR = 1e-10
# About this many nanoseconds of work go in a batch: enough to be worth a thread, and little enough
# to bound memory and to let Ctrl-C in.
BATCH_WORK = 3e6
# Each batch starts afresh. So beyond this many they grow, to at most this multiple of that work.
PLENTY_OF_BATCHES, LARGEST_BATCH = 32, 4
# Complete rows, times components, that repay the Python of a batch of their own.
WORTH_A_BATCH = 1500
POINTS_ON_AN_AXIS = 12.0  # of a lattice, in work: it has twice as many, but most need no moments


class Expectations(NamedTuple):
    """Of features u. Each array has the components on its first axis."""

    means: Floats  # E[u] in each case
    cov: Floats  # Σ weight·probability·Cov[u], over the cases
    cov_along: Floats  # Cov[u, alongᵀu] in each case


class CompiledRows:
    """The compiled integrals of each component."""

    def __init__(self, each: list[compiled.Integrals]) -> None:
        self._each, self.log_density = each, stacked([one.log_density for one in each])

    def expect(self, weight: Floats | None, along: Floats | None) -> tuple[Floats, ...]:
        weights = [None] * len(self._each) if weight is None else weight
        found = [one.expect(w, along) for one, w in zip(self._each, weights, strict=True)]
        means, cov, cov_along = map(stacked, zip(*found, strict=True))
        return transpose(means), cov, transpose(cov_along)

    def summed_cov(self, weight: Floats) -> Floats:
        each = zip(self._each, weight, strict=True)
        return stacked([one.expect(w, with_means=False)[1] for one, w in each])


class Integrated(NamedTuple):
    """Rows whose missing values have been integrated over. p_c is the density, in component c, of
    what a row observes."""

    rows: Sample
    log_joint: Floats  # components × rows: log π_c·p_c
    log_likelihood: Floats  # of each row: log Σ_c π_c·p_c
    share: Floats  # components × rows: P(c | the row)
    probability: Floats  # components × cases: P(the case | its row, c)
    integrals: CompleteRows | CompiledRows

    def expect(self, weight: Floats | None = None, along: Floats | None = None) -> Expectations:
        """`weight`, components × rows, asks for `cov`, and `along` for `cov_along`."""
        by_case = None if weight is None else self.by_case(weight)
        return Expectations(*self.integrals.expect(by_case, along))

    def summed_cov(self, weight: Floats) -> Floats:
        """`cov` alone, which spares the memory of the means."""
        return self.integrals.summed_cov(self.by_case(weight))

    def by_case(self, weight: Floats) -> Floats:
        """Components × rows, shared out among each row's cases."""
        if not self.rows.has_missing_levels:
            return weight
        return self.rows.by_case(weight) * self.probability

    def within(self, by_case: Floats) -> Floats:
        """Components × cases × anything, averaged over each row's cases."""
        if not self.rows.has_missing_levels:
            return by_case
        return self.rows.by_row(by_case * self.probability[..., None])

    def average(self, by_case: Floats) -> Floats:
        """The same, averaged over the components too."""
        by_row = self.within(by_case)
        mean: Floats = np.einsum("ci,cij->ij", self.share, by_row)
        return mean

    def mix(self, means: Floats, variances: Floats) -> Floats:
        """Rows × (mean, variance), from those of the cases in each component."""
        mean = self.average(means[..., None])
        deviations = means - self.rows.by_case(mean.T)
        return np.hstack([mean, self.average((variances + deviations**2)[..., None])])


class Posterior:
    """Of a row's missing values, levels and component, given all that it observes."""

    def __init__(
        self,
        system: System,
        at: Parameters,
        grid: FixedGrid | None = None,
        error: float = ERROR,
        generator: np.random.Generator | None = None,
    ) -> None:
        """A `generator` shifts any lattice at random, for draws."""
        self.system, self.at, self.error, self._generator = system, at, error, generator
        self.joints = system.joints(at, grid)

    def integrate(
        self, rows: Sample, wanted: Features = NOTHING, *, pairs: bool = False
    ) -> Integrated:
        """`pairs` asks for second moments too. The rows that come back may have more cases."""
        system, log_cell = self.system, None
        if len(system.equations) > 1 and (rows.roles == OUTER).any(axis=1)[rows.pattern].any():
            rows, log_cell = lay_lattice(rows, self._heights, self.error, self._generator)
        integrals = self._integrals(rows, wanted, pairs)
        by_case = self._with_pointwise(integrals.log_density, rows)
        if log_cell is not None:
            by_case = by_case + log_cell
        if system.levels:
            by_case = by_case + system.levels.log_probabilities(rows, self.at)
        by_row, probability = by_case, np.ones(by_case.shape)
        if rows.has_missing_levels:
            by_row = np.logaddexp.reduceat(by_case, rows.first_case[:-1], axis=1)
            probability = np.exp(by_case - rows.by_case(by_row))
        if system.shares is None or len(by_row) == 1:
            share = np.ones(by_row.shape) if rows.has_missing_levels else probability
            return Integrated(rows, by_row, by_row[0], share, probability, integrals)

        log_joint = system.shares.log_shares(rows, self.at) + by_row
        highest = log_joint.max(axis=0)
        relative = np.exp(log_joint - highest)
        total = relative.sum(axis=0)
        log_likelihood = highest + np.log(total)
        return Integrated(rows, log_joint, log_likelihood, relative / total, probability, integrals)

    def for_statistics(self, rows: Sample) -> Integrated:
        return self.integrate(rows, self.system.packed_features, pairs=True)

    def statistics(
        self, found: Integrated, borrowed: float = 0.0, share: Floats | None = None
    ) -> Statistics:
        """`borrowed` is ε. `share` stands in for the posterior's, to start a mixture."""
        weight = found.rows.weight[None]
        if len(self.joints) > 1:
            weight = weight * ((found.share if share is None else share) + borrowed)
        return self.add_up(found, weight, found.expect(weight), borrowed)

    def add_up(
        self, found: Integrated, weight: Floats, expected: Expectations, borrowed: float = 0.0
    ) -> Statistics:
        """`weight` is components × rows, and `expected` is under it."""
        rows, by_case, (means, cov, _) = found.rows, found.by_case(weight), expected
        # E[u uᵀ] = E[u]E[u]ᵀ + Cov[u]. The first sum is a matrix product.
        gram = (transpose(means) * by_case[:, None]) @ means + cov
        levels = self.system.levels
        return Statistics(
            gram,
            cov,
            by_case @ levels.statistic(rows) if levels else np.zeros((len(gram), 0)),
            (weight,),
            float(rows.weight @ found.log_likelihood),
            borrowed * float((found.log_joint @ rows.weight).sum()) if borrowed else 0.0,
            of_equations=tuple(each.sums(rows, by_case, self.at) for each in self.system.pointwise),
        )

    def prior_means(self, cases: Sample, wanted: Features) -> Floats:
        """As if each case had none of the Gaussian variables, and no outcome."""
        unobserved, options = cases.unobserved(), (wanted, False, False, ERROR)
        found = [
            compiled.Integrals(kernel_table(2), unobserved, without_outcome(prior), *options)
            for prior in self._priors
        ]
        return CompiledRows(found).expect(None, None)[0]

    def for_rules(self, rows: Sample) -> Sample:
        """As the compiled rules take them. Without a final equation, y is theirs to ignore."""
        return rows if self.system.has_final else replace(rows, y=np.full(len(rows.y), np.nan))

    @cached_property
    def _priors(self) -> list[GaussianPrior]:
        """Of the predictors that no equation explains."""
        if self.system.absorbed:
            return self.system.gaussian.priors(self.at)
        return [joint.gaussian for joint in self.joints]

    def _heights(self, cases: Sample) -> Floats:
        """For placing a lattice. It serves every component, so they count alike."""
        found = self._with_pointwise(self._integrals(cases, NOTHING, False).log_density, cases)
        total: Floats = np.logaddexp.reduce(found) if len(found) > 1 else found[0]
        return total

    def _with_pointwise(self, log_density: Floats, cases: Sample) -> Floats:
        for equation in self.system.pointwise:
            log_density = log_density + equation.log_density(cases, self.at)
        return log_density

    def _integrals(
        self, rows: Sample, wanted: Features, pairs: bool
    ) -> CompleteRows | CompiledRows:
        rows = self.for_rules(rows)
        if rows.n_complete == rows.n_rows and rows.n_rows * len(self.joints) >= WORTH_A_BATCH:
            return CompleteRows(rows, self.joints, wanted)
        table = kernel_table(self.system.final.regression.degree)
        options = wanted, pairs, wanted.with_outcome, self.error
        return CompiledRows(
            [compiled.Integrals(table, rows, joint, *options) for joint in self.joints]
        )


def batches(
    system: System, sample: Sample, width: int, grid: FixedGrid | None = None
) -> list[Sample]:
    """The rows in runs of about equal work, for `width` features. The constants are rough costs in
    nanoseconds: of a case, a feature, a missing variable, a pair of random features, and a
    pattern."""
    if sample.n_rows == 0:
        return [sample]
    if sample.n_rows > sample.n_complete >= WORTH_A_BATCH / system.components:
        kinds = sample.rows(0, sample.n_complete), sample.rows(sample.n_complete, sample.n_rows)
        return [batch for rows in kinds for batch in batches(system, rows, width, grid)]
    most = 100 + 10 * width + 200 * sample.x.shape[1] + 3 * width**2  # if a case lacked everything
    is_small = system.components * len(sample.y) * most < 2 * BATCH_WORK
    if is_small and sample.roles.max(initial=0) < GRID:
        return [sample]
    missing, axes = (sample.roles != OBSERVED).sum(axis=1), (sample.roles == GRID).sum(axis=1)
    random_features = width * missing / max(1, sample.x.shape[1])
    points = grid.axes.points.take(axes, mode="clip") ** axes / 8 if grid else 100.0**axes
    overhead = 10 * width + (len(system.levels.logit.contrasts) if system.levels else 0) * 10
    work = 100 + overhead + np.maximum(points, 1) * (200 * missing + 3 * random_features**2)
    if len(system.equations) > 1:
        work *= POINTS_ON_AN_AXIS ** (sample.roles == OUTER).sum(axis=1)
    by_case = work[sample.pattern]
    by_case[1:] += (sample.pattern[1:] != sample.pattern[:-1]) * (500 + 10 * width)
    done = system.components * by_case.cumsum()[sample.first_case[1:] - 1]
    each = min(max(BATCH_WORK, done[-1] / PLENTY_OF_BATCHES), LARGEST_BATCH * BATCH_WORK)
    # Each batch also clears and adds a width × width matrix.
    count = 2 * int(done[-1] // (2 * max(each, 100 * width**2)))  # even, to share out evenly
    if count == 0:
        return [sample]
    count = min(max(count, WORTH_THREADS), sample.n_rows)
    ends = np.searchsorted(done, np.linspace(0, done[-1], count + 1)[1:-1])
    bounds = np.unique([0, *ends, sample.n_rows])
    return [sample.rows(start, stop) for start, stop in pairwise(bounds)]
