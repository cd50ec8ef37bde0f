"""The normal equations of a system, but for any final one. Their responses are Gaussian variables.

Given a case's values on its lattice, each is linear in what is still missing. So it is a Gaussian
factor, and the compiled code absorbs it into the prior.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
from scipy import linalg

from momentem._engine.arrays import Flags, Floats, Ints, times, transpose
from momentem._engine.compiled.joint import Absorbed
from momentem._engine.families.gaussian import EXACT_FIT, LEAST_VARIANCE
from momentem._engine.features import Feature, Features, pack, product
from momentem._engine.parameters import Block, Parameters
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.equation import Equation
from momentem._engine.submodels.normal_regressions import NormalRegressions
from momentem._engine.submodels.submodel import Move, PriorMoments, Submodel
from momentem._errors import MomentemError

COVARIANCES = Block("errors", "covariances")
# Scoring steps for Ψ, and the change that ends them. EM's next step takes up what they leave.
MOST_STEPS, SETTLED = 20, 1e-10


@dataclass(frozen=True)
class AbsorbedEquation(Equation):
    variable: int = field(kw_only=True)  # its response, among the Gaussian variables
    fixed_variance: float | None = field(default=None, kw_only=True)  # if it covaries with none

    @cached_property
    def statistic_features(self) -> list[Feature]:
        return [*self.regression.terms, Feature(0, (self.variable,))]

    def response_of(self, cases: Sample) -> Floats:
        return cases.x[:, self.variable]


@dataclass(frozen=True, eq=False)
class AbsorbedEquations(Submodel):
    """η is each equation's coefficients of its terms, the errors' variances, and their covariances.

    A score is a quadratic form in u, so v is the products of two features.
    """

    equations: tuple[AbsorbedEquation, ...]
    pairs: tuple[tuple[int, int], ...]  # of equations whose errors covary

    @cached_property
    def blocks(self) -> dict[Block, Flags]:
        found = {each.theta: each.blocks[each.theta] for each in self.equations}
        found |= {each.ancillary: each.blocks[each.ancillary] for each in self.equations}
        return found | {COVARIANCES: np.zeros(len(self.pairs), bool)}

    @cached_property
    def statistic_features(self) -> list[Feature]:
        return list(dict.fromkeys(f for each in self.equations for f in each.statistic_features))

    @cached_property
    def score_features(self) -> list[Feature]:
        return list(dict.fromkeys(self._products.values()))

    def absorbed(self, at: Parameters) -> list[tuple[Absorbed, float]]:
        """For each component, with log det Ψ⁻¹."""
        each = self._regressions(at)
        return [(Absorbed(self._packed, found.whitened), found.log_det_precision) for found in each]

    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        """θ by generalised least squares given Ψ, and then Ψ given θ."""
        every = reduce(np.add, sums.gram)
        for equation, places in zip(self.equations, self._places, strict=True):
            design = equation.regression.design_gram(every[np.ix_(places, places)])
            equation.regression.require_independent(design)
        thetas, k = [each.theta for each in self.equations], self._restriction.shape[1]
        score, information = self.score(sums, rows, at), self._expected_information(sums, at)
        step = at.layout.solve(thetas, score[:, :k], information[:, :k, :k])
        vector = at.vector.copy()
        vector[at.layout.columns(thetas)] += step

        each = zip(self._regressions(at.at(vector)), sums.gram, sums.total_weight, strict=True)
        best = np.array([_best_errors(*given) for given in each])
        variances, covariances = np.split(best, [len(self.equations)], axis=1)
        for j, equation in enumerate(self.equations):
            variances[:, j] = equation.fixed_variance or variances[:, j]
        vector[at.layout.columns(e.ancillary for e in self.equations)] = np.log(variances)
        vector[at.layout.places[COVARIANCES]] = covariances
        places = at.layout.columns(self.blocks)

        def squared_distance(other: Parameters) -> float:
            gap = other.vector[places] - vector[places]
            return abs(float(np.vdot(gap[:, None] @ information, gap)))

        return Move(
            {block: vector[at.layout.places[block]] for block in self.blocks}, squared_distance
        )

    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        (found,) = self._regressions(at)
        return found.log_likelihood(sums.gram[0], float(sums.total_weight[0]))

    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        each = zip(self._regressions(at), sums.gram, sums.total_weight, strict=True)
        in_eta = np.array([found.total_score(gram, count) for found, gram, count in each])
        return times(transpose(self.score_map(at)), in_eta)

    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        """v leaves out the products of two features that have no Gaussian variable."""
        is_known = (self._packed.variables < 0).all(axis=1)
        known = cases.known[:, self._packed.column] * is_known
        of_known = np.array([found.scores(known) for found in self._regressions(at)])
        total: Floats = means @ self.feature_map(at) + of_known
        return total

    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        each = zip(self._regressions(at), sums.gram, sums.total_weight, strict=True)
        return np.array([found.observed_information(gram, count) for found, gram, count in each])

    def complete_information(self, sums: Statistics, at: Parameters, prior: Floats) -> Floats:
        return self._expected_information(sums, at)

    def score_map(self, at: Parameters) -> Floats:
        variances = np.exp(np.hstack([at[each.ancillary] for each in self.equations]))
        rates, (j, k) = (
            np.hstack([variances, np.ones_like(at[COVARIANCES])]),
            self._restriction.shape,
        )
        found = np.zeros((len(rates), j + rates.shape[1], k + rates.shape[1]))
        found[:, :j, :k], found[:, j:, k:] = (
            self._restriction,
            rates[:, None] * np.eye(rates.shape[1]),
        )
        return found

    def feature_map(self, at: Parameters) -> Floats:
        a, b = np.array([*self._products]).T
        each = [found.left[a] * found.right[b] for found in self._regressions(at)]
        total: Floats = self._is_product @ np.array(each)
        return total

    def describe(self, directions: Floats, at: Parameters, noticeable: float) -> list[str]:
        names = [each.response for each in self.equations]
        entries = [f"the residual variance of {name}" for name in names]
        entries += [
            f"the covariance of the errors of {names[a]} and {names[b]}" for a, b in self.pairs
        ]
        is_moved = np.abs(directions[self._restriction.shape[1] :]).sum(axis=1) > noticeable
        return [entries[place] for place in np.flatnonzero(is_moved)]

    def of_complete_cases(self, cases: Sample, at: Parameters) -> tuple[Floats, Floats, float]:
        """For its parameters: each case's score, the information, and the log-likelihood."""
        (found,), (rates,), u = (
            self._regressions(at),
            self.score_map(at),
            self._packed.at(cases.known, cases.x),
        )
        gram, count = (u.T * cases.weight) @ u, float(cases.weight.sum())
        information = rates.T @ found.observed_information(gram, count) @ rates
        return found.scores(u) @ rates, information, found.log_likelihood(gram, count)

    def first_term_of(self, equation: Equation) -> int:
        """Its place in η."""
        names = [each.response for each in self.equations]
        return int(np.searchsorted(self._regression, names.index(equation.response)))

    def _regressions(self, at: Parameters) -> list[NormalRegressions]:
        residuals = np.zeros(
            (len(at.layout.members), len(self.statistic_features), len(self.equations))
        )
        for j, (equation, places) in enumerate(zip(self.equations, self._places, strict=True)):
            residuals[:, places[:-1], j] = -equation.regression.on_terms(at[equation.theta])
            residuals[:, places[-1], j] += 1
        variances = np.exp(np.hstack([at[each.ancillary] for each in self.equations]))
        return [
            NormalRegressions(self._columns, self._regression, residual, variance, self.pairs, cov)
            for residual, variance, cov in zip(residuals, variances, at[COVARIANCES], strict=True)
        ]

    def _expected_information(self, sums: Statistics, at: Parameters) -> Floats:
        each = zip(
            self._regressions(at), sums.gram, sums.total_weight, self.score_map(at), strict=True
        )
        return np.array(
            [m.T @ found.expected_information(gram, n) @ m for found, gram, n, m in each]
        )

    @cached_property
    def _packed(self) -> Features:
        return pack(self.statistic_features)

    @cached_property
    def _places(self) -> list[Ints]:
        """In u, of each equation's terms and then its response."""
        place = {feature: number for number, feature in enumerate(self.statistic_features)}
        return [np.array([place[f] for f in each.statistic_features]) for each in self.equations]

    @cached_property
    def _columns(self) -> Floats:
        return np.eye(len(self.statistic_features))[
            :, np.concatenate([p[:-1] for p in self._places])
        ]

    @cached_property
    def _regression(self) -> Ints:
        return np.arange(len(self.equations)).repeat([len(places) - 1 for places in self._places])

    @cached_property
    def _restriction(self) -> Floats:
        return np.asarray(
            linalg.block_diag(*(e.regression.restriction for e in self.equations)), float
        )

    @cached_property
    def _products(self) -> dict[tuple[int, int], Feature]:
        """By its two places in u, each product that has a Gaussian variable and is in a score."""
        is_linked = np.eye(len(self.equations))
        for a, b in self.pairs:
            is_linked[a, b] = is_linked[b, a] = 1
        linked, u = np.linalg.matrix_power(is_linked, len(is_linked)) > 0, self.statistic_features
        groups = {
            tuple(np.concatenate([self._places[j] for j in row.nonzero()[0]])) for row in linked
        }
        cells = sorted({(a, b) for group in groups for a in group for b in group})
        return {(a, b): product(u[a], u[b]) for a, b in cells if u[a].variables or u[b].variables}

    @cached_property
    def _is_product(self) -> Floats:
        """v × `_products`."""
        place = {feature: number for number, feature in enumerate(self.score_features)}
        return np.eye(len(place))[:, [place[feature] for feature in self._products.values()]]


def _best_errors(found: NormalRegressions, gram: Floats, count: float) -> Floats:
    """The variances and then the covariances, given the slopes."""
    squares = (found.residuals * (gram @ found.residuals)).sum(axis=0) / count
    if not (squares > LEAST_VARIANCE).all():
        raise MomentemError(EXACT_FIT)
    found = replace(found, variances=squares, covariances=np.zeros(len(found.pairs)))
    for _ in range(MOST_STEPS if found.pairs else 0):
        step, before = found.scoring_step(gram, count), found
        if abs(step).max() < SETTLED:
            break
        while np.isnan((found := _moved(before, step)).log_det_precision):
            step /= 2
        if found.log_det_precision + np.log(found.variances).sum() > -np.log(LEAST_VARIANCE):
            raise MomentemError(
                "The errors of some equations are perfectly correlated, so the likelihood is "
                "unbounded. Check for an outcome that was computed from the others, and drop it."
            )
    return np.append(found.variances, found.covariances)


def _moved(found: NormalRegressions, step: Floats) -> NormalRegressions:
    of_variances, of_pairs = np.split(step, [len(found.variances)])
    return replace(
        found, variances=found.variances + of_variances, covariances=found.covariances + of_pairs
    )
