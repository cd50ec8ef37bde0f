"""Asking a result for what its report shows. `_presentation/report` words it and lays it out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from math import prod
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from momentem._errors import MomentemError, keep_warnings
from momentem._files import write_atomically
from momentem._front.bootstrap import Bootstrap
from momentem._front.probing import NO_REGRESSION
from momentem._inference.diagnostics.shifts import shiftable_names
from momentem._inference.estimates import EquationView, SystemView
from momentem._inference.fits.estimation import Estimation
from momentem._inference.imputation.imputer import source_columns
from momentem._inference.multilevel.nesting import added_effects
from momentem._inference.multilevel.variances import RandomEffects
from momentem._inference.probing.axes import Axis, FactorAxis
from momentem._inference.probing.effects import OutcomeScale
from momentem._inference.probing.fitted_function import FittedFunction, disturbs
from momentem._inference.probing.focal import find_focals
from momentem._inference.probing.predictors import Predictors
from momentem._inference.probing.probes import MOST_LINES_A_LEVEL
from momentem._model.specification import Specification
from momentem._presentation.diagnostics.missingness import explain_missingness
from momentem._presentation.facts import complete_rows, describe_listwise, is_intercept
from momentem._presentation.figure_files import figure_format, render
from momentem._presentation.multilevel import has_random_effects, predictor_levels
from momentem._presentation.report.contents import Contents, Report, sensitivity_title
from momentem._presentation.report.page import lay_out_page
from momentem._presentation.report.request import ReportRequest
from momentem._presentation.report.system_text import causal_conditions
from momentem._presentation.summary import Summary
from momentem._progress import progress
from momentem._table.names import list_names

if TYPE_CHECKING:
    from momentem._front.result import Result

_MOST_SHIFTED = 3  # variables, on a page that names none, since each takes many refits
_MOST_PANELS = 9  # three rows of three fill a printed page
_MOST_CURVES = 6  # of survival, whose bands overlap
_MOST_LINES = 12  # that a reader can tell apart, in a figure that nobody asked for by name


class Reporter:
    def __init__(
        self,
        result: "Result",
        request: ReportRequest,
        bootstrap: Bootstrap | None,
        smaller: "Result | None",
        warnings: list[str],
    ) -> None:
        if bootstrap is None:
            if request.bca:
                raise MomentemError("bca belongs to the bootstrap. Add bootstrap=.")
        elif not isinstance(bootstrap, Bootstrap) or not _is_of(bootstrap, result):
            raise MomentemError("bootstrap takes what this result's bootstrap() returned.")
        self.result, self.request, self.bootstrap = result, request, bootstrap
        self.smaller, self.warnings = smaller, warnings + result._warnings
        # What concerns one equation is asked of `part`, and of its resamples in `probed`.
        equation, is_sole = request.equation, result._spec.latents and len(result.outcomes) == 1
        if equation is None and is_sole and isinstance(result._shown, SystemView):
            (equation,) = result.outcomes
        self.part = result if equation is None else result[equation]
        self.probed = bootstrap or self.part
        self.has_equation = not isinstance(self.part._shown, SystemView)
        if not self.has_equation:
            _refuse_without_equation(request, result.outcomes)
        elif bootstrap and result._spec.is_system:
            self.probed = bootstrap[self.part._view.equation.label]
        self.how = " (bootstrap percentiles)" if bootstrap else ""
        self.on = f" on {self.part._view.equation.label}" if request.equation else ""
        self.has_rows = isinstance(result._source, Estimation)

    def report(self) -> Report:
        """No file is written until all of them have been made."""
        request, files = self.request, {}
        contents = self._gather(for_page=request.path is not None)
        summary = self._summary(request.listwise)
        if request.plot is not None:
            if request.plot_kind not in contents.figures:
                raise MomentemError(
                    "There is no obvious predictor to plot. Name one with --slopes."
                )
            files[request.plot] = contents.figures[request.plot_kind](figure_format(request.plot))
        page = cache(partial(self._page, None if request.path is None else contents))
        if request.path is not None:
            files[request.path] = page().encode()
        for path, content in files.items():
            write_atomically(path, content)
        return Report(summary, contents, partial(_numbers, self.result, request.alpha), page)

    def _summary(self, listwise: bool) -> Summary:
        check = None if self.request.check else False
        return self.result.summary(self.request.alpha, listwise=listwise, check=check)

    def _page(self, contents: Contents | None) -> str:
        result, contents = self.result, contents or self._gather(for_page=True)
        summary = self._summary(listwise=False)  # the listwise fit has a section of its own
        warnings = list(dict.fromkeys(self.warnings + result._warnings))
        return lay_out_page(result._shown, result._source, summary, contents, warnings)

    def _gather(self, for_page: bool) -> Contents:
        """A page adds the interaction and the diagnostics to what was asked for."""
        contents = Contents()
        contents.figures["patterns"] = partial(render, self.result.plot_patterns)
        contents.figures["paths"] = partial(render, self.result.plot_paths)
        contents.figures["diagnostics"] = partial(
            render, self.part.plot_diagnostics, has_panels=True
        )
        caterpillar = partial(self.result.plot_random_effects, alpha=self.request.alpha)
        contents.figures["random-effects"] = partial(render, caterpillar, has_panels=True)
        over_time = partial(self.result.plot_proportional_hazards, alpha=self.request.alpha)
        contents.figures["proportional-hazards"] = partial(render, over_time, has_panels=True)
        with keep_warnings(self.warnings):
            with progress("Reporting"):
                self._mediate(contents, for_page)
            self._test(contents)
            if self.has_rows and (for_page or self.request.terms):
                self._test_odds(contents)
            with progress("Reporting"):
                if self.has_equation:
                    self._probe(contents, for_page)
                if self.request.has_curves or (for_page and self.result._spec.survival):
                    self._survive(contents, for_page)
                if (
                    self.result._spec.survival
                    and self.has_rows
                    and (for_page or self.request.terms)
                ):
                    self._test_hazards(contents, for_page)
                if for_page and has_random_effects(self.result._spec):
                    contents.picture("Each cluster's random effects", "random-effects")
                if for_page:
                    self._diagnose(contents)
                self._shift_all(contents, for_page)
        return contents

    def _each_equation(self, title: str) -> Iterator[tuple["Result", str]]:
        """The one that was picked, or else all, each with the title of its section."""
        labels = [self.part._view.equation.label] if self.has_equation else self.result.outcomes
        for label in labels:
            yield (
                self.result[label],
                f"{title} for {label}" if self.result._spec.is_system else title,
            )

    def _mediate(self, contents: Contents, for_page: bool) -> None:
        is_system_page = for_page and isinstance(self.result._shown, SystemView)
        if is_system_page and self.result.outcomes:
            contents.picture("Path diagram", "paths")
        if self.request.mediation:
            self._effects(contents, *self.request.mediation, self.request, for_page)
        elif is_system_page and (route := _first_route(self.result._spec)):
            with _unasked(contents, "Direct and indirect effects"):
                self._effects(contents, *route, replace(self.request, at={}, level=None), for_page)

    def _effects(
        self, contents: Contents, x: str, y: str, request: ReportRequest, for_page: bool
    ) -> None:
        source, contrast = self.bootstrap or self.result, request.contrast
        effects = source.mediation(
            x, y, request.at or None, contrast=contrast, alpha=request.alpha, level=request.level
        )
        contents.add_mediation(x, y, self.how, effects)
        if for_page or request.plot_kind == "mediation":
            self._draw_indirect(contents, x, y, request, for_page)
        if for_page:
            contents.section("What must hold for a causal reading").extend(
                [
                    "The effects are causal only if all this holds. The data cannot confirm it.",
                    causal_conditions(x, y),
                ]
            )
        with _unasked(contents, title := "How strong a confounder would undo the effect"):
            table = source.mediation_sensitivity(x, y, contrast=contrast, alpha=request.alpha)
            contents.add("mediation_sensitivity", title, table)

    def _draw_indirect(
        self, contents: Contents, x: str, y: str, request: ReportRequest, for_page: bool
    ) -> None:
        source, is_asked = self.bootstrap or self.result, request.plot_kind == "mediation"
        question = source._question("mediation", x, y, request.contrast, request.level)
        direct = question.routes[:1]
        moderators = [name for name, routes in question.moderators.items() if routes != direct]
        if not (moderator := next(iter([*request.at, *moderators]), None)):
            if is_asked:
                raise MomentemError(
                    f"Nothing moderates the indirect effect of {x}, so there is no curve to draw. "
                    "For the path diagram, use --plot-kind paths."
                )
            return
        first, *more = question.exposure.focals
        unit = ""
        if isinstance(question.axis, FactorAxis) and (request.contrast or (more and not is_asked)):
            x = f"{question.axis.name}[{first.contrast}]"  # a curve is of one pair of levels
        elif request.contrast:
            ends = " to ".join(f"{level}" for level in question.axis.levels)
            change = f"for {x} from {ends}" if ends else f"per unit of {x}"
            if is_asked:
                raise MomentemError(f"That plot is {change}. Leave out the contrast.")
            unit = f", {change}"
        # A curve has one value of each other moderator, or else averages over it.
        others = {name: values for name, values in request.at.items() if name != moderator}
        held = {name: v for name, v in others.items() if v is not None and np.size(v) == 1}
        plot = partial(
            source.plot_mediation, x, y, moderator, held, alpha=request.alpha, level=request.level
        )
        contents.figures["mediation"] = partial(render, plot)
        if for_page:
            with _unasked(contents, title := f"The indirect effect across {moderator}{unit}"):
                contents.picture(title, "mediation")

    def _test_odds(self, contents: Contents) -> None:
        for part, title in self._each_equation("Tests of proportional odds"):
            if len(part._view.equation.levels) > 2:
                with _unasked(contents, title):
                    contents.show(title, table := part.proportional_odds_test().reset_index())
                    if self.has_equation:
                        contents.keyed["proportional_odds"] = table
                    else:
                        by_outcome = contents.keyed.setdefault("proportional_odds_by_equation", {})
                        by_outcome[part._view.equation.label] = table

    def _survive(self, contents: Contents, for_page: bool) -> None:
        source, at, alpha = self.bootstrap or self.result, self.request.at, self.request.alpha
        source._require_cox("time" if self.request.times is not None else "That plot")
        if self.request.times is not None:
            table = source.survival_curves(at=at, times=self.request.times, alpha=alpha)
            contents.add("survival", f"Survival{self.how}", table)
        # A figure is about the first predictor, unless it is told otherwise.
        focal = self.request.slopes or self.request.marginal_effects
        if focal := focal or (None if at else _first_focal(self.part._predictors)):
            at = dict.fromkeys(_compared(self.part._predictors, focal, bool(at))) | dict(at)
        plot = partial(source.plot_survival, at=at, alpha=alpha)
        contents.figures["survival"] = partial(render, plot)
        if for_page:
            with _unasked(contents, title := "Survival curves"):
                contents.picture(title, "survival")

    def _test_hazards(self, contents: Contents, for_page: bool) -> None:
        with _unasked(contents, title := "Tests of proportional hazards"):
            table = self.result.proportional_hazards_test().reset_index()
            contents.add("proportional_hazards", title, table)
            if for_page:
                contents.picture(title, "proportional-hazards")

    def _test(self, contents: Contents) -> None:
        result, request, bootstrap = self.result, self.request, self.bootstrap
        if self.smaller is not None:
            test = result.compare_lr_test(self.smaller)
            added = added_effects(result._estimates, self.smaller._estimates)
            contents.add_comparison(self.smaller.formula, test, bool(added and added.bounded))
        if bootstrap:
            if not isinstance(result._shown, SystemView):
                bootstrap = bootstrap[result._view.equation.label]
            method: Literal["bca", "percentile"] = "bca" if request.bca else "percentile"
            table = bootstrap.conf_int(request.alpha, method)
            table.insert(0, "se", bootstrap.bse)
            table = table.rename_axis("term").reset_index()
            n = len(bootstrap.draws) + bootstrap.n_failed
            contents.add_bootstrap(table, n, bootstrap.n_failed, bootstrap.seed, method)
        # A saved result has the verdict that it was saved with, or none.
        if request.check and (self.has_rows or result._source.verdict is not None):
            contents.add_check(result.check(), result._shown)
        if request.standardized:
            table = self.part.standardized_params.rename_axis("term").reset_index(name="estimate")
            contents.add("standardized", "Standardised coefficients", table)
        if request.terms:
            table = self.part.wald_test_terms().reset_index()
            contents.add("term_tests", "Tests of the terms", table)
        for hypothesis in request.tests:
            test = (result if "~" in hypothesis else self.part).wald_test(hypothesis)
            contents.show(f"Wald test of {hypothesis}", test)
            contents.keyed.setdefault("wald_tests", {})[hypothesis] = test

    def _probe(self, contents: Contents, for_page: bool) -> None:
        request, focal = self.request, self.request.slopes
        if request.equation is not None:
            contents.keyed["probed_equation"] = self.part._view.equation.label
        if averaged := request.marginal_effects:
            effects = self.probed.marginal_effects(
                averaged, request.at, time=request.times, **request.probing
            )
            contents.add_effects(averaged + self.on + self.how, effects)
        # A figure or a page is about the first interaction, unless it is told otherwise.
        if not focal and (for_page or request.plot):
            focal = averaged or _first_focal(self.part._predictors)
        if focal:
            self._slopes(contents, focal, for_page)
        if (focal or averaged) and self.part.link != "identity":
            contents.keyed["probing_scale"] = request.scale

    def _slopes(self, contents: Contents, name: str, for_page: bool) -> None:
        source, request, predictors = self.probed, self.request, self.part._predictors
        at, keywords, focals = request.at, request.probing, find_focals(predictors, name)
        is_asked = request.slopes or request.marginal_effects
        if (request.mediation or request.has_curves) and not is_asked:
            at = {}  # they are for the effects or the curves, and need be no moderators here
        axis = focals[0].axis
        across = axis.name if request.slopes else predictors.in_raw_units(axis).name
        slope = FittedFunction(predictors, [focal.direction for focal in focals])
        moderators, drawn = slope.arguments, keywords
        scale = OutcomeScale(predictors.equation, request.scale, request.level)
        lines = len(slope.grid(at)) if at else _count_lines(moderators)
        if scale.width > 1 and lines > MOST_LINES_A_LEVEL:
            drawn = keywords | {"level": scale.single().levels[0]}
        plot = partial(source.plot_interaction, across, at or None, **drawn)
        contents.figures["interaction"] = partial(render, plot)
        if request.slopes or (for_page and moderators):
            slopes = source.simple_slopes(name, at or None, **keywords)
            title = f"Simple slopes of {focals[0].name}"
            if focals[0].contrast:
                title = f"Contrasts of {axis.name}"
            contents.add("simple_slopes", title + self.on + self.how, slopes)
            contents.keyed["simple_slopes_held"] = slopes.attrs["held"]
        if for_page:
            contents.picture("Fitted outcome", "interaction")

        moderator = request.johnson_neyman
        has_one_curve = len(focals) == len(moderators) == 1 and not moderators[0].levels
        if for_page and not moderator and has_one_curve:
            moderator = predictors.in_raw_units(moderators[0]).name
        if moderator:
            along = slope.axis(moderator)
            held = {
                key: values for key, values in at.items() if not disturbs(along, slope.axis(key))
            }
            regions = source.johnson_neyman(name, moderator, held, **keywords)
            contents.add("johnson_neyman", f"Regions of significance{self.how}", regions)
            curve = partial(source.plot_johnson_neyman, name, moderator, held, **keywords)
            contents.figures["johnson-neyman"] = partial(render, curve)
            if for_page:
                contents.picture("Johnson-Neyman plot", "johnson-neyman")

    def _diagnose(self, contents: Contents) -> None:
        result, spec, estimates = self.result, self.result._spec, self.result._estimates
        if complete_rows(estimates) < estimates.nobs:
            table = result.summary(self.request.alpha, listwise=True, check=False).as_frame()
            contents.add_listwise(table, describe_listwise(result._shown, "listwise_p" in table))
        contents.picture("Missing values", "patterns")
        if isinstance(result._source, Estimation):
            # Those tests take each row for one case, whose values go missing by themselves.
            is_grouped = result._source.model.sampling.is_grouped or spec.clustering is not None
            if any(pattern.missing for pattern in estimates.patterns) and not is_grouped:
                rows = result._source.model.table
                contents.add_missingness(explain_missingness(rows, source_columns(spec)))
            for part, title in self._each_equation("Diagnostics"):
                figure = partial(render, part.plot_diagnostics, has_panels=True)
                contents.figures["diagnostics"] = figure
                with _unasked(contents, title):
                    contents.picture(title, "diagnostics")

    def _shift_all(self, contents: Contents, for_page: bool) -> None:
        asked, source = dict.fromkeys(self.request.sensitivity), self.result._source
        for name in asked:
            self._shift(contents, name, for_page)
        if for_page and not (asked or self.result._spec.latents) and isinstance(source, Estimation):
            counts = {variable.name: variable.count for variable in self.result._spec.variables}
            names = sorted(shiftable_names(source), key=lambda name: counts.get(name, 0))
            for name in names[:_MOST_SHIFTED]:
                with _unasked(contents, sensitivity_title(name)):
                    self._shift(contents, name, for_page)

    def _shift(self, contents: Contents, name: str, for_page: bool) -> None:
        found = self.part.sensitivity(name, alpha=self.request.alpha)
        names = found.tipping_points.index
        terms = [term for term in names if not is_intercept(term)][-_MOST_PANELS:]
        # Figures take most of a page's time, so of those that nobody asked for it gets one.
        is_drawn = self.request.sensitivity or "sensitivity" not in contents.figures
        plot = partial(found.plot, terms or None)
        contents.figures["sensitivity"] = partial(render, plot, has_panels=True)
        if self.request.sensitivity:
            contents.add_sensitivity(name, found)
        if for_page:
            contents.section(sensitivity_title(name)).append(found.summary())
            if is_drawn:
                contents.picture(sensitivity_title(name), "sensitivity")
        contents.shifts.append(found)


def _is_of(bootstrap: Bootstrap, result: "Result") -> bool:
    """By value, since either may have been pickled."""
    if isinstance(result._shown, SystemView) and not isinstance(bootstrap._shown, SystemView):
        return False
    return np.array_equal(bootstrap._estimates.values, result._estimates.values)


def _refuse_without_equation(request: ReportRequest, outcomes: list[str]) -> None:
    of_system = ("paths", "mediation", "patterns", "sensitivity", "random-effects")
    asked = {
        "Simple slopes belong": request.slopes,
        "Marginal effects belong": request.marginal_effects,
        f"The {request.plot_kind} plot belongs": request.plot
        and request.plot_kind not in of_system,
    }
    if subject := next((subject for subject, is_asked in asked.items() if is_asked), None):
        if not outcomes:
            raise MomentemError(NO_REGRESSION)
        paths = " For the path diagram, use --plot-kind paths." if request.plot else ""
        raise MomentemError(
            f"{subject} to one equation, and this fit has {len(outcomes)}: {list_names(outcomes)}. "
            f"Pick one, as in equation={outcomes[-1]!r} (--equation {outcomes[-1]}).{paths}"
        )


@contextmanager
def _unasked(contents: Contents, title: str) -> Iterator[None]:
    """What the page adds by itself must not cost the user the page."""
    try:
        yield
    except MomentemError as error:
        contents.section(title).append(f"This could not be computed. {error}")


def _first_route(spec: Specification) -> tuple[str, str] | None:
    """The first predictor of the first mediator, and the last outcome that has a mediator."""
    routes = (
        (variable.sources[0], outcome.label)
        for outcome in reversed(spec.regressions)
        for equation in spec.regressions
        if equation.label in spec.ancestors[outcome.label]
        for variable in spec.variables_of(equation)
    )
    return next(routes, None)


def _first_focal(predictors: Predictors) -> str | None:
    """For choice one that is moderated, by few enough others to draw, and is continuous."""
    outcome = FittedFunction(predictors)
    ranked: list[tuple[bool, bool, int, str]] = []
    for axis in outcome.arguments:
        with suppress(MomentemError):  # it has no slope, or its moderators cannot move
            directions = [focal.direction for focal in find_focals(predictors, axis.name)]
            moderators = FittedFunction(predictors, directions).arguments
            if _count_lines(moderators) <= _MOST_LINES and len(axis.levels) <= _MOST_LINES:
                outcome.at(outcome.grid(dict.fromkeys(other.name for other in moderators)))
                ranked.append((not moderators, bool(axis.levels), len(ranked), axis.name))
    return min(ranked)[-1] if ranked else None


def _compared(predictors: Predictors, name: str, has_at: bool) -> list[str]:
    """What survival curves are drawn across: a predictor, and its moderators if there is room."""
    focals = find_focals(predictors, name)
    moderators = FittedFunction(predictors, [focal.direction for focal in focals]).arguments
    axes = [focals[0].axis, *(axis for axis in moderators if axis.name != focals[0].axis.name)]
    has_strata = predictors.spec.survival and predictors.spec.survival.strata_label
    if has_at or has_strata or _count_lines(axes) > _MOST_CURVES:
        return [axes[0].name]
    return [axis.name for axis in axes]


def _count_lines(moderators: list[Axis]) -> int:
    """A number is drawn at its mean and one SD either side."""
    return prod(len(moderator.levels) or 3 for moderator in moderators)


def _numbers(result: "Result", alpha: float) -> dict[str, Any]:
    names = (
        "formula components params bse tvalues pvalues fmi nobs converged n_iter df_resid "
        "predictor_mean patterns"
    )
    estimates = result._estimates
    options = estimates.options
    document = {name: getattr(result, name) for name in names.split()}
    has_criteria = not (options.weights or options.flexible)
    document |= {
        "flexible": options.flexible,
        "notes": estimates.notes,
        "llf": estimates.llf,
        "aic": result.aic if has_criteria else None,
        "bic": result.bic if has_criteria else None,
        "cov_type": options.cov_type,
        "alpha": alpha,
        "conf_int": {term: list(limits) for term, limits in result.conf_int(alpha).iterrows()},
        "cov_params": result.cov_params().to_dict(),
        "predictor_cov": result.predictor_cov.to_dict(),
    }
    if fit := result._source.model_fit:
        document |= {
            "loadings": result.loadings(alpha),
            "reliability": result.reliability(),
            "fit_indices": None if isinstance(fit.indices, str) else fit.indices,
            "product_test": None if isinstance(fit.products, str) else result.product_test(),
        }
    if isinstance(result._shown, SystemView):
        each = {label: result[label] for label in result.outcomes}
        return document | {
            **dict.fromkeys(("family", "link", "scale", "rsquared")),
            "equations": {
                label: _numbers_of_equation(part._view) | {"df_resid": part.df_resid}
                for label, part in each.items()
            },
        }
    if estimates.spec.is_system:
        document["equation"] = result._view.equation.label
    document |= _numbers_of_equation(result._view)
    return document | (_numbers_of_clusters(result) if estimates.clusters else {})


def _numbers_of_equation(view: EquationView) -> dict[str, Any]:
    document: dict[str, Any] = {
        "family": view.family.name,
        "link": view.family.link,
        "scale": view.residual_variance,
        "rsquared": view.rsquared,
    }
    if survival := view.spec.survival:
        document |= {
            "event": survival.outcome.description,
            "n_events": survival.n_events,
            "n_without_outcome": view.estimates.nobs - view.equation.outcome.count,
            "ties": survival.ties,
            "hazard_strata": survival.strata_label or None,
        }
    if view.equation.levels:
        document["outcome_levels"] = view.equation.levels
    if view.family.takes == "two levels":
        document["event"] = view.equation.levels[1]
    return document


def _numbers_of_clusters(result: "Result") -> dict[str, Any]:
    effects = RandomEffects(result._view)
    (means, cov), labels = effects.of_clusters(), [*map(str, effects.clusters.labels)]
    errors = np.sqrt(np.maximum(cov.diagonal(axis1=1, axis2=2), 0))
    return {
        "grouping_factor": result._spec.clustered.name,
        "cluster_sizes": dict(zip(labels, map(round, effects.clusters.sizes), strict=True)),
        "predictor_levels": predictor_levels(result._spec),
        "degrees_of_freedom": result.degrees_of_freedom,
        "cov_re": result.cov_re.to_dict(),
        "singular": effects.is_singular,
        "random_effects": pd.DataFrame(means, labels, effects.names).to_dict("index"),
        "random_effects_se": pd.DataFrame(errors, labels, effects.names).to_dict("index"),
    }
