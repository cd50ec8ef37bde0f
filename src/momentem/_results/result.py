"""What `fit` returns."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
import pandas as pd

from momentem._engine.prediction import predict
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError
from momentem._files import write_atomically
from momentem._model.new_rows import arrange_new_rows
from momentem._model.specification import Specification
from momentem._model.table import Table
from momentem._results import hypotheses, storage
from momentem._results.bootstrap import Bootstrap, run_bootstrap
from momentem._results.estimation import Estimation
from momentem._results.hypotheses import HypothesisTest
from momentem._results.intervals import Contrasts, Intervals, wald_intervals
from momentem._results.probing import Probing
from momentem._results.record import Record
from momentem._results.standardized import standardized_coefficients
from momentem._results.summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(Probing):
    """A fitted regression, from `fit` or `load`. Standard errors are computed on first use."""

    def __init__(
        self, spec: Specification, record: Record, source: Estimation | storage.Stored
    ) -> None:
        self._spec, self._record, self._source = spec, record, source

    def __repr__(self) -> str:
        return f"<momentem.Result: {self.formula}, {self.nobs} rows>"

    @property
    def formula(self) -> str:
        return self._spec.formula

    @property
    def params(self) -> "pd.Series[float]":
        return self._by_term(self._coefficients.at(self._record.parameters.theta))

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors, with no small-sample correction."""
        return self._by_term(self._coefficients.errors(self._source.inference.cov))

    @property
    def tvalues(self) -> "pd.Series[float]":
        """params / bse, with the small-sample correction unless use_t=False."""
        return self._by_term(self._intervals(self._coefficients, 0.05).t)

    @property
    def pvalues(self) -> "pd.Series[float]":
        return self._by_term(self._intervals(self._coefficients, 0.05).p)

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of tests and intervals. Infinite with use_t=False."""
        return self._source.inference.df

    @property
    def fmi(self) -> "pd.Series[float]":
        """The fraction of each coefficient's information that the missing values took."""
        return self._by_term(self._source.inference.missing_information)

    @property
    def standardized_params(self) -> "pd.Series[float]":
        """The coefficients once the outcome and the continuous variables are z-scores."""
        return self._by_term(standardized_coefficients(self._spec, self._record))

    @property
    def scale(self) -> float:
        """The ML residual variance, whose divisor is n."""
        return self._record.parameters.scale * self._spec.design.outcome_spread**2

    @property
    def rsquared(self) -> float:
        """1 - scale / the model's variance of the outcome, over all rows."""
        return self._record.rsquared

    @property
    def llf(self) -> float:
        """The log-likelihood of the outcome and the incomplete predictors, given the others."""
        return self._record.llf

    @property
    def aic(self) -> float:
        """Counts every parameter: the coefficients, the variance and the predictors' model."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        return self._criterion(float(np.log(self.nobs)))

    @property
    def nobs(self) -> int:
        return self._record.nobs

    @property
    def converged(self) -> bool:
        return self._record.converged

    @property
    def n_iter(self) -> int:
        return self._record.n_iter

    @property
    def predictor_mean(self) -> "pd.Series[float]":
        """The ML means, in the user's units. Those of a factor's dummies are proportions."""
        centre, spread = self._units()
        return centre + spread * self._record.mean[:-1]

    @property
    def predictor_cov(self) -> pd.DataFrame:
        _, spread = self._units()
        cov = self._record.cov[:-1, :-1] * np.outer(spread, spread)
        return pd.DataFrame(cov, spread.index, spread.index)

    @property
    def patterns(self) -> pd.DataFrame:
        """A row for each pattern: the variables missing, its count, and its MDP (0: complete)."""
        return pd.DataFrame(self._record.patterns)

    def cov_params(self) -> pd.DataFrame:
        transform, names = self._spec.design.transform, self._spec.design.names
        return pd.DataFrame(transform @ self._source.inference.cov @ transform.T, names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        found = self._intervals(self._coefficients, alpha)
        return self._limits(found.lower, found.upper)

    def summary(self, alpha: float = 0.05, *, listwise: bool = False) -> Summary:
        """The table to print or export. `listwise` puts the fit to the complete rows beside it."""
        criteria = None if self._record.options.weights else (self.aic, self.bic)
        return summarise(self._spec, self._record, self._source, criteria, alpha, listwise)

    def wald_test(self, hypothesis: str | Sequence[str]) -> HypothesisTest:
        """A joint test of linear equations, such as "x = 0, x:z = 0" or "a = 2 * b"."""
        theta, inference = self._record.parameters.theta, self._source.inference
        return hypotheses.wald_test(hypothesis, self._spec.design, theta, inference)

    def compare_lr_test(self, restricted: "Result") -> HypothesisTest:
        """The likelihood-ratio test against a fit with only some of these terms."""
        if not isinstance(restricted, Result):
            raise MomentemError("Pass the smaller model's result, from momentem.fit.")
        return hypotheses.likelihood_ratio_test(
            (self._spec, self._record), (restricted._spec, restricted._record)
        )

    @overload
    def predict(self, data: object, *, sd: Literal[False] = False) -> "pd.Series[float]": ...
    @overload
    def predict(self, data: object, *, sd: Literal[True]) -> pd.DataFrame: ...
    def predict(self, data: object, *, sd: bool = False) -> "pd.Series[float] | pd.DataFrame":
        """E[Y | the predictors observed in each row]; with `sd`, also SD[Y | them]."""
        table, design = Table(data), self._spec.design
        moments = np.empty((len(table), 2))
        if len(table):
            rows = arrange_new_rows(self._spec, table)
            with one_blas_thread(), np.errstate(all="ignore"):
                moments[rows.order] = predict(
                    self._spec.structure, self._record.parameters, rows.sample
                )
        if (overflowed := ~np.isfinite(moments.sum(axis=1))).any():
            raise MomentemError(
                f"The prediction overflows in {table.row(overflowed)}. Check its values."
            )
        mean = design.outcome_centre + design.outcome_spread * moments[:, 0]
        if not sd:
            return pd.Series(mean, table.index, name=self._spec.outcome_label)
        spread = design.outcome_spread * np.sqrt(moments[:, 1])
        return pd.DataFrame({"mean": mean, "sd": spread}, table.index)

    def bootstrap(
        self, n: int = 1000, *, seed: int | None = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Refit to `n` resamples of the rows, or of the clusters. `n_jobs` is joblib's."""
        if not isinstance(self._source, Estimation):
            raise MomentemError("A saved result holds no rows to resample. Fit the data again.")
        return run_bootstrap(self._source, n, seed, n_jobs)

    def plot_patterns(self, *, ax: "Axes | None" = None) -> "Axes":
        """Which variables are missing together, and in how many rows."""
        from momentem._results import plots

        names = [variable.name for variable in (self._spec.outcome, *self._spec.variables)]
        return plots.patterns(names, {p.missing: p.count for p in self._record.patterns}, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, without its rows, as JSON for `momentem.load`."""
        write_atomically(path, storage.dump(self._spec, self._record, self._source))

    def _intervals(self, contrasts: Contrasts, alpha: float) -> Intervals:
        theta = self._record.parameters.theta
        return wald_intervals(contrasts, theta, self._source.inference, alpha)

    def _criterion(self, penalty: float) -> float:
        if self._record.options.weights:
            raise MomentemError("A weighted fit has no AIC or BIC. Compare models with wald_test.")
        return penalty * self._spec.structure.n_parameters - 2 * self.llf

    def _units(self) -> "tuple[pd.Series[float], pd.Series[float]]":
        units = {
            name: (0.0, 1.0) if variable.categorical else (variable.centre, variable.spread)
            for variable in self._spec.variables
            for name in variable.coordinates
        }
        table = pd.DataFrame.from_dict(
            units, orient="index", columns=["centre", "spread"], dtype=float
        )
        return table["centre"].rename(None), table["spread"].rename(None)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote. Its `predict` runs the formula's code."""
    return Result(*storage.parse(path))
