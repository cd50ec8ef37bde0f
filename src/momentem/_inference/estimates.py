"""The facts of a fit, as plain data that can be stored, and one equation's view of them."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.hazards.follow_up import Baseline
from momentem._engine.latent.moments import on_log_scale
from momentem._engine.parameters import Parameters
from momentem._engine.system import System
from momentem._inference.intervals import Contrasts, Curved, Inference
from momentem._inference.multilevel.clusters import ClusterEstimates
from momentem._inference.options import Options
from momentem._inference.parameter_table import Parameter, ParameterTable
from momentem._inference.survival.baseline_errors import BaselineErrors
from momentem._model.ready_made import ReadyMade
from momentem._model.specification import Specification, WrittenEquation


@dataclass(frozen=True)
class Pattern:
    missing: tuple[str, ...]
    count: int
    mdp: int  # the paper's class; 0 for complete rows


class Member(NamedTuple):
    """A model of the predictors, whose every component has the equations that are reported."""

    system: System
    parameters: Parameters


@dataclass(frozen=True)
class Estimates:
    spec: Specification
    options: Options
    members: list[Member]  # two, with the larger first, if the fit averages two mixtures
    llf: float | None  # None for a flexible fit
    n_iter: int
    converged: bool
    maxima: list[float]  # the log-likelihoods that the starts reached, highest first
    n_clusters: int | None
    # The ML moments of the predictors' coordinates and then the centred and scaled outcomes. One
    # that is not continuous is not standardised, and has mean 0 and variance 1 here.
    mean: Floats
    cov: Floats
    patterns: Sequence[Pattern]
    averaged_with: int | None  # the components of a second mixture, if the fit averages two
    notes: list[str]  # on how the working model was chosen
    clusters: ClusterEstimates | None = None  # if the formula has random effects
    baseline: Baseline | None = None  # if the outcome is a time to an event

    @property
    def hazard(self) -> Baseline:
        assert self.baseline is not None
        return self.baseline

    @cached_property
    def table(self) -> ParameterTable:
        return ParameterTable.of(self.spec)

    @cached_property
    def values(self) -> Floats:
        """θ and κ, in the table's order."""
        system, spec = self.spec.system, self.spec
        place = {j: spec.coordinates.index(spec.gaussians[j].name) for j in system.gaussian.centred}
        moments = np.array([self.cov[place[j], place[k]] for j, k in system.latent_pairs])
        reported = system.reported_values(self.members[0].parameters)
        return np.append(reported, on_log_scale(system, moments))

    @property
    def components(self) -> int:
        return (self.clusters or self.members[0].system).components

    @property
    def nobs(self) -> int:
        return sum(pattern.count for pattern in self.patterns)

    def equation(self, number: int = -1) -> "EquationView":
        return EquationView(self, self.spec.equations[number])

    def views(self) -> "list[EquationView]":
        return [self.equation(number) for number in range(len(self.spec.equations))]


class EquationView:
    """What probing, prediction and tables take. `values` are the equation's θ and then its κ,
    without the loadings of any random effects."""

    def __init__(self, estimates: Estimates, equation: WrittenEquation) -> None:
        self.estimates, self.spec, self.equation = estimates, estimates.spec, equation
        self.design, self.family = equation.design, equation.family
        own = estimates.table.places(equation=equation.label)
        self.places = own[[estimates.table.rows[place].kind != "loading" for place in own]]
        self.table, self.values = estimates.table.part(self.places), estimates.values[self.places]
        self.theta, self.ancillary = np.split(self.values, [len(self.design.names)])
        self.number = [each.label for each in self.spec.equations].index(equation.label)
        self.names, self.terms = self.design.names, equation.terms
        self._place_in_moments = len(self.spec.coordinates) + self.number

    @property
    def coefficients(self) -> Contrasts:
        return self.table.coefficients

    @property
    def functions(self) -> Contrasts:
        return self.coefficients

    def own(self, by_coefficient: Floats) -> Floats:
        """From values for the coefficients of all the equations."""
        return by_coefficient[np.isin(self.estimates.table.places(kind="coefficient"), self.places)]

    @property
    def outcome_moments(self) -> tuple[float, float]:
        """The ML mean and variance of the centred and scaled outcome."""
        place = self._place_in_moments
        return float(self.estimates.mean[place]), float(self.estimates.cov[place, place])

    @property
    def residual_variance(self) -> float | None:
        """In the outcome's units."""
        logs = self.table.contrasts_of("variance").at(self.values)
        return float(np.exp(logs[0])) if len(logs) else None

    @property
    def rsquared(self) -> float | None:
        if self.residual_variance is None:
            return None
        design, (mean, total) = self.design, self.outcome_moments
        is_latent = self.equation.label in self.spec.latents
        if not (
            design.has_constant or is_latent
        ):  # then it is about zero and not the mean, as in statsmodels
            total += (mean + design.outcome_centre / design.outcome_spread) ** 2
        return 1 - self.residual_variance / (total * design.outcome_spread**2)

    def inference(self, of_all: Inference) -> Inference:
        cov = of_all.cov[np.ix_(self.places, self.places)]
        if of_all.by_parameter is None:
            return replace(of_all, cov=cov)
        return Inference(cov, *of_all.by_parameter[:, self.places[0]].tolist())


