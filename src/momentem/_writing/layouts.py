"""The original data and their imputations, stacked as mice, SPSS and Stata import them."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from momentem._errors import MomentemError, warn
from momentem._files import write_atomically
from momentem._table.names import DATA_ROW, list_names
from momentem._table.stored import STORED
from momentem._writing.carried import adapt_carried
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
    adapt_carried(stacked, original.attrs, suffix[1:])
    if suffix == ".csv":
        _warn_of_misreadings(frames[0], original.attrs)
        content = _as_csv(stacked)
    else:
        content = write_labelled(stacked, original.attrs, imputed, suffix)
    write_atomically(path, content)


def _as_csv(frame: pd.DataFrame) -> bytes:
    # R reads an empty cell of text as a level, and NA as missing.
    text = frame.to_csv(index=False, na_rep="NA", lineterminator="\n")
    if "\r" in text:  # a cell that holds one is quoted only if the lines end in one too
        text = frame.to_csv(index=False, na_rep="NA", lineterminator="\r\n")
    return text.encode()


def _warn_of_misreadings(frame: pd.DataFrame, attrs: Mapping[Any, Any]) -> None:
    """A CSV has no types, so its reader guesses them."""
    from_text = {name for name, stored in attrs.get(STORED, {}).items() if stored.kind == "text"}
    numbered, with_na = [], []
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = pd.Series(column.dtype.categories.map(str))
            # With two levels, a factor and its numbers make the same model.
            if len(levels) > 2 and pd.to_numeric(levels, errors="coerce").notna().all():
                numbered.append(str(name))
        if (
            column.dtype.kind in "OU"
            and name not in from_text
            and column.astype(str).eq("NA").any()
        ):
            with_na.append(str(name))
    if numbered:
        warn(
            f"The levels of {list_names(numbered)} are numbers, and a CSV cannot mark a factor, so "
            f"R will fit a straight line through them. There, write factor({numbered[0]})."
        )
    if with_na:
        warn(
            f"The text NA in {list_names(with_na)} will be read from a CSV as missing. Change that "
            "text, or write a .sav or a .dta."
        )


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that does more than count the rows becomes a column."""
    index = frame.index
    only_counts = isinstance(index, pd.RangeIndex) and index.name in (None, DATA_ROW)
    flat = frame.reset_index(drop=only_counts or index.name in frame, allow_duplicates=True)
    flat.attrs = {}
    return flat.set_axis([str(name) for name in flat.columns], axis=1)
