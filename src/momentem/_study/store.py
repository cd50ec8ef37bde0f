"""A study's results in one SQLite file, which survives a kill and can be shared by two runs."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentem._errors import MomentemError, warn
from momentem._study.design import FACTORS, Cell, Study
from momentem._version import __version__

DATABASE = "study.sqlite"
FORMAT_VERSION = 1

_TABLES = (
    "CREATE TABLE study (version TEXT NOT NULL, design TEXT NOT NULL)",
    """CREATE TABLE fits (
        replication INTEGER, n INTEGER, p INTEGER, missing REAL, mdp3 REAL, method TEXT,
        seconds REAL, fit_failure TEXT, interval_failure TEXT, bootstrap_failure TEXT,
        failed_resamples INTEGER, coefficients BLOB,
        PRIMARY KEY (replication, n, p, missing, mdp3, method)
    ) WITHOUT ROWID""",
)
# Stored as raw bytes, so a change here needs a new FORMAT_VERSION.
# Coverage is 0, 1 or NaN, which half precision holds exactly.
COEFFICIENT = np.dtype(
    [("order", "u1"), ("deviation", "<f8"), ("covered", "<f2"), ("bootstrap_covered", "<f2")]
)


@dataclass
class Fit:
    """One method on one data set. What could not be computed is NaN, and a failure says why."""

    method: str
    coefficients: NDArray[np.void]
    seconds: float = 0.0
    fit_failure: str | None = None
    interval_failure: str | None = None
    bootstrap_failure: str | None = None
    failed_resamples: int = 0


@dataclass(frozen=True)
class Replicate:
    """Every method on one data set."""

    replication: int
    cell: Cell
    fits: list[Fit]
    wall_seconds: float


def blank_coefficients(terms: Iterable[str]) -> NDArray[np.void]:
    """A row for each term, holding only its order: the number of variables that it multiplies."""
    orders = [0 if term == "Intercept" else 1 + term.count(":") for term in terms]
    return np.array([(order, np.nan, np.nan, np.nan) for order in orders], dtype=COEFFICIENT)


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, replicate: Replicate) -> None:
        """Keep all of a data set's fits or none. Those that another run has stored stay as is."""
        rows = [
            {"replication": replicate.replication, **replicate.cell._asdict(), **asdict(fit)}
            | {"coefficients": fit.coefficients.tobytes()}
            for fit in replicate.fits
        ]
        columns, values = ", ".join(rows[0]), ", ".join(f":{name}" for name in rows[0])
        with self._connection:
            self._connection.executemany(
                f"INSERT OR IGNORE INTO fits ({columns}) VALUES ({values})", rows
            )

    def finished(self) -> set[tuple[int, Cell]]:
        rows = self._connection.execute("SELECT replication, n, p, missing, mdp3 FROM fits")
        return {(replication, Cell(*levels)) for replication, *levels in rows}

    def read(self, replications: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The first replications, as a table of fits and a table of their coefficients."""
        fits = pd.read_sql_query(
            "SELECT * FROM fits WHERE replication <= ? "
            "ORDER BY replication, n, p, missing, mdp3, method",
            self._connection,
            params=(replications,),
        )
        packed = fits.pop("coefficients")
        values = np.frombuffer(b"".join(packed), dtype=COEFFICIENT)
        owner = fits.index.repeat([len(blob) // COEFFICIENT.itemsize for blob in packed])
        coefficients = fits.loc[owner, ["replication", *FACTORS, "method"]]
        coefficients = coefficients.assign(
            term=coefficients.groupby(level=0).cumcount().to_numpy(),
            order=values["order"].astype(int),
            deviation=values["deviation"],
            square_error=values["deviation"] ** 2,
            covered=values["covered"].astype(float),
            bootstrap_covered=values["bootstrap_covered"].astype(float),
        )
        return fits, coefficients.reset_index(drop=True)


@contextmanager
def open_store(folder: Path, design: Study) -> Iterator[Store]:
    """Start a study in `folder`, or reopen the same study there."""
    path = folder / DATABASE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        at_risk = sorted(f.name for f in folder.iterdir() if f.suffix in (".csv", ".gz", ".png"))
    except OSError as error:
        raise MomentemError(
            f"Cannot use {folder} as a folder: {error.strerror}. Choose another."
        ) from error
    if at_risk and not path.exists():
        raise MomentemError(
            f"{folder} holds other files, such as {at_risk[0]}, that a study could overwrite. "
            "Give a new or empty folder."
        )
    try:
        # The wait, in seconds, is for another run that is writing to the same folder.
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            _claim(connection, path, design)
            yield Store(connection)
    except sqlite3.Error as error:
        raise MomentemError(
            f"Cannot use {path}: {error}. Check the disk and the file, or give a new folder."
        ) from error


def _claim(connection: sqlite3.Connection, path: Path, design: Study) -> None:
    settings = json.dumps(asdict(design))
    with connection:
        connection.execute("BEGIN IMMEDIATE")  # so that only one of two new runs makes the tables
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchall():
            for table in _TABLES:
                connection.execute(table)
            connection.execute("INSERT INTO study VALUES (?, ?)", (__version__, settings))
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    (found,) = connection.execute("PRAGMA user_version").fetchone()
    if found != FORMAT_VERSION:
        raise MomentemError(
            f"{path} is in format {found}, and this momentem reads format {FORMAT_VERSION}. "
            "Give a new folder."
        )
    version, stored = connection.execute("SELECT version, design FROM study").fetchone()
    if version != __version__:
        warn(
            f"{path.parent} was begun with momentem {version}. Fits that {__version__} adds may "
            "differ from those, in their times above all."
        )
    old, new = json.loads(stored), json.loads(settings)
    if old["real_data"] != design.real_data:
        changed = f"{'with' if old['real_data'] else 'without'} --real-data"
    elif flags := [_flag(name, old[name]) for name in new if old[name] != new[name]]:
        changed = f"with {' '.join(flags)}"
    else:
        return
    raise MomentemError(
        f"{path.parent} holds a study run {changed}. Resume it that way, or give a new folder."
    )


def _flag(name: str, value: object) -> str:
    values = value if isinstance(value, list) else [value]
    return " ".join([f"--{name.replace('_', '-')}", *map(str, values)])
