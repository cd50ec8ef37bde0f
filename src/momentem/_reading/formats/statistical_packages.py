"""Read SPSS, Stata and SAS files. pyreadstat gives their declared missing values as NaN."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from momentem._reading.encoding_guess import EncodingGuess
from momentem._reading.formats.libraries import library
from momentem._reading.table import Cell, Cells, Numbers, RawColumn, RawTable, values_of
from momentem._reading.user_options import Request
from momentem._reading.verbatim import Verbatim, narrowed
from momentem._reading.words import tidy
from momentem._table.stored import DAY, Clock, Stored, find_clock

_READERS = {
    "sav": "read_sav",
    "por": "read_por",
    "dta": "read_dta",
    "sas7bdat": "read_sas7bdat",
    "xpt": "read_xport",
}
_Read = TypeVar("_Read")
_FARTHEST = 350_000 * DAY  # about 950 years, which from either program's origin is still a date
_BAD_DATE = "holds a number that is too large or too small to be a date. Correct it in the file."


@dataclass
class _File:
    read: Callable[..., Any]
    kind: str
    # The user's text is in this encoding. If the library was told Latin-1, it is decoded again.
    encoding: str | None = None
    is_read_as_latin1: bool = False
    guess: EncodingGuess = field(default_factory=EncodingGuess)

    def table(self, request: Request) -> RawTable:
        stored = self.read(metadataonly=True)[1].column_names
        names = [tidy(self.decode(name)) for name in stored]
        self.guess.warn_if_shown(names)
        chosen = [stored[position] for position in request.choose(names)]
        columns, length = self._columns(chosen or stored[:1])
        return RawTable(columns[: len(chosen)], range(1, length + 1), guess=self.guess)

    def _columns(self, names: list[str]) -> tuple[list[RawColumn], int]:
        try:
            frame, about = self.read(usecols=names)
        except OverflowError:  # One impossible date stops the library, so find its column.
            if len(names) == 1:
                frame, about = self.read(usecols=names, disable_datetime_conversion=True)
                return [replace(self._column(frame[names[0]], about), fault=_BAD_DATE)], len(frame)
            half = len(names) // 2
            (first, length), (second, _) = self._columns(names[:half]), self._columns(names[half:])
            return first + second, length
        times = [name for name in names if pd.api.types.infer_dtype(frame[name].dropna()) == "time"]
        if times and self.kind != "dta":  # The others store a time as seconds.
            # The library gives a time of day, which would turn 25 hours into 1.
            seconds = self.read(usecols=times, disable_datetime_conversion=True)[0]
            for name in times:
                frame[name] = [_duration(value) for value in seconds[name]]
        return [self._column(frame[name], about) for name in names], len(frame)

    def _column(self, series: "pd.Series[Any]", about: Any) -> RawColumn:
        name, values = str(series.name), values_of(series)
        if isinstance(values, Cells):
            values = values.replace({cell: self._cell(cell) for cell in values.distinct})
        labels = about.variable_value_labels.get(name, {})
        return RawColumn(
            tidy(self.decode(name)),
            values,
            label=self.decode(about.column_names_to_labels.get(name) or ""),
            value_labels={self._cell(code): self.decode(label) for code, label in labels.items()},
            marked_as_scale=about.variable_measure.get(name) == "scale",
        )

    def verbatim(self) -> dict[str, Verbatim]:
        # SPSS's and Stata's dates are converted here: the library knows only some of their formats.
        options = {"disable_datetime_conversion": self.kind in ("sav", "por", "dta")}
        if self.kind in ("sav", "dta", "sas7bdat"):
            options["user_missing"] = True
        try:
            frame, about = self.read(**options)
        except OverflowError:  # an impossible date, which can still be carried as a number
            frame, about = self.read(**options | {"disable_datetime_conversion": True})
        return {tidy(self.decode(name)): self._verbatim(frame[name], about) for name in frame}

    def _verbatim(self, series: "pd.Series[Any]", about: Any) -> Verbatim:
        name = str(series.name)
        missing = about.missing_ranges.get(name) or about.missing_user_values.get(name) or []
        missing = [
            {end: self._cell(code) for end, code in entry.items()}
            if isinstance(entry, dict)
            else entry
            for entry in missing
        ]
        format = about.original_variable_types.get(name) or ""
        if pd.api.types.infer_dtype(series) in ("floating", "integer", "mixed-integer-float"):
            numbers = series.to_numpy(float, na_value=np.nan)
            clock = None if missing else find_clock(self.kind, format)
            values = _times(numbers, clock) if clock else narrowed(numbers)
        else:
            values = np.array([None if c == "" else self._cell(c) for c in series], object)
        labels = about.variable_value_labels.get(name, {})
        return Verbatim(
            values,
            self.decode(about.column_names_to_labels.get(name) or ""),
            {self._cell(code): self.decode(label) for code, label in labels.items()},
            Stored(self.kind, format, about.variable_measure.get(name, "unknown"), missing),
        )

    def decode(self, text: str) -> str:
        if self.is_read_as_latin1:
            return self.guess.decode(text.encode("latin-1"), self.encoding)
        return str(text)

    def _cell(self, cell: Cell) -> Cell:
        return self.decode(cell) if isinstance(cell, str) else cell


def read_statistical(content: bytes, kind: str, request: Request) -> RawTable:
    return _from_file(content, kind, request.encoding, lambda file: file.table(request))


def read_statistical_verbatim(content: bytes, kind: str, request: Request) -> dict[str, Verbatim]:
    return _from_file(content, kind, request.encoding, _File.verbatim)


def _from_file(
    content: bytes, kind: str, encoding: str | None, take: Callable[[_File], _Read]
) -> _Read:
    with library("pyreadstat", kind) as pyreadstat, TemporaryDirectory() as folder:
        # Before version 1.3, pyreadstat reads only from a path.
        path = Path(folder, f"data.{kind}")
        path.write_bytes(content)
        read = partial(getattr(pyreadstat, _READERS[kind]), str(path))
        if kind == "por":  # The format has a character set of its own.
            return take(_File(read, kind))
        try:
            return take(_File(partial(read, encoding=encoding), kind))
        except (pyreadstat.ReadstatError, UnicodeError):
            # One bad byte in any label stops the library, which also knows other names for
            # encodings than Python does. Latin-1 lets every byte through.
            read = partial(read, encoding="ISO-8859-1")
            return take(_File(read, kind, encoding, is_read_as_latin1=True))


def _times(numbers: Numbers, clock: Clock) -> Any:
    """Dates or durations, unless some number is too far out to be one."""
    if (np.abs(numbers) > _FARTHEST / clock.unit).any():
        return numbers
    # Whole units apart from their fractions, or a float would lose the last microseconds.
    fraction, whole = np.modf(numbers)
    elapsed = whole.astype("m8[us]") * clock.unit + np.rint(fraction * clock.unit).astype("m8[us]")
    if clock.origin is None:
        return elapsed
    times = clock.origin + elapsed
    days = times.astype("M8[D]")
    return times if clock.shows_time or (times > days).any() else days.astype(object)


def _duration(seconds: float) -> str:
    if seconds != seconds:
        return ""
    span = datetime.timedelta(seconds=seconds)
    return str(span if span.days else (datetime.datetime.min + span).time())
