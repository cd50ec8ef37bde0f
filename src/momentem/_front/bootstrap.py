"""The nonparametric bootstrap."""

from collections import Counter
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from momentem._arguments import require_choice, require_count, require_fraction
from momentem._engine.arrays import Floats
from momentem._errors import MomentemError, warn
from momentem._front.probing import Probing
from momentem._inference.estimates import Estimates
from momentem._inference.fits.estimation import Estimation
from momentem._inference.fits.sandwich import by_unit
from momentem._inference.intervals import Contrasts, Curved, Intervals, ratio
from momentem._inference.probing.response.averages import Averages
from momentem._inference.resampling.runs import run_resamples
from momentem._model.specification import Specification


class Bootstrap(Probing):
    """Refits to resampled rows or clusters, as `Result.bootstrap` returns them.

    Attributes:
        n_failed: Resamples that gave no estimate, and are left out of everything else here.
        failures: Their reasons, each with a count.
        seed: Give this to `Result.bootstrap` to draw the same resamples again.
    """

    def __init__(self, estimation: Estimation, outcomes: list[Floats | str], seed: int) -> None:
        self._source: Estimation = estimation
        self._spec: Specification = estimation.model.spec
        self._estimates: Estimates = estimation.estimates
        self._theta = np.array([theta for theta in outcomes if not isinstance(theta, str)])
        self.failures = dict(Counter(why for why in outcomes if isinstance(why, str)).most_common())
        self.n_failed = len(outcomes) - len(self._theta)
        self.seed = seed

    def __repr__(self) -> str:
        return (
            f"<momentem.Bootstrap: {len(self._theta)} resamples, and {self.n_failed} that failed>"
        )

    @property
    def draws(self) -> pd.DataFrame:
        """The coefficients of each resample."""
        return pd.DataFrame(self._coefficients.at(self._theta), columns=self._spec.design.names)

    @property
    def bse(self) -> "pd.Series[float]":
        return self.draws.std()

    def conf_int(
        self, alpha: float = 0.05, method: Literal["percentile", "bca"] = "percentile"
    ) -> pd.DataFrame:
        """The paper's percentile intervals, or bias-corrected and accelerated ones."""
        require_choice("method", method, ("percentile", "bca"))
        found = self._intervals(self._coefficients, alpha)
        if method == "percentile":
            return self._limits(found.lower, found.upper)

        draws = self._coefficients.at(self._theta)
        bias = special.ndtri((draws < found.estimate).mean(axis=0))
        # The infinitesimal jackknife: each unit's influence stands in for a refit without it.
        influence = by_unit(self._source.influence(), self._source.model.clusters)
        influence = influence[:, : len(self._spec.design.names)] @ self._coefficients.matrix.T
        acceleration = ((influence / np.linalg.norm(influence, axis=0)) ** 3).sum(axis=0) / 6
        z = bias + special.ndtri([[alpha / 2], [1 - alpha / 2]])
        if not np.isfinite(bias).all() or (acceleration * z >= 1).any():
            raise MomentemError(
                "The resamples lie too far to one side of the estimate for BCa. Draw more of them, "
                'or use method="percentile".'
            )
        shares = special.ndtr(bias + z / (1 - acceleration * z))
        limits = np.array([np.quantile(*pair) for pair in zip(draws.T, shares.T, strict=True)])
        return self._limits(limits[:, 0], limits[:, 1])

    def _intervals(self, contrasts: Contrasts | Curved, alpha: float) -> Intervals:
        require_fraction("alpha", alpha, "0.05")
        estimate = contrasts.at(self._estimates.parameters.of_outcome)
        draws = contrasts.at(self._theta)
        se = draws.std(axis=0, ddof=1)
        lower, upper = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
        beyond = np.minimum((draws <= 0).mean(axis=0), (draws >= 0).mean(axis=0))
        return Intervals(estimate, se, ratio(estimate, se), np.minimum(1, 2 * beyond), lower, upper)

    def _probe(self, functions: Contrasts | Curved, alpha: float) -> Intervals:
        """Each resample gives its own value, so nothing is linearised."""
        return self._intervals(functions, alpha)

    def _average(self, averages: Averages, alpha: float) -> Intervals:
        return self._intervals(averages, alpha)


def run_bootstrap(
    estimation: Estimation, n: int, seed: int | None, n_jobs: int | None
) -> Bootstrap:
    require_count("n", n, 2)
    seed = choose_seed(seed)
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise MomentemError(f"n_jobs is {n_jobs!r}. Give a number of workers, or -1 for all cores.")
    require_convergence(estimation)

    outcomes = run_resamples(estimation, n, seed, n_jobs)
    bootstrap = Bootstrap(estimation, outcomes, seed)
    if bootstrap.n_failed:
        reason = next(iter(bootstrap.failures))
        message = f"{bootstrap.n_failed} of {n} resamples failed. Most often: {reason}"
        if n - bootstrap.n_failed < 2:
            raise MomentemError(message)
        warn(f"{message} The intervals rest on the others, and may be too narrow.")
    return bootstrap


def choose_seed(seed: int | None) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**53))  # so that a double holds it exactly
    require_count("seed", seed, 0)
    return int(seed)


def require_convergence(estimation: Estimation) -> None:
    if not estimation.estimates.converged:
        raise MomentemError("The fit did not converge. Refit with a higher max_iter first.")
