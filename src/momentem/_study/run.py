"""Run what is left of a study, replication by replication, on local cores or a Dask cluster."""

import math
import os
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from momentem._arguments import require_choice, require_count
from momentem._errors import MomentemError, warn
from momentem._study.design import FACTORS, METHODS, Cell, Study
from momentem._study.real_data import with_real_cell
from momentem._study.replicate import run_replicate
from momentem._study.report import write_report
from momentem._study.simulate import check_size, pattern_counts
from momentem._study.store import open_store


class Budget:
    """Hands out whole replications while the pace so far says that they will end in time."""

    def __init__(self, minutes: float, workers: int) -> None:
        self._deadline = time.monotonic() + 60 * minutes
        self._workers = workers
        self._started = self._finished = 0
        self._seconds = 0.0

    def record(self, seconds: float) -> None:
        self._finished += 1
        self._seconds += seconds

    def tasks(self, pending: dict[int, list[Cell]]) -> Iterator[tuple[Cell, int]]:
        for replication, cells in pending.items():
            pace = self._seconds / max(self._finished, 1) / self._workers
            ahead = self._started - self._finished + len(cells)
            if self._started and time.monotonic() + pace * ahead > self._deadline:
                return
            self._started += len(cells)
            yield from ((cell, replication) for cell in cells)


@dataclass(frozen=True, repr=False)
class Progress:
    """What `Study.run` returns. It prints as `momentem study` does."""

    replications: int  # that are whole
    _text: str

    def __repr__(self) -> str:
        return self._text


def conduct(
    design: Study,
    folder: str | os.PathLike[str],
    replications: int,
    jobs: int,
    scheduler: str | None,
    minutes: float,
) -> Progress:
    require_count("replications", replications, 1)
    if jobs != -1:
        require_count("jobs", jobs, 1)
    if not isinstance(minutes, Real) or not float(minutes) > 0:
        raise MomentemError(f"minutes is {minutes!r}. Give a number above 0.")
    if not isinstance(folder, str | os.PathLike):
        raise MomentemError(f"folder is {folder!r}. Give the name of a folder.")
    design, folder = _settled(design), Path(folder)
    whole = run_study(folder, design, replications, jobs=jobs, scheduler=scheduler, minutes=minutes)
    lines = [f"Cells: {len(design.cells())}. Replications: {whole} of {replications}."]
    if whole < replications:
        lines.append("The time ran out. Repeat the command to go on.")
    lines += ["", write_report(folder, design, whole), f"Tables and figures are in {folder}."]
    return Progress(whole, "\n".join(lines))


def _settled(design: Study) -> Study:
    """Checked, and in the one form that a folder stores, so that a rerun is seen to be the same."""
    require_choice("real_data", design.real_data, (True, False))
    fields: dict[str, Any] = {}
    for name, least in (("seed", 0), ("grid_points", 2), ("bootstrap", 0)):
        require_count(name, getattr(design, name), least)
        fields[name] = int(getattr(design, name))
    if design.bootstrap == 1:
        raise MomentemError("One resample gives no interval. Try --bootstrap 1000.")
    for name in FACTORS:
        levels = np.ravel(getattr(design, name))
        if not levels.size or levels.dtype.kind not in "iuf":
            raise MomentemError(f"{name} is {getattr(design, name)!r}. Give one number or more.")
        fields[name] = tuple(np.unique(levels).tolist())
        if design.real_data and fields[name] != getattr(Study, name):
            raise MomentemError(f"real_data has one fixed cell. Leave out {name}.")
    methods: list[Any] = np.ravel(design.methods).tolist()
    for method in methods or [design.methods]:
        require_choice("A method", method, tuple(METHODS))
    design = replace(design, methods=tuple(m for m in METHODS if m in methods), **fields)
    return with_real_cell(design) if design.real_data else design


def run_study(
    folder: Path,
    design: Study,
    replications: int,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    minutes: float = math.inf,
) -> int:
    """Fit what `folder` lacks. Returns how many of the replications are now whole."""
    cells = design.cells()
    for cell in cells:
        check_size(cell.n, cell.p)
        pattern_counts(cell.n, cell.missing, cell.mdp3)
    # Mixing slow and quick cells makes the pace so far a fair guide to the rest.
    random.Random(0).shuffle(cells)

    with _workers(jobs, scheduler) as workers, open_store(folder, design) as store:
        pending = _pending(cells, replications, store.finished())
        budget = Budget(minutes, workers)
        # Tasks are drawn lazily and stored one by one: workers never wait for a replication to
        # end, and a kill costs only the data sets in hand.
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        tasks = (joblib.delayed(run_replicate)(design, *task) for task in budget.tasks(pending))
        total = replications * len(cells)
        done = total - sum(map(len, pending.values()))
        with tqdm(total=total, initial=done, unit=" data sets", smoothing=0, disable=None) as bar:
            for replicate in parallel(tasks):
                budget.record(replicate.wall_seconds)
                store.add(replicate)
                bar.update()
        return min(_pending(cells, replications, store.finished()), default=replications + 1) - 1


def _pending(
    cells: list[Cell], replications: int, finished: set[tuple[int, Cell]]
) -> dict[int, list[Cell]]:
    return {
        replication: left
        for replication in range(1, replications + 1)
        if (left := [cell for cell in cells if (replication, cell) not in finished])
    }


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[int]:
    """Point joblib at the workers, and give their number."""
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield joblib.effective_n_jobs(jobs)
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise MomentemError(
            "--scheduler needs Dask. Install it with: pip install distributed"
        ) from error
    try:
        client = Client(scheduler)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise MomentemError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. "
            "Give the address that `dask scheduler` prints."
        ) from error
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        try:
            workers = joblib.effective_n_jobs(-1)
        except TimeoutError as error:
            raise MomentemError(
                f"The Dask scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from error
        if workers == 1:
            warn("The Dask cluster has one thread, so the study runs here. Add workers to use it.")
        yield workers
