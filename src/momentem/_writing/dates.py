"""Dates and durations as SPSS and Stata hold them: numbers, with a format."""

from typing import Any

import numpy as np
import pandas as pd

from momentem._engine.arrays import Floats
from momentem._table.stored import find_clock

_FORMATS = {
    "date": {"sav": "DATE11", "dta": "%td"},
    "datetime": {"sav": "DATETIME20", "dta": "%tc"},
    "duration": {"sav": "TIME11", "dta": "%tcHH:MM:SS"},
}


def counted_time(column: "pd.Series[Any]", kind: str, format: str) -> tuple[Floats, str] | None:
    """The numbers and their format: `format`, if that is a time's. None for other columns."""
    if (found := _as_times(column)) is None:
        return None
    times, what = found
    if find_clock(kind, format) is None:
        format = _FORMATS[what][kind]
    clock = find_clock(kind, format)
    assert clock is not None
    elapsed = times if what == "duration" else times - clock.origin
    return elapsed / np.timedelta64(clock.unit, "us"), format


def _as_times(column: "pd.Series[Any]") -> tuple[Any, str] | None:
    """In microseconds. Neither program knows time zones, so a time in one is left to be text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "mM":
        what = "duration" if column.dtype.kind == "m" else "datetime"
        return column.to_numpy().astype(f"{column.dtype.kind}8[us]"), what
    if column.dtype.kind in "biuf":
        return None
    cells = np.where(column.isna(), np.array(None), column.astype(object))
    what = pd.api.types.infer_dtype(cells, skipna=True)
    if what not in ("date", "datetime", "time", "timedelta"):
        return None
    if any(getattr(cell, "tzinfo", None) for cell in cells):
        return None
    if what == "time":
        cells = np.array([None if cell is None else pd.Timedelta(str(cell)) for cell in cells])
    if what in ("time", "timedelta"):
        return cells.astype("m8[us]"), "duration"
    return cells.astype("M8[us]"), what
