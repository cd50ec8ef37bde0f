"""Probing an interaction. A fit and its bootstrap differ only in how they make an interval."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._model.specification import Specification
from momentem._model.variables import Variable
from momentem._results.intervals import Contrasts, Intervals
from momentem._results.record import Record
from momentem._results.surface import Axis, Settings, Surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from momentem._results.regions import JohnsonNeyman

_CURVE_POINTS = 200


class Probing(ABC):
    _spec: Specification
    _record: Record

    @abstractmethod
    def _intervals(self, contrasts: Contrasts, alpha: float) -> Intervals: ...

    def simple_slopes(
        self, focal: str, at: Settings | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The derivative of the fitted outcome in `focal`, at each combination of the values.

        `at` maps moderators to values or levels. By default every moderator is at each of its
        levels, or at its ML mean and one SD either side. Variables left out are at their means.
        """
        surface = self._surface
        axis = surface.focal(focal)
        grid = surface.grid(_default_settings(surface, axis.variable) if at is None else at)
        found = self._intervals(surface.slopes(axis, grid), alpha)
        table = pd.DataFrame(found._asdict()).rename(columns={"estimate": "slope"})
        # A moderator called p or t must not hide the test.
        grid = grid.rename(columns={name: f"{name}_value" for name in table})
        return pd.concat([grid, table], axis=1)

    def johnson_neyman(
        self, focal: str, moderator: str, at: Settings | None = None, *, alpha: float = 0.05
    ) -> "JohnsonNeyman":
        """Where along `moderator` the slope of `focal` is significant.

        `at` gives one value to any other moderator. Those left out are at their means.
        """
        from momentem._results.regions import find_regions  # scipy.optimize is slow to import

        along, slopes = self._slopes_along(focal, moderator, at, alpha)
        degree = max(monomial.count(along.variable.name) for monomial in self._spec.design.basis)
        return find_regions(self._surface.focal(focal).name, along, degree, slopes, alpha)

    def plot_interaction(
        self,
        focal: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The fitted outcome against `focal`: a line and a band for each combination in `at`."""
        from momentem._results import plots

        surface = self._surface
        axis = surface.axis(focal)
        settings = _default_settings(surface, axis.variable) if at is None else at
        lines = surface.grid(settings)
        lines = lines[[name for name in lines if surface.axis(str(name)).variable != axis.variable]]
        across = axis.levels or np.linspace(*axis.observed_range, _CURVE_POINTS).tolist()
        curves = [
            (line, self._intervals(surface.heights(surface.grid({**line, focal: across})), alpha))
            for line in lines.drop_duplicates().to_dict("records") or [{}]
        ]
        return plots.interaction(axis, across, curves, self._spec.outcome_label, alpha, ax)

    def plot_johnson_neyman(
        self,
        focal: str,
        moderator: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The slope of `focal` across the moderator's observed range, with its regions."""
        from momentem._results import plots

        regions = self.johnson_neyman(focal, moderator, at, alpha=alpha)
        _, slopes = self._slopes_along(focal, moderator, at, alpha)
        return plots.johnson_neyman(regions, slopes, self._spec.outcome_label, ax)

    @property
    def _surface(self) -> Surface:
        return Surface(self._spec, self._record)

    @property
    def _coefficients(self) -> Contrasts:
        return Contrasts(self._spec.design.transform, self._spec.design.shift)

    def _by_term(self, values: Floats) -> "pd.Series[float]":
        return pd.Series(values, index=self._spec.design.names, copy=True)

    def _limits(self, lower: Floats, upper: Floats) -> pd.DataFrame:
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._spec.design.names)

    def _slopes_along(
        self, focal: str, moderator: str, at: Settings | None, alpha: float
    ) -> tuple[Axis, Callable[[Floats], Intervals]]:
        surface = self._surface
        axis, along = surface.focal(focal), surface.axis(moderator)
        if along.variable not in surface.moderators(axis.variable):
            raise MomentemError(
                f"The slope of {focal} does not depend on {moderator} in this model. Add their "
                "product to the formula, or name another moderator."
            )
        if along.levels:
            raise MomentemError(f"{moderator} has levels, not a range. Use simple_slopes.")
        held = surface.grid({} if at is None else at)
        if len(held) > 1 or moderator in held:
            raise MomentemError("Here at takes one value for each of the other moderators.")

        def slopes(values: Floats) -> Intervals:
            grid = held.merge(pd.DataFrame({moderator: values}), how="cross")
            return self._intervals(surface.slopes(axis, grid), alpha)

        return along, slopes


def _default_settings(surface: Surface, focal: Variable) -> Settings:
    moderators = surface.moderators(focal)
    others = [variable for variable in moderators if variable != focal]
    return dict.fromkeys(variable.name for variable in others or moderators)
