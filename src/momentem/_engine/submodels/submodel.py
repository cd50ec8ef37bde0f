"""What the loop and the information ask of each part of a system."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

from momentem._engine.arrays import Flags, Floats
from momentem._engine.features import Feature, Features
from momentem._engine.parameters import Block, Parameters
from momentem._engine.sample import Sample
from momentem._engine.statistics import Statistics


class Move(NamedTuple):
    """A submodel's part of an M-step."""

    values: dict[Block, Floats]
    # From there to other parameters, in the complete-data information of all the rows.
    squared_distance: Callable[[Parameters], float]


class PriorMoments(Protocol):
    """Of features in each component, before any Gaussian variable is seen."""

    def prior_means(self, cases: Sample, wanted: Features) -> Floats: ...


class Submodel(ABC):
    """One factor of a row's density. It is linear in some *natural* parameters η: exp(ηᵀv - A(η)).

    Every array has the components on its first axis. `sums` are those of `statistic_features`.
    """

    @property
    @abstractmethod
    def blocks(self) -> dict[Block, Flags]:
        """Its parameters: each block's shape, and the entries that all components share."""

    @property
    def size(self) -> int:
        """Its parameters in one component."""
        return sum(flags.size for flags in self.blocks.values())

    @property
    def statistic_features(self) -> list[Feature]:
        """Those whose products its M-step needs."""
        return [Feature(0)]

    @property
    def score_features(self) -> list[Feature]:
        """v, if that depends on the Gaussian variables or the outcome."""
        return []

    @abstractmethod
    def maximise(self, sums: Statistics, rows: Sample, at: Parameters) -> Move:
        """To the maximum of Q, or by a Newton step towards it."""

    @abstractmethod
    def log_likelihood(self, sums: Statistics, rows: Sample, at: Parameters) -> float:
        """Of complete rows, from their sums."""

    @abstractmethod
    def score(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        """For its parameters, summed over the rows."""

    @abstractmethod
    def scores(self, means: Floats, cases: Sample, at: Parameters, prior: PriorMoments) -> Floats:
        """For η, in each case: Ê[v] - ∂A/∂η, given the posterior means of `score_features`."""

    @abstractmethod
    def prior_information(self, sums: Statistics, rows: Sample, at: Parameters) -> Floats:
        """For η: Σ w·∂²A/∂η². Less the posterior covariance of v, it is the observed one."""

    def complete_information(self, sums: Statistics, at: Parameters, prior: Floats) -> Floats:
        """For its parameters, given `prior_information`: what complete data would give."""
        return prior

    def score_map(self, at: Parameters) -> Floats | None:
        """η × its parameters: the Jacobian. None if its derivatives are left in η."""
        return None

    def feature_map(self, at: Parameters) -> Floats | None:
        """Components × v × η: the scores' slopes in v. None if η is what multiplies v."""
        return None

    def describe(self, directions: Floats, at: Parameters, noticeable: float) -> list[str]:
        """In words, the parameters that move noticeably along any of these columns."""
        return []
