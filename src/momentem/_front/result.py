"""What `fit` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
import pandas as pd

from momentem._arguments import require_choice, require_fraction
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError, keep_warnings
from momentem._files import write_atomically
from momentem._formula.variables.variable import Level
from momentem._front import storage
from momentem._front.bootstrap import Bootstrap, run_bootstrap
from momentem._front.imputing import Imputations, draw_imputations
from momentem._front.probing import Probing
from momentem._front.reporting import Reporter
from momentem._inference.checking import verdict
from momentem._inference.diagnostics.panels import gather_panels
from momentem._inference.diagnostics.shifts import ShiftedFits
from momentem._inference.estimates import Estimates, ModelFit, Source, SystemView, Verdict
from momentem._inference.fits.recipe import Recipe
from momentem._inference.hypotheses import (
    HypothesisTest,
    chi_squared_test,
    likelihood_ratio_test,
    term_tests,
    wald_test,
)
from momentem._inference.intervals import Contrasts, Inference, Intervals, wald_intervals
from momentem._inference.latent.loadings import Loadings
from momentem._inference.latent.scores import score_table
from momentem._inference.multilevel.variances import RandomEffects
from momentem._inference.predictions import fitted_values, predictions, residuals
from momentem._inference.probing.effects import Scale
from momentem._inference.probing.fitted_function import Settings
from momentem._inference.probing.predictors import Predictors
from momentem._inference.proportional_odds import proportional_odds_tests
from momentem._inference.reported_intervals import reported_intervals
from momentem._inference.standardized import standardized_coefficients
from momentem._inference.survival.proportional_hazards import proportional_hazards_tests, trends
from momentem._model.specification import Specification
from momentem._presentation.diagnostics.sensitivity import Sensitivity, read_shifts, tabulate_shifts
from momentem._presentation.facts import label_of, written_formula
from momentem._presentation.latent import noted_loadings
from momentem._presentation.multilevel import has_random_effects
from momentem._presentation.probes import RoundedSeries, noted_departures, noted_term_tests
from momentem._presentation.report.contents import Report
from momentem._presentation.report.request import (
    FilePath,
    ReportRequest,
    Texts,
    read_pair,
    read_settings,
    read_texts,
)
from momentem._presentation.summary import Summary, summarise
from momentem._progress import progress
from momentem._table.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Check(Verdict):
    """A verdict, with the flexible fit that it rests on. A loaded usual fit has none."""

    flexible: "Result | None" = field(default=None, compare=False)


class Result(Probing):
    """A fitted regression, from `fit` or `load`. Standard errors are computed on first use."""

    def __init__(
        self,
        estimates: Estimates,
        source: Source,
        warnings: list[str],
        recipe: Recipe | None = None,
        number: int | None = None,
    ) -> None:
        super().__init__(estimates, source, number)
        self._warnings = warnings  # of the fit and its errors, for a report
        self._recipe = recipe
        self._flexible: Result | None = None  # once the check has made it
        self._whole = self

    def __repr__(self) -> str:
        is_part = self._spec.is_system and self._whole is not self
        part = f"the equation of {self._view.equation.label} in " if is_part else ""
        return f"<momentem.Result: {part}{written_formula(self._spec)}, {self.nobs} rows>"

    def __getitem__(self, outcome: str) -> "Result":
        """One equation of a system, with all that a single regression offers.

        What concerns the whole fit stays the system's: llf, aic, check, impute and save.
        """
        part = Result(
            self._estimates, self._source, self._warnings, self._recipe, self._number_of(outcome)
        )
        part._whole = self._whole
        return part

    __iter__ = None  # or Python would count through __getitem__

    @property
    def outcomes(self) -> list[str]:
        """Of the equations written with ~, each after those that lead to it."""
        return [equation.label for equation in self._spec.regressions]

    @property
    def formula(self) -> str:
        return self._spec.formula

    @property
    def params(self) -> "pd.Series[float]":
        return self._by_term(self._shown.functions.at(self._shown.values))

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors, with no small-sample correction."""
        return self._by_term(self._shown.coefficients.errors(self._inference.cov))

    @property
    def tvalues(self) -> "pd.Series[float]":
        """params / bse, with the small-sample correction unless use_t=False."""
        return self._by_term(self._intervals(self._shown.coefficients, 0.05).t)

    @property
    def pvalues(self) -> "pd.Series[float]":
        return self._by_term(self._intervals(self._shown.coefficients, 0.05).p)

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of tests and intervals. Infinite with use_t=False.

        With random effects each coefficient has its own, and this is the least.
        """
        _, each = self._inference.reference(self._shown.coefficients.matrix)
        return float(each.min(initial=self._inference.df))

    @property
    def degrees_of_freedom(self) -> "pd.Series[float]":
        """Of each coefficient's test and interval. They differ only with random effects."""
        return self._by_term(self._inference.reference(self._shown.coefficients.matrix)[1])

    @property
    def cov_re(self) -> pd.DataFrame:
        """The ML covariance of the random effects, in the formula's order."""
        effects = self._random("cov_re")
        return pd.DataFrame(effects.cov, effects.names, effects.names)

    @property
    def random_effects(self) -> "dict[Level, pd.Series[float]]":
        """By cluster label: the mean of its effects, given all that the cluster observes."""
        effects = self._random("random_effects")
        each = zip(effects.clusters.labels, effects.of_clusters()[0], strict=True)
        return {label: pd.Series(mean, effects.names) for label, mean in each}

    @property
    def random_effects_cov(self) -> dict[Level, pd.DataFrame]:
        """By cluster label: the covariance of its effects about `random_effects`."""
        effects = self._random("random_effects_cov")
        each = zip(effects.clusters.labels, effects.of_clusters()[1], strict=True)
        return {label: pd.DataFrame(cov, effects.names, effects.names) for label, cov in each}

    @property
    def fmi(self) -> "pd.Series[float]":
        """The fraction of each coefficient's information that the missing values took."""
        return self._by_term(self._shown.own(self._source.missing_information))

    @property
    def standardized_params(self) -> "pd.Series[float]":
        """The coefficients once the outcome and the continuous variables are z-scores."""
        views = self._estimates.views() if isinstance(self._shown, SystemView) else [self._view]
        found = np.concatenate([*map(standardized_coefficients, views)])
        return pd.Series(found, self._shown.names[: len(found)])

    @property
    def family(self) -> str:
        return self._view.family.name

    @property
    def link(self) -> str:
        return self._view.family.link

    @property
    def components(self) -> int:
        """How many the model for the missing values has. The usual fit has one."""
        return self._estimates.components

    @property
    def scale(self) -> float:
        """The ML residual variance, whose divisor is n."""
        return float(np.exp(self._ancillary("variance", "residual variance", "gaussian").iloc[0]))

    @property
    def thresholds(self) -> "pd.Series[float]":
        """Of an ordinal fit: P(Y ≤ level) = F(threshold - the linear predictor)."""
        return self._ancillary("threshold", "thresholds", "ordinal")

    @property
    def dispersion(self) -> float:
        """Of a negative binomial fit: the variance is μ + dispersion·μ²."""
        logs = self._ancillary("dispersion", "dispersion", "negative_binomial")
        return float(np.exp(logs.iloc[0]))

    @property
    def rsquared(self) -> float:
        """1 - scale / the model's variance of the outcome, over all rows.

        With random effects it is conditional: they count among what explains the outcome.
        """
        if self._view.rsquared is None:
            raise MomentemError(
                f"R-squared has no meaning for the {self.family} family. Compare models by aic or "
                "wald_test, and judge an effect's size by marginal_effects."
            )
        return self._view.rsquared

    @property
    def llf(self) -> float:
        """The log-likelihood of the outcome and the incomplete predictors, given the others."""
        if self._estimates.llf is None:
            raise MomentemError(
                "A flexible fit maximises no likelihood of your model, so it has no llf, AIC or "
                "BIC. Compare models with wald_test."
            )
        return self._estimates.llf

    @property
    def aic(self) -> float:
        """Counts every parameter: the coefficients, the variance and the predictors' model."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        return self._criterion(float(np.log(self._estimates.nobs)))

    @property
    def nobs(self) -> int:
        return self._estimates.nobs

    @property
    def converged(self) -> bool:
        return self._estimates.converged

    @property
    def n_iter(self) -> int:
        return self._estimates.n_iter

    @property
    def predictors(self) -> list[str]:
        """The formula's variables and then the auxiliary ones, named as `auxiliary` takes them."""
        return [variable.name for variable in self._spec.variables]

    @property
    def predictor_mean(self) -> "pd.Series[float]":
        """The ML means, in the user's units. Those of a factor's dummies are proportions."""
        centres, spreads = _units(self._spec)
        return centres + spreads * self._estimates.mean[: len(centres)]

    @property
    def predictor_cov(self) -> pd.DataFrame:
        _, spreads = _units(self._spec)
        cov = self._estimates.cov[: len(spreads), : len(spreads)] * np.outer(spreads, spreads)
        return pd.DataFrame(cov, spreads.index, spreads.index)

    @property
    def patterns(self) -> pd.DataFrame:
        """A row for each pattern: the variables missing, its count, and its MDP (0: complete)."""
        return pd.DataFrame(list(self._estimates.patterns))

    @property
    def fittedvalues(self) -> "pd.Series[float] | pd.DataFrame":
        """What `predict` gives for the fitted rows: E[Y | the predictors that each observes]."""
        estimation = self._with_rows("fittedvalues")
        found, index = fitted_values(estimation, self._view), estimation.model.table.index
        if found.ndim == 2:
            return pd.DataFrame(found, index, list(self._view.equation.levels))
        return pd.Series(found, index, name=self._view.equation.label)

    @property
    def resid(self) -> "pd.Series[float]":
        """The outcome less `fittedvalues`, NaN without it. If ordinal, P(Y < y) - P(Y > y).

        A Cox fit has martingale residuals: a row's events, 0 or 1, less those expected of it.
        """
        estimation = self._with_rows("resid")
        return pd.Series(residuals(estimation, self._view), estimation.model.table.index)

    def cov_params(self) -> pd.DataFrame:
        transform, names = self._shown.coefficients.matrix, self._shown.names
        return pd.DataFrame(transform @ self._inference.cov @ transform.T, names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        found = reported_intervals(self._shown, self._inference, alpha)
        return self._limits(found.lower, found.upper)

    def variance_components(self, alpha: float = 0.05) -> pd.DataFrame:
        """The random effects' SDs and correlations, and the ICC, with intervals."""
        effects = self._random("variance_components")
        assert self._inference.few is not None
        return effects.components(self._inference.few, alpha)

    def loadings(self, alpha: float = 0.05) -> pd.DataFrame:
        """Of each indicator on its latent variable, with the standardised loading.

        `reliability` is the share of the indicator's variance that is not error.
        """
        self._require_latents("loadings")
        whole = self._whole
        found = reported_intervals(whole._shown, whole._inference, alpha)
        return noted_loadings(Loadings(self._estimates).table(found))

    def reliability(self) -> "pd.Series[float]":
        """Omega: for each latent variable, its share in the variance of its indicators' sum."""
        self._require_latents("reliability")
        return Loadings(self._estimates).omega()

    def factor_scores(self) -> pd.DataFrame:
        """Each row's expected latent variables, given all that it observes, outcomes included.

        The columns that end in _se are their SDs, which take the estimates as known.
        """
        self._require_latents("factor_scores")
        return score_table(self._with_rows("factor_scores"))

    def fit_indices(self) -> "pd.Series[float]":
        """Chi-squared, CFI, TLI, RMSEA with its 90% interval, and SRMR, without the products."""
        if isinstance(found := self._model_fit("fit_indices").indices, str):
            raise MomentemError(found)
        return RoundedSeries(found)

    def product_test(self) -> HypothesisTest:
        """With latent variables: the likelihood-ratio test of all the products and powers."""
        if isinstance(found := self._model_fit("product_test").products, str):
            raise MomentemError(found)
        return chi_squared_test(*found)

    def summary(
        self, alpha: float = 0.05, *, listwise: bool = False, check: bool | None = None
    ) -> Summary:
        """The table to print or export. `listwise` puts the fit to the complete rows beside it.

        It shows the verdict of `check()` for up to 10,000 rows and 30 variables; with check=True
        always, and with False never. Where that objects, the flexible estimates stand alongside.
        """
        require_choice("check", check, (None, True, False))
        if check:
            self.check()
        find = self._quick_check if check is not False else None
        options = self._estimates.options
        criteria = None if options.weights or options.flexible else (self.aic, self.bic)
        with keep_warnings(self._warnings):
            return summarise(self._shown, self._source, criteria, alpha, listwise, find)

    def report(
        self,
        path: FilePath | None = None,
        *,
        alpha: float = 0.05,
        listwise: bool = False,
        check: bool = True,
        standardized: bool = False,
        test: Texts | None = None,
        terms: bool = False,
        sensitivity: Texts | None = None,
        slopes: str | None = None,
        at: Settings | Texts | None = None,
        johnson_neyman: str | None = None,
        marginal_effects: str | None = None,
        scale: Scale = "response",
        level: Level | None = None,
        time: Sequence[float] | float | None = None,
        equation: str | None = None,
        mediation: Sequence[str] | None = None,
        contrast: Sequence[Level] | None = None,
        compare: "Result | None" = None,
        bootstrap: Bootstrap | None = None,
        bca: bool = False,
        plot: FilePath | None = None,
        plot_kind: str = "interaction",
        warnings: Texts | None = None,
    ) -> Report:
        """All that `momentem fit` shows. With `path`, it also writes the page of `--report`.

        The keywords are the command's flags, but `compare` takes the smaller model's result, and
        `bootstrap` this one's. `warnings` are further ones for the page, such as those of `read`.

        In a system, `mediation=("x", "y")` adds the effects of x on y, and `equation` names the
        outcome that slopes, marginal effects and the like are about. In a Cox model, `time` adds
        the survival at those times, and is also that of any marginal effects.
        """
        request = ReportRequest(
            path=path,
            alpha=alpha,
            listwise=listwise,
            check=check,
            standardized=standardized,
            tests=read_texts("test", test),
            terms=terms,
            sensitivity=read_texts("sensitivity", sensitivity),
            slopes=slopes,
            at=read_settings(at, [Predictors(v, self._source) for v in self._estimates.views()]),
            johnson_neyman=johnson_neyman,
            marginal_effects=marginal_effects,
            scale=scale,
            level=level,
            times=time,
            equation=equation,
            mediation=read_pair("mediation", mediation, '("x", "y")'),
            contrast=read_pair("contrast", contrast, "(0, 1)"),
            bca=bca,
            plot=plot,
            plot_kind=plot_kind,
        )
        return Reporter(
            self, request, bootstrap, compare, read_texts("warnings", warnings)
        ).report()

    def check(self) -> Check:
        """Whether the fit can be trusted on these data: `.ok`, and a text that says what to do.

        The model's assumptions are judged by how far their failure moves your coefficients.
        `.flexible` is the flexible fit that the check made, and the one to report if it objects.
        """
        if self._source.verdict is None:
            self._source.verdict = self._whole._judge()
        found = self._source.verdict
        flexible = self if self._estimates.options.flexible else self._whole._flexible
        if flexible and self._whole is not self:
            flexible = flexible[self._view.equation.label]
        return Check(found.ok, found.text, found._columns, flexible)

    def wald_test(self, hypothesis: str | Sequence[str]) -> HypothesisTest:
        """A joint test of whole terms, as in "g:h", or of equations, as in "x = 0, a = 2 * b"."""
        return wald_test(hypothesis, self._shown, self._inference)

    def wald_test_terms(self) -> pd.DataFrame:
        """A row for each term of the formula: the test that all its coefficients are 0."""
        return noted_term_tests(term_tests(self._shown, self._inference))

    def proportional_odds_test(self) -> pd.DataFrame:
        """Of an ordinal fit: score tests that all terms, and each, act alike at every threshold."""
        table = proportional_odds_tests(self._with_rows("proportional_odds_test"), self._view)
        is_robust = self._estimates.options.cov_type == "robust"
        return noted_departures(table, is_robust, "at every threshold", "proportional odds")

    def proportional_hazards_test(self) -> pd.DataFrame:
        """Of a Cox fit: score tests that all terms, and each, act alike at every time."""
        self._require_cox("proportional_hazards_test")
        table = proportional_hazards_tests(self._with_rows("proportional_hazards_test"), self._view)
        is_robust = self._estimates.options.cov_type == "robust"
        return noted_departures(table, is_robust, "at every time", "proportional hazards")

    def compare_lr_test(self, restricted: "Result") -> HypothesisTest:
        """The likelihood-ratio test against a fit with only some of these terms."""
        if not isinstance(restricted, Result):
            raise MomentemError("Pass the smaller model's result, from momentem.fit.")
        return likelihood_ratio_test(self._estimates, restricted._estimates)

    @overload
    def predict(
        self, data: object, *, sd: Literal[True], scale: Scale = "response"
    ) -> pd.DataFrame: ...
    @overload
    def predict(
        self, data: object, *, sd: bool = False, scale: Scale = "response"
    ) -> "pd.Series[float] | pd.DataFrame": ...
    def predict(
        self, data: object, *, sd: bool = False, scale: Scale = "response"
    ) -> "pd.Series[float] | pd.DataFrame":
        """E[Y | the predictors observed in each row]; with `sd`, also SD[Y | them].

        For a binary outcome that is the event's probability, and an ordinal one gets a column for
        each level. With scale="link" it is the linear predictor's mean and SD instead. A Cox fit
        always gives that, which is the log hazard ratio against a row whose predictors are all 0.
        """
        return predictions(self._view, Table(data), sd, scale)

    def bootstrap(
        self, n: int = 1000, *, seed: int | None = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Refit to `n` resamples of the rows, or of the clusters. `n_jobs` is joblib's."""
        refusal = "A saved result holds no rows to resample. Fit the data again."
        whole = run_bootstrap(self._with_rows("bootstrap", refusal), n, seed, n_jobs)
        return whole if self._whole is self else whole[self._view.equation.label]

    def impute(
        self, m: int = 20, *, seed: int | None = None, observed_only: bool = False
    ) -> Imputations:
        """`m` copies of the data, in which the model's variables have no missing values.

        With `observed_only`, each draw becomes the nearest value that its column has in the data.
        """
        return draw_imputations(self._with_rows("impute"), m, seed, observed_only)

    def sensitivity(
        self, variable: str, shifts: Sequence[float] | None = None, *, alpha: float = 0.05
    ) -> Sensitivity:
        """The coefficients had the variable's missing values been lower or higher than imputed.

        `shifts` are in standard deviations of its observed values, by default from -2 to 2.
        """
        if self._spec.latents:
            raise MomentemError(
                "sensitivity is not available with latent variables. Use it on the same model with "
                "scale scores, as in mean(a, b, c)."
            )
        tried = read_shifts(shifts)
        fits = ShiftedFits(self._with_rows("sensitivity"), self._shown, variable, alpha)
        return tabulate_shifts(fits, tried, alpha)

    def plot_diagnostics(self, *, figure: "Figure | None" = None) -> "Figure":
        """Residuals, their normal quantiles, influential rows, and observed and imputed values."""
        from momentem._presentation.diagnostics.figures import diagnostics

        panels = gather_panels(self._with_rows("plot_diagnostics"), self._view)
        label = partial(label_of, spec=self._spec)
        return diagnostics(panels, self._view.equation.is_continuous, label, figure)

    def plot_proportional_hazards(
        self, *, alpha: float = 0.05, figure: "Figure | None" = None
    ) -> "Figure":
        """Of a Cox fit: each coefficient over time, from the scaled Schoenfeld residuals."""
        from momentem._presentation.survival_plots import coefficients_over_time

        require_fraction("alpha", alpha, "0.05")
        self._require_cox("plot_proportional_hazards")
        found = trends(self._with_rows("plot_proportional_hazards"), self._view)
        time = label_of(self._spec.times.outcome.time.name, self._spec)
        return coefficients_over_time(found, time, alpha, figure)

    def plot_patterns(self, *, ax: "Axes | None" = None) -> "Axes":
        """Which variables are missing together, and in how many rows."""
        from momentem._presentation import plots

        predictors = [v for v in self._spec.variables if v.name not in self._spec.mediators]
        names = [
            v.name for v in self._spec.outcomes + predictors if v.name not in self._spec.latents
        ]
        return plots.patterns(names, {p.missing: p.count for p in self._estimates.patterns}, ax)

    def plot_random_effects(
        self, *, alpha: float = 0.05, figure: "Figure | None" = None
    ) -> "Figure":
        """A caterpillar plot: each cluster's effects in rank order, with intervals."""
        from momentem._presentation.caterpillar import caterpillar

        require_fraction("alpha", alpha, "0.05")
        if not has_random_effects(self._spec):
            raise _no_random_effects("plot of them", self._spec)
        return caterpillar(self._view, alpha, figure)

    def save(self, path: FilePath, *, check: bool | None = None) -> None:
        """Write the result, without its rows, as JSON for `momentem.load`.

        It keeps the verdict of any check. One is made first where `summary` would make it; with
        check=True always, and with False never.
        """
        require_choice("check", check, (None, True, False))
        if check:
            self.check()
        elif check is None:
            self._quick_check()
        write_atomically(path, storage.dump(self._estimates, self._source))

    def _quick_check(self) -> Verdict | None:
        """The verdict, if it is known already or takes little time."""
        if self._recipe is not None and verdict.is_quick(self._estimates):
            return self.check()
        return self._source.verdict

    def _judge(self) -> Verdict:
        if self._recipe is None:
            raise MomentemError(
                "This saved result was not checked, and holds no rows to check it by. Fit the data "
                "again, and call check() before save()."
            )
        if not self.converged:
            return verdict.NOT_CONVERGED
        if self._estimates.options.flexible:
            return verdict.IS_FLEXIBLE_LATENT if self._spec.latents else verdict.IS_FLEXIBLE
        _ = self._inference  # so that a fault of this fit is not laid to the flexible one
        usual = self._with_rows("check")
        recipe = self._recipe.made_flexible(usual)
        # Its report repeats the warnings about the data, but not those that it is the answer to.
        warnings = [text for text in self._warnings if "flexible=True" not in text]
        try:
            with one_blas_thread(), keep_warnings(warnings, quietly=True), progress("Checking"):
                flexible = recipe.estimate()
                assert isinstance(flexible, verdict.FlexibleFit)
                found = verdict.judge(usual, flexible)
        except MomentemError as failure:
            return Verdict(
                False, f"The fit could not be checked, because the flexible fit failed: {failure}"
            )
        self._flexible = Result(flexible.estimates, flexible, warnings, recipe)
        return found

    @cached_property
    def _inference(self) -> Inference:
        with keep_warnings(self._warnings):
            return self._shown.inference(self._source.inference)

    def _intervals(self, contrasts: Contrasts, alpha: float) -> Intervals:
        return wald_intervals(contrasts, self._shown.values, self._inference, alpha)

    def _random(self, wanted: str) -> RandomEffects:
        if self._spec.clustering is None:
            raise _no_random_effects(wanted, self._spec)
        return RandomEffects(self._view)

    def _require_latents(self, purpose: str) -> None:
        if not self._spec.latents:
            raise MomentemError(
                f"{purpose} is for a model with latent variables. Declare one with a line such as "
                '"f =~ a + b + c".'
            )

    def _model_fit(self, purpose: str) -> ModelFit:
        self._require_latents(purpose)
        assert self._source.model_fit is not None
        return self._source.model_fit

    def _criterion(self, penalty: float) -> float:
        if self._estimates.options.weights:
            raise MomentemError("A weighted fit has no AIC or BIC. Compare models with wald_test.")
        return penalty * self._spec.system.n_free - 2 * self.llf

    def _ancillary(self, kind: str, what: str, family: str) -> "pd.Series[float]":
        table = self._view.table
        if not table.terms(kind):
            label = self._view.equation.label
            takes = f'{{"{label}": "{family}"}}' if self._spec.is_system else f'"{family}"'
            raise MomentemError(
                f"This is a {self.family} fit, which has no {what}. That takes family={takes}."
            )
        return pd.Series(table.contrasts_of(kind).at(self._view.values), table.terms(kind))


def load(path: FilePath) -> Result:
    """Read a result that `Result.save` wrote. Its `predict` runs the formula's code."""
    return Result(*storage.parse(path), warnings=[])


def _no_random_effects(wanted: str, spec: Specification) -> MomentemError:
    if spec.is_system:
        return MomentemError(
            f"A system of equations has no random effects, and so no {wanted}. For errors that "
            "allow for clusters, fit it with cluster=."
        )
    return MomentemError(
        f"This fit has no random effects, and so no {wanted}. Add one to the formula, as in "
        '"y ~ x + (1 | school)".'
    )


def _units(spec: Specification) -> "tuple[pd.Series[float], pd.Series[float]]":
    units = {
        name: (0.0, 1.0) if variable.categorical else (variable.centre, variable.spread)
        for variable in spec.variables
        for name in variable.coordinates
    }
    table = pd.DataFrame.from_dict(units, orient="index", columns=["centre", "spread"], dtype=float)
    return table["centre"].rename(None), table["spread"].rename(None)