class SystemView(Curved):
    """What the tables of a whole system show, by lavaan's names: its coefficients, and then its
    errors' variances and covariances."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.spec, self.values = estimates, estimates.spec, estimates.values
        self.table, self.places = estimates.table, np.arange(len(self.values))
        listed = "coefficient", "variance", "covariance", "latent covariance"
        kinds = [self.table.places(kind=kind) for kind in listed]
        stated = self.spec.measurement.fixed_variances if self.spec.measurement else {}
        kinds[1] = kinds[1][[self.table.rows[place].equation not in stated for place in kinds[1]]]
        rows, (matrix, constant) = np.concatenate(kinds), self.table.contrasts
        self._linear, self.is_variance = (
            Contrasts(matrix[rows], constant[rows]),
            np.isin(rows, kinds[1]),
        )
        self.names = [self.table.rows[place].in_system for place in rows]
        self.terms, first = dict[str, list[int]](), 0
        for equation in self.spec.equations:
            for term, columns in equation.terms.items():
                measures = equation.label in self.spec.indicators
                name = Parameter(equation.label, term, "coefficient", measures).in_system
                self.terms[name] = [first + column for column in columns]
            first += len(equation.design.names)

    @cached_property
    def coefficients(self) -> Contrasts:
        """With the variances' tangents."""
        matrix = self.gradient(self.values)
        constant = self.at(self.values) - matrix @ self.values
        return Contrasts(matrix, np.where(self.is_variance, constant, self._linear.constant))

    @property
    def functions(self) -> Curved:
        return self

    def at(self, values: Floats) -> Floats:
        found = self._linear.at(values)
        found[..., self.is_variance] = np.exp(found[..., self.is_variance])
        return found

    def gradient(self, values: Floats) -> Floats:
        return self._linear.matrix * np.where(self.is_variance, self.at(values), 1)[:, None]

    def own(self, by_coefficient: Floats) -> Floats:
        """With NaN for the variances and covariances."""
        return np.append(by_coefficient, np.full(len(self.names) - len(by_coefficient), np.nan))

    def inference(self, of_all: Inference) -> Inference:
        return of_all


@dataclass(frozen=True)
class Listwise:
    """The same regression on the rows that have every variable in the formula."""

    params: Floats
    bse: Floats
    pvalues: Floats


@dataclass(frozen=True)
class FlexibleColumns:
    """The flexible fit's coefficients, which a summary shows beside the usual ones."""

    params: Floats
    bse: Floats
    pvalues: Floats


@dataclass(frozen=True)
class ModelFit:
    """Of a model with latent variables. Where there is no figure, a text says why."""

    indices: dict[str, float] | str  # of the model without its products
    products: tuple[float, int] | str  # their likelihood-ratio statistic, and its df


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a fit can be trusted. Printed, it says why, and what to do next."""

    ok: bool
    text: str
    _columns: FlexibleColumns | None = field(default=None, compare=False)  # where it objects

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return textwrap.fill(self.text, 80, break_on_hyphens=False)


class Source(Protocol):
    """What takes the rows to compute: a fit does it on first use, and a saved result has it."""

    verdict: Verdict | None  # once it has been reached

    @property
    def inference(self) -> Inference: ...
    @property
    def missing_information(self) -> Floats: ...
    @property
    def listwise(self) -> Listwise | None: ...
    @property
    def ready_made(self) -> ReadyMade: ...
    @property
    def baseline_errors(self) -> BaselineErrors | None: ...
    @property
    def model_fit(self) -> ModelFit | None: ...
