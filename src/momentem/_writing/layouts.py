"""The original data and their imputations, stacked as mice, SPSS and Stata import them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from momentem._errors import MomentemError
from momentem._files import write_atomically
from momentem._table.names import DATA_ROW
from momentem._writing.labelled import require_writer, write_labelled


class _Counters(NamedTuple):
    imputation: str  # the column that numbers the copies. The original is 0.
    row: str | None  # the column that numbers the rows of each, from 1


_COUNTERS = {
    ".csv": _Counters(".imp", ".id"),  # mice's as.mids
    ".sav": _Counters("Imputation_", None),
    ".dta": _Counters("_mj", "_mi"),  # Stata's mi import ice
}


def check_target(path: str | os.PathLike[str], overwrite: bool) -> str:
    """The file's kind, if it may be written."""
    if (suffix := Path(path).suffix.lower()) not in _COUNTERS:
        raise MomentemError(
            f"Cannot tell the layout of {path}. End it in .csv for R's mice and for any other "
            "program, in .sav for SPSS, or in .dta for Stata."
        )
    if not overwrite and os.path.lexists(path):
        raise MomentemError(
            f"{path} exists. Choose another name, or replace it with overwrite=True (--overwrite)."
        )
    if suffix != ".csv":
        require_writer(suffix)
    return suffix


def write_imputations(
    path: str | os.PathLike[str],
    original: pd.DataFrame,
    copies: Iterable[pd.DataFrame],
    imputed: list[str],
    overwrite: bool,
) -> None:
    suffix = check_target(path, overwrite)
    counters = _COUNTERS[suffix]
    if taken := [name for name in counters if name in _flat(original.iloc[:0])]:
        raise MomentemError(
            f"The data have a column {taken[0]!r}, which this layout needs for itself. If they are "
            "imputations already, keep only the original rows. Otherwise rename the column."
        )
    frames = [_flat(frame) for frame in (original, *copies)]
    numbers = {counters.imputation: np.arange(len(frames)).repeat(len(original))}
    if counters.row:
        numbers[counters.row] = np.tile(np.arange(len(original)) + 1, len(frames))
    stacked = pd.concat([pd.DataFrame(numbers), pd.concat(frames, ignore_index=True)], axis=1)
    if suffix == ".csv":
        # R reads an empty cell of text as a level, and NA as missing.
        content = stacked.to_csv(index=False, na_rep="NA", lineterminator="\n").encode()
    else:
        content = write_labelled(stacked, original.attrs, imputed, suffix)
    write_atomically(path, content)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that does more than count the rows becomes a column."""
    index = frame.index
    only_counts = isinstance(index, pd.RangeIndex) and index.name in (None, DATA_ROW)
    flat = frame.reset_index(drop=only_counts or index.name in frame, allow_duplicates=True)
    flat.attrs = {}
    return flat.set_axis([str(name) for name in flat.columns], axis=1)
