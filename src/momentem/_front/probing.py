"""Probing an interaction. A fit and its bootstrap differ only in how they make an interval."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._formula.variables.variable import Level
from momentem._inference.estimates import EquationView, Estimates, Source, SystemView
from momentem._inference.fits.estimation import Estimation
from momentem._inference.intervals import Contrasts, Curved, Intervals, intervals_from_errors
from momentem._inference.mediation.confounding import undoing_correlations
from momentem._inference.mediation.curve import IndirectCurve
from momentem._inference.mediation.monte_carlo import (
    DRAWS,
    Simulated,
    draw_parameters,
    monte_carlo_intervals,
)
from momentem._inference.mediation.question import Question
from momentem._inference.mediation.tables import MediationTables, Uncertainty
from momentem._inference.probing import probes
from momentem._inference.probing.effects import OutcomeScale, Scale
from momentem._inference.probing.fitted_function import Settings
from momentem._inference.probing.marginal import Averages, marginal_effects
from momentem._inference.probing.predictors import Predictors
from momentem._inference.spelling import Names
from momentem._inference.survival.averages import SurvivalAverages
from momentem._inference.survival.curves import (
    Curves,
    Points,
    curves_at,
    curves_of_rows,
    read_times,
)
from momentem._model.specification import Specification
from momentem._presentation.facts import label_of
from momentem._presentation.mediation import (
    Mediation,
    noted_mediation,
    noted_sensitivity,
    route_labels,
)
from momentem._presentation.probes import (
    JohnsonNeyman,
    MarginalEffects,
    held_in_plot,
    noted_effects,
    noted_slopes,
    slope_notes,
)
from momentem._presentation.survival import survival_table
from momentem._table.names import list_names
from momentem._table.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_REGRESSION = 'That belongs to a regression, and this fit has none. Add one, as in "y ~ f".'


class Probing(ABC):
    """Of a whole fit, or with a `number` of that equation of a system."""

    _DRAWS = "Monte Carlo draws"  # what the notes call those of `_uncertainty`

    def __init__(self, estimates: Estimates, source: Source, number: int | None = None) -> None:
        self._estimates, self._source, self._spec = estimates, source, estimates.spec
        is_whole = number is None and self._spec.is_system
        self._shown = SystemView(estimates) if is_whole else estimates.equation(number or 0)

    @property
    def _view(self) -> EquationView:
        """A sole regression need not be picked from among the indicators' equations."""
        if isinstance(self._shown, EquationView):
            return self._shown
        if not (labels := [equation.label for equation in self._spec.regressions]):
            raise MomentemError(NO_REGRESSION)
        if len(labels) > 1:
            raise MomentemError(
                f"That belongs to one equation, and this fit has {len(labels)}: "
                f"{list_names(labels)}. Pick one first, as in result[{labels[-1]!r}]."
            )
        return self._estimates.equation()

    @abstractmethod
    def __getitem__(self, outcome: str) -> "Probing": ...

    def _of_view(self, alpha: float) -> Callable[[Contrasts | Curved], Intervals]:
        """For functions of the one equation's parameters."""
        part = self if self._shown is self._view else self[self._view.equation.label]
        return partial(part._probe, alpha=alpha)

    def _number_of(self, outcome: str) -> int:
        labels = [equation.label for equation in self._spec.equations]
        by_column = {
            e.outcome.sources[0]: e.label
            for e in self._spec.equations
            if len(e.outcome.sources) == 1
        }
        found = (
            Names(labels).find(outcome) or by_column.get(outcome)
            if isinstance(outcome, str)
            else None
        )
        if found is None:
            raise MomentemError(
                f"{outcome!r} is the outcome of no equation. Use {list_names(labels)}."
            )
        return labels.index(found)

    @abstractmethod
    def _intervals(self, contrasts: Contrasts, alpha: float) -> Intervals: ...

    def simple_slopes(
        self,
        focal: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        scale: Scale = "response",
        level: Level | None = None,
    ) -> pd.DataFrame:
        """The derivative of the fitted outcome in `focal`, at each combination of the values.

        For a factor it is the difference between each pair of levels, with Holm's correction.

        `at` maps moderators to values or levels. By default every moderator is at each of its
        levels, or at its ML mean and one SD either side. Those left out are at their means,
        which are printed, and kept in `attrs["held"]`.

        The outcome is a probability or an expected count, or with scale="link" the linear
        predictor. An ordinal outcome has a row for each level, unless `level` picks one.
        Any random effects are 0. A Cox model's outcome is its log hazard.
        """
        on, intervals = self._scale(scale, level), self._of_view(alpha)
        found = probes.simple_slopes(self._predictors, focal, at, on, intervals)
        table = noted_slopes(*found, on, self._spec)
        self._note_df(table)
        return table

    def marginal_effects(
        self,
        focal: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        scale: Scale = "response",
        level: Level | None = None,
        time: float | None = None,
    ) -> MarginalEffects:
        """The effect of `focal` in each row, averaged over the rows.

        The effect is a derivative or, for a factor or a two-valued number, a change between levels.
        A column that the formula has as np.log(x), a spline or a hinge is taken in its raw units.
        `at` gives every row the same value of a moderator, for each value in turn, and the frame's
        `differences` then compares the effects. Other predictors keep each row's own values.
        It is averaged over the distribution of any random effects too.

        In a Cox model the effect is on the chance of having had no event by `time`.
        """
        estimation = self._with_rows(
            "marginal_effects",
            "A saved result holds no rows to average marginal effects over. Fit the data again, or "
            "use simple slopes, which hold the other predictors at their means.",
        )
        on = OutcomeScale(self._view.equation, scale, level, self._read_time(time, scale))
        intervals, kind = (
            partial(self._average, alpha=alpha),
            Averages if time is None else SurvivalAverages,
        )
        found = marginal_effects(estimation, self._predictors, focal, at, on, intervals, kind)
        effects = noted_effects(*found, on, self._estimates)
        self._note_df(effects, effects.differences)
        return effects

    def johnson_neyman(
        self,
        focal: str,
        moderator: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        scale: Scale = "response",
        level: Level | None = None,
    ) -> JohnsonNeyman:
        """Where along `moderator` the slope of `focal` is significant.

        `at` gives one value to any other moderator. Those left out are at their means. For an
        ordinal outcome the slope is that of one `level`'s probability, by default the highest.
        """
        on = self._scale(scale, level)
        return _regions(self._slope_curve(focal, moderator, at, on, alpha), alpha, self._spec)

    def plot_interaction(
        self,
        focal: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        scale: Scale = "response",
        level: Level | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The fitted outcome against `focal`: a line and a band for each combination in `at`."""
        from momentem._presentation import plots

        on, intervals = self._scale(scale, level), self._of_view(alpha)
        lines = probes.fitted_lines(self._predictors, focal, at, on, intervals)
        lines = lines._replace(held=held_in_plot(lines.held, on, self._spec))
        return plots.interaction(lines, on, partial(label_of, spec=self._spec), alpha, ax)

    def plot_johnson_neyman(
        self,
        focal: str,
        moderator: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        scale: Scale = "response",
        level: Level | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The slope of `focal` across the moderator's observed range, with its regions."""
        from momentem._presentation import plots

        on = self._scale(scale, level)
        curve = self._slope_curve(focal, moderator, at, on, alpha)
        found = _regions(curve, alpha, self._spec)
        found = replace(found, held=held_in_plot(found.held, on, self._spec))
        return plots.johnson_neyman(found, curve, partial(label_of, spec=self._spec), ax)

    def survival_curves(
        self,
        data: object = None,
        *,
        at: Settings | None = None,
        times: Sequence[float] | float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Of a Cox fit: the chance of having had no event by each time, with its interval.

        There is a curve for each row of `data`, which may lack predictors. Without `data`, there
        is one for each combination in `at` in each stratum, with other predictors at their means.
        `times` are by default those of the events.
        """
        curves = self._curves("survival_curves", data, at, times)
        return survival_table(curves, self._of_curves(curves.points, alpha))

    def plot_survival(
        self,
        data: object = None,
        *,
        at: Settings | None = None,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The curves of `survival_curves`, with their bands."""
        from momentem._presentation import survival_plots

        curves = self._curves("plot_survival", data, at, None)
        table = survival_table(curves, self._of_curves(curves.points, alpha))
        label = partial(label_of, spec=self._spec)
        return survival_plots.survival_curves(curves, table, self._spec.times, label, alpha, ax)

    def mediation(
        self,
        x: str,
        y: str,
        at: Settings | None = None,
        *,
        contrast: Sequence[Level] | None = None,
        alpha: float = 0.05,
        level: Level | None = None,
        seed: int = 0,
    ) -> Mediation:
        """The direct, indirect and total effects of `x` on `y`, and that of each route.

        They are on the response scale, averaged over the rows: per unit of a continuous `x`,
        between each pair of its levels, or from the first value of `contrast` to the second. `at`
        gives every row the same value of a moderator, and None stands for its usual values. The
        frame's `differences` compares those, and it has an `index_of_moderation`.

        "direct" is the pure natural direct effect, and "indirect" the total natural indirect one.
        Where the model is not linear, the routes are switched to the new value of `x` in the
        table's order, after the direct one, and each shows what its switch adds.

        Intervals come from Monte Carlo draws with this `seed`, or from a bootstrap's resamples.
        """
        question = self._question("mediation", x, y, contrast, level)
        grid, uncertainty = question.grid(at), partial(self._uncertainty, alpha=alpha, seed=seed)
        tables = MediationTables(question, grid, route_labels(question), uncertainty)
        effects = noted_mediation(question, grid, tables, self._DRAWS)
        self._note_df(effects, effects.differences, effects.index_of_moderation)
        return effects

    def mediation_sensitivity(
        self, x: str, y: str, *, contrast: Sequence[Level] | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """For each continuous mediator, the confounding with `y` that would undo its effect.

        `rho` is the correlation of their errors at which the indirect effect would be 0, and
        `rho_limit` that at which its interval would reach 0. `y` must be continuous too.
        """
        question = self._question("mediation_sensitivity", x, y, contrast, None)
        found = undoing_correlations(question, partial(self._uncertainty, alpha=alpha), alpha)
        return noted_sensitivity(question, found, alpha)

    def plot_mediation(
        self,
        x: str,
        y: str,
        moderator: str,
        at: Settings | None = None,
        *,
        alpha: float = 0.05,
        level: Level | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The indirect effect across the moderator's observed range, and where it is significant.

        `at` gives one value to any other moderator. Those left out keep each row's own values. For
        an ordinal outcome the effect is on one `level`'s probability, by default the highest.
        """
        from momentem._presentation.indirect_plot import indirect_effect

        question = self._question("plot_mediation", x, y, None, level)
        curve = IndirectCurve(question, moderator, at, partial(self._uncertainty, alpha=alpha))
        return indirect_effect(curve, partial(label_of, spec=self._spec), alpha, ax)

    def plot_paths(self, *, ax: "Axes | None" = None) -> "Axes":
        """The path diagram of a system, with its coefficients.

        It starts from the first predictor of each mediator that no other leads to. A moderator
        points at the path that it moderates, and the remaining terms are listed below.
        """
        from momentem._presentation.path_diagram import path_diagram

        self._require_system("plot_paths")
        if not self._spec.regressions:
            raise MomentemError(NO_REGRESSION)
        table, (draws, intervals) = self._estimates.table, self._uncertainty(DRAWS, 0.05)
        shown = np.append(table.places(kind="coefficient"), table.places(kind="covariance"))
        linear = Contrasts(*(part[shown] for part in table.contrasts))
        found = Simulated(linear.at(self._estimates.values), linear.matrix.T, linear.at(draws))
        return path_diagram(self._spec, intervals(found), ax)

    def _require_cox(self, purpose: str) -> None:
        if not self._spec.survival:
            raise MomentemError(
                f'{purpose} is for a Cox regression, whose formula starts "Surv(time, event) ~".'
            )

    def _read_time(self, time: object, scale: Scale) -> float | None:
        if time is None:
            if self._spec.survival and scale == "response":
                raise MomentemError(
                    "A Cox model's marginal effects are on the chance of surviving to some time. "
                    'Name it with time= (--time), or use scale="link" for the log hazard.'
                )
            return None
        self._require_cox("time")
        first, *more = read_times(self._spec, time)
        if more or scale == "link":
            raise MomentemError(
                "Marginal effects take one time, on the response scale. The log hazard's are the "
                "same at every time."
            )
        return float(first)

    def _curves(self, purpose: str, data: object, at: Settings | None, times: object) -> Curves:
        self._require_cox(purpose)
        wanted = None if times is None else read_times(self._spec, times)
        if data is None:
            return curves_at(self._predictors, at, wanted)
        if at is not None:
            raise MomentemError("data and at each say which curves to give. Leave one out.")
        return curves_of_rows(self._view, Table(data), wanted)

    def _of_curves(self, points: Points, alpha: float) -> Intervals:
        """Of each point's log cumulative hazard, by the delta method."""
        errors, inference = self._source.baseline_errors, self._source.inference
        assert errors is not None
        slopes, variance = errors.of_logs(self._estimates.hazard, points.place)
        linear = Contrasts(points.by_theta + points.by_baseline[:, None] * slopes, points.value)
        se = np.sqrt(linear.errors(inference.cov) ** 2 + points.by_baseline**2 * variance)
        return intervals_from_errors(points.value, se, *inference.reference(linear.matrix), alpha)

    def _require_system(self, purpose: str) -> None:
        if not self._spec.is_system:
            raise MomentemError(
                f"{purpose} needs an equation for each mediator, and this fit has one equation in "
                'all. Fit them together, as in "m ~ x; y ~ m + x".'
            )

    def _question(
        self, purpose: str, x: str, y: str, contrast: Sequence[Level] | None, level: Level | None
    ) -> Question:
        self._require_system(purpose)
        refusal = (
            f"A saved result holds no rows, and in this model {purpose} averages over them. Fit "
            "the data again."
        )
        with_rows, names = partial(self._with_rows, purpose, refusal), (x, self._number_of(y))
        return Question(self._estimates, self._source, with_rows, names, contrast, level)

    def _uncertainty(self, count: int, alpha: float, seed: int = 0) -> Uncertainty:
        """Of all the equations' parameters."""
        values, inference = self._estimates.values, self._source.inference
        draws = draw_parameters(values, inference, count, seed)
        return Uncertainty(
            draws,
            partial(monte_carlo_intervals, steps=draws - values, inference=inference, alpha=alpha),
        )

    def _with_rows(self, purpose: str, refusal: str = "") -> Estimation:
        """The fit itself, which a loaded result lacks."""
        if not isinstance(self._source, Estimation):
            usual = f"A saved result holds no rows, which {purpose} needs. Fit the data again."
            raise MomentemError(refusal or usual)
        return self._source

    def _note_df(self, *tables: pd.DataFrame) -> None:
        """For `pool`. A bootstrap's intervals have no degrees of freedom."""
        for table in tables:
            table.attrs["df_resid"] = getattr(self, "df_resid", float("inf"))

    def _scale(self, scale: Scale, level: Level | None) -> OutcomeScale:
        return OutcomeScale(self._view.equation, scale, level)

    def _probe(self, functions: Contrasts | Curved, alpha: float) -> Intervals:
        """By the delta method."""
        if isinstance(functions, Curved):
            functions = functions.linearised(self._view.values)
        return self._intervals(functions, alpha)

    def _average(self, averages: Averages, alpha: float) -> Intervals:
        values, inference = averages.values, self._view.inference(self._source.inference)
        tangents = averages.linearised(values)
        errors = averages.errors(tangents)
        reference = inference.reference(tangents.matrix[:, self._view.places])
        return intervals_from_errors(averages.at(values), errors, *reference, alpha)

    @property
    def _predictors(self) -> Predictors:
        return Predictors(self._view, self._source)

    def _by_term(self, values: Floats) -> "pd.Series[float]":
        return pd.Series(values, index=pd.Index(self._shown.names, dtype=str), copy=True)

    def _limits(self, lower: Floats, upper: Floats) -> pd.DataFrame:
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._shown.names)

    def _slope_curve(
        self, focal: str, moderator: str, at: Settings | None, scale: OutcomeScale, alpha: float
    ) -> probes.SlopeCurve:
        intervals = self._of_view(alpha)
        return probes.SlopeCurve(self._predictors, focal, moderator, at, scale, intervals)


def _regions(curve: probes.SlopeCurve, alpha: float, spec: Specification) -> JohnsonNeyman:
    regions, along, scale = curve.regions(), curve.moderator, curve.scale
    boundaries = tuple(regions["lower"].tolist()[1:])
    return JohnsonNeyman(
        curve.focal.name,
        along.name,
        alpha,
        boundaries,
        regions,
        along.observed_range,
        curve.held,
        scale.name,
        scale.levels[0] if scale.levels else None,
        slope_notes(scale, spec),
        any(variable.name in spec.latents for variable in along.variables),
    )
