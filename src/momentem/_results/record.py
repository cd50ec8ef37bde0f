"""The facts of a fit, as plain data that can be stored."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from momentem._engine.arrays import Floats
from momentem._engine.structure import Parameters
from momentem._errors import MomentemError

Method = Literal["hybrid", "ni"]
Integrator = Literal["contour", "grid"]
CovType = Literal["observed", "robust"]


@dataclass(frozen=True)
class Options:
    method: Method
    integrator: Integrator
    grid_points: int
    weights: str | None
    cluster: str | None
    cov_type: CovType
    use_t: bool
    tol: float
    max_iter: int

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("hybrid", "ni"))
        require_choice("integrator", self.integrator, ("contour", "grid"))
        require_choice("cov_type", self.cov_type, ("observed", "robust"))
        require_choice("use_t", self.use_t, (True, False))
        require_count("grid_points", self.grid_points, 2)
        require_count("max_iter", self.max_iter, 1)
        require_fraction("tol", self.tol, "1e-8")
        for option, column in (("weights", self.weights), ("cluster", self.cluster)):
            if column is not None and not isinstance(column, str):
                raise MomentemError(f"{option} takes the name of a column. Add it to the data.")
            if column is not None and self.cov_type != "robust":
                raise MomentemError(f"{option} needs the sandwich. Leave cov_type out.")

    @property
    def rule(self) -> str:
        return "ni" if self.method == "ni" else self.integrator


@dataclass(frozen=True)
class Pattern:
    missing: tuple[str, ...]
    count: int
    mdp: int  # the paper's class; 0 for complete rows


@dataclass(frozen=True)
class Record:
    options: Options
    parameters: Parameters
    llf: float
    n_iter: int
    converged: bool
    maxima: list[float]  # the log-likelihoods that the starts reached, highest first
    n_clusters: int | None
    rsquared: float
    # The ML moments of the predictors' coordinates and, last, the centred and scaled outcome.
    mean: Floats
    cov: Floats
    patterns: list[Pattern]

    @property
    def nobs(self) -> int:
        return sum(pattern.count for pattern in self.patterns)


@dataclass(frozen=True)
class Inference:
    cov: Floats  # of θ
    inflation: float  # the small-sample factor on standard errors, for tests and intervals
    df: float  # infinite for the normal distribution
    missing_information: Floats  # of each coefficient


@dataclass(frozen=True)
class Listwise:
    """Least squares on the rows that have every variable in the formula."""

    params: Floats
    bse: Floats
    pvalues: Floats


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if not any(
        value is choice or (isinstance(value, str) and value == choice) for choice in choices
    ):
        raise MomentemError(f"{name} is {value!r}. Choose {' or '.join(map(repr, choices))}.")


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise MomentemError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def require_fraction(name: str, value: object, usual: str) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise MomentemError(f"{name} is {value!r}. Give a number between 0 and 1, such as {usual}.")
