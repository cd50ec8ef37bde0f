"""One unit of a study's work: draw a data set, and fit it by every method."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentem._engine.threads import one_thread
from momentem._errors import MomentemError, MomentemWarning
from momentem._front.fitting import fit
from momentem._study import real_data
from momentem._study.design import Cell, Study
from momentem._study.simulate import simulate
from momentem._study.store import Fit, Replicate, blank_coefficients


@dataclass(frozen=True)
class DataSet:
    formula: str
    frame: pd.DataFrame
    truth: "pd.Series[float]"
    bootstrap_seed: int


def draw_problem(design: Study, cell: Cell, replication: int) -> DataSet:
    # Keyed by the cell's values, not its place, so that any part of a design draws the same data.
    key = (cell.n, cell.p, round(cell.missing * 1e9), round(cell.mdp3 * 1e9), replication)
    rng = np.random.default_rng(np.random.SeedSequence(design.seed, spawn_key=key))
    if design.real_data:
        formula, frame, truth = real_data.FORMULA, real_data.draw(cell, rng), real_data.truth()
    else:
        drawn = simulate(cell.n, cell.p, missing=cell.missing, mdp3=cell.mdp3, seed=rng)
        formula, frame, truth = drawn.formula, drawn.frame, drawn.params
    return DataSet(formula, frame, truth, bootstrap_seed=int(rng.integers(2**32)))


def run_replicate(design: Study, cell: Cell, replication: int) -> Replicate:
    started = time.monotonic()
    with one_thread(), warnings.catch_warnings():
        # What the warnings tell of, non-convergence and failed resamples, is recorded instead.
        warnings.simplefilter("ignore", MomentemWarning)
        problem = draw_problem(design, cell, replication)
        fits = [_fit(problem, method, design) for method in design.methods]
    return Replicate(replication, cell, fits, wall_seconds=time.monotonic() - started)


def _fit(problem: DataSet, method: str, design: Study) -> Fit:
    options: dict[str, dict[str, Any]] = {
        "contour": {"integrator": "contour"},
        "grid": {"integrator": "grid", "grid_points": design.grid_points},
        "ni": {"method": "ni", "grid_points": design.grid_points},
        "flexible": {"flexible": True},
    }
    truth = problem.truth
    record = Fit(method, blank_coefficients(truth.index))
    # The thread's own clock, because a Dask worker may run other tasks in the same process.
    started = time.thread_time()
    try:
        result = fit(problem.formula, problem.frame, **options[method])
    except MomentemError as error:
        record.fit_failure = str(error)
        return record
    finally:
        record.seconds = time.thread_time() - started
    if not result.converged:
        record.fit_failure = f"No convergence in {result.n_iter} iterations."
        return record

    record.coefficients["deviation"] = result.params[truth.index] - truth
    try:
        record.coefficients["covered"] = _covers(result.conf_int(), truth)
    except MomentemError as error:
        record.interval_failure = str(error)
    if design.bootstrap:
        try:
            resamples = result.bootstrap(design.bootstrap, seed=problem.bootstrap_seed, n_jobs=1)
            record.failed_resamples = int(resamples.n_failed)
            record.coefficients["bootstrap_covered"] = _covers(resamples.conf_int(), truth)
        except MomentemError as error:
            record.bootstrap_failure = str(error)
    return record


def _covers(intervals: pd.DataFrame, truth: "pd.Series[float]") -> NDArray[np.bool_]:
    limits = intervals.loc[truth.index]
    if limits.isna().to_numpy().any():
        raise MomentemError("A confidence limit is undefined.")
    return truth.between(limits["lower"], limits["upper"]).to_numpy(dtype=bool)
