"""What the usual and the flexible fit have in common. Errors are computed when asked for."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from momentem._engine.arrays import Flags, Floats
from momentem._engine.features import OUTCOME, Feature
from momentem._engine.flexible.projection import Projection
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.grids import missing_degree
from momentem._engine.sample import OUTER, Sample
from momentem._engine.statistics import Statistics
from momentem._engine.submodels.latent_equation import LatentEquation
from momentem._engine.system import System
from momentem._engine.threads import one_blas_thread
from momentem._formula.moments import JointMoments
from momentem._inference.estimates import Estimates, Listwise, ModelFit, Pattern, Verdict
from momentem._inference.fits.listwise import fit_listwise
from momentem._inference.fits.refits import Refitter
from momentem._inference.intervals import Inference
from momentem._inference.survival.baseline_errors import BaselineErrors
from momentem._model.build import Model
from momentem._model.ready_made import ReadyMade, find_ready_made


class Estimation(ABC):
    model: Model
    estimates: Estimates
    verdict: Verdict | None = None

    @property
    @abstractmethod
    def inference(self) -> Inference: ...

    @property
    @abstractmethod
    def missing_information(self) -> Floats:
        """The fraction, of each coefficient's."""

    @property
    @abstractmethod
    def projection(self) -> Projection:
        """The model that fills in the missing values, with draws from it."""

    @abstractmethod
    def influence(self) -> Floats:
        """Each row's first-order effect on θ and κ."""

    @abstractmethod
    def refitter(self, tol: float) -> Refitter: ...

    @property
    def baseline_errors(self) -> BaselineErrors | None:
        """Only a Cox fit has them."""
        return None

    @property
    def model_fit(self) -> ModelFit | None:
        """Only a fit with latent variables has it."""
        return None

    @property
    def as_observed(self) -> Sample:
        """The rows, with all their predictors' observed values in `known` or x."""
        return self.model.sample

    @property
    def moments(self) -> JointMoments:
        names = self.model.spec.coordinates + [v.name for v in self.model.spec.outcomes]
        return JointMoments(names, self.estimates.mean, self.estimates.cov)

    @cached_property
    def listwise(self) -> Listwise | None:
        with one_blas_thread():
            return fit_listwise(self.model, self.estimates)

    @cached_property
    def ready_made(self) -> ReadyMade:
        with one_blas_thread():
            return find_ready_made(self.model.spec, self.model.rows)

    def errors(self, cov: Floats) -> Floats:
        """Of the user's coefficients."""
        return self.estimates.table.coefficients.errors(cov)


def describe_variables(
    model: Model, system: System, sums: Statistics, at: Parameters
) -> tuple[Floats, Floats]:
    """The means and covariances of `Estimates`."""
    (gram,), places = sums.gram / sums.total_weight, system.features
    each, spec = np.eye(len(places)), model.spec
    picked = each[[*(places[feature] for feature in system.described), *[0] * len(spec.equations)]]
    discrete = []
    for row, (written, equation) in enumerate(
        zip(spec.equations, spec.fixed_parts, strict=True), len(system.described)
    ):
        if isinstance(equation, LatentEquation):
            picked[row] = each[places[Feature(0, (equation.variable,))]]
        elif written.is_continuous:  # as written
            features = each[[places[feature] for feature in equation.statistic_features]]
            picked[row] = np.append(written.design.outcome_part, 1) @ features
        else:
            discrete.append(row)
    if isinstance(system.final, LatentEquation):
        of_x = [places[Feature(0, (j,))] for j in range(len(spec.gaussians))]
        picked[:, places[OUTCOME]] = picked[:, of_x] @ system.following_y(at)
    mean = picked @ gram[0]
    mean[[spec.coordinates.index(spec.gaussians[j].name) for j in system.gaussian.centred]] = 0
    cov = picked @ gram @ picked.T - np.outer(mean, mean)
    mean[discrete], cov[discrete], cov[:, discrete], cov[discrete, discrete] = 0, 0, 0, 1
    return mean, cov


class Patterns(Sequence[Pattern]):
    """A model's, listed on first use, for scattered gaps make nearly one for each row."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def _each(self) -> list[Pattern]:
        return _list_patterns(self._model)

    def __getitem__(self, place: Any) -> Any:
        return self._each[place]

    def __len__(self) -> int:
        return len(self._each)


def _list_patterns(model: Model) -> list[Pattern]:
    spec, missing = model.spec, model.rows.missing
    names = [variable.name for variable in spec.modelled]
    predictors = (v for v in spec.variables if v.incomplete and v.name not in spec.mediators)
    shown = [*map(spec.place_of, spec.equations), *(names.index(v.name) for v in predictors)]
    shown = [place for place in shown if names[place] not in spec.latents]
    curved: Flags = missing_degree(spec.system, missing[:, 1 : 1 + len(spec.gaussians)]) > 1
    is_outer = (model.sample.roles == OUTER).any(axis=1)
    mdp = np.select([is_outer, missing[:, 0], curved, missing.any(axis=1)], [3, 1, 3, 2], 0)
    counts = model.sum_by_pattern(model.sampling.copies).astype(np.int64)
    # All the patterns' names in one list, which is far quicker than a list for each.
    is_lacking = missing[:, shown]
    lacking = tuple(np.array(names, object)[shown][is_lacking.nonzero()[1]])
    bounds = pairwise([0, *is_lacking.sum(axis=1).cumsum().tolist()])
    patterns = [
        Pattern(lacking[start:stop], count, kind)
        for (start, stop), count, kind in zip(bounds, counts.tolist(), mdp.tolist(), strict=True)
    ]
    return sorted(patterns, key=lambda pattern: (-pattern.count, pattern.mdp, pattern.missing))
