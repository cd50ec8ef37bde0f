"""SPSS and Stata files, in which names are restricted and a factor is numbers with labels."""

import re
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from momentem._errors import MomentemError, warn
from momentem._table.names import LEVEL_CODES, MOST_LISTED
from momentem._table.stored import STORED, Stored
from momentem._table.table import FIRST_INEXACT, Table, as_floats, is_number
from momentem._writing.dates import counted_time

_MOST_LABELS = 1000  # more levels than this are names or free text
_STATA_VERSION = 14  # writes format 118. The library's default, 119, is for Stata/MP alone.
_MOST_IN_STATA_BE = 2048  # variables


class _Limits(NamedTuple):
    """What each program allows. Lengths are in bytes."""

    illegal: str  # characters in a name
    reserved: str  # whole names
    ignores_case: bool
    longest_name: int
    longest_column_label: int
    longest_value_label: int


_SPSS_RESERVED = r"(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with|[\W\d_].*"
_STATA_RESERVED = (
    r"_all|_b|byte|_coef|_cons|double|float|if|in|int|long|_n|_N|_pi|_pred|_rc|_se|_skip|"
    r"str\d+|strL|using|with|\d.*"
)
_LIMITS = {
    ".sav": _Limits(r"[^\w.]+", _SPSS_RESERVED, True, 64, 255, 120),
    ".dta": _Limits(r"[^A-Za-z0-9_]+", _STATA_RESERVED, False, 32, 80, 32000),
}


def require_writer(suffix: str) -> ModuleType:
    try:
        return import_module("pyreadstat")
    except ImportError as error:
        raise MomentemError(
            f"Writing {suffix} files needs pyreadstat. Install it: pip install pyreadstat"
        ) from error


def write_labelled(
    frame: pd.DataFrame, attrs: Mapping[Any, Any], imputed: list[str], suffix: str
) -> bytes:
    labels, value_labels, level_codes, from_file = (
        {str(name): entry for name, entry in attrs.get(key, {}).items()}
        for key in ("labels", "value_labels", LEVEL_CODES, STORED)
    )
    kind = suffix[1:]
    given = [str(name) for name in frame]
    names, limits = legal_names(given, suffix), _LIMITS[suffix]
    table = Table(frame.set_axis(names, axis=1))
    columns, titles, named_values, measures, formats, missing = {}, {}, {}, {}, {}, {}
    for old, name in zip(given, names, strict=True):
        column, found = table.column(name), value_labels.get(old, {})
        # One program's formats and codes mean nothing to the other.
        stored = (
            from_file[old] if old in from_file and from_file[old].kind == kind else Stored(kind)
        )
        formats[name], measures[name] = stored.format, "scale"
        if _is_factor(column, old in imputed):
            columns[name], found = _coded(column, level_codes.get(old, {}), suffix)
            measures[name] = "ordinal" if getattr(column.dtype, "ordered", False) else "nominal"
        elif counted := counted_time(column, kind, stored.format):
            columns[name], formats[name] = pd.Series(counted[0]), counted[1]
        elif stored.missing and kind == "dta":  # numbers, and letters for the kinds of missing
            columns[name] = column.map(lambda c: c if isinstance(c, str) else float(c)).astype(
                object
            )
        else:
            columns[name] = _plain(column)
            if columns[name].dtype == object:
                measures[name] = "nominal"
                formats[name] = ""  # the writer finds the width, which recoding may have changed
        if stored.measure != "unknown":
            measures[name] = stored.measure
        if stored.missing:
            missing[name] = [_as_code(entry) for entry in stored.missing]
        found = _storable(found, columns[name], stored, kind)
        if found:
            longest = limits.longest_value_label
            named_values[name] = {code: _cut(str(text), longest) for code, text in found.items()}
        if title := labels.get(old, "" if name == old else old):
            titles[name] = _cut(str(title), limits.longest_column_label)
    if renamed := [f"{old} as {new}" for old, new in zip(given, names, strict=True) if old != new]:
        listed = ", ".join(renamed[:MOST_LISTED])
        more = f", and {len(renamed) - MOST_LISTED} more" if len(renamed) > MOST_LISTED else ""
        warn(f"A {suffix} file cannot hold some names, so it has {listed}{more}.")

    pyreadstat = require_writer(suffix)
    options: dict[str, Any] = {"column_labels": titles, "variable_value_labels": named_values}
    options["variable_format"] = {name: format for name, format in formats.items() if format}
    if suffix == ".sav":
        options |= {"variable_measure": measures | {names[0]: "nominal"}, "row_compress": True}
        options["variable_format"][names[0]], options["missing_ranges"] = "F8.0", missing
    else:
        options |= {"version": _STATA_VERSION, "missing_user_values": missing}
        if len(names) > _MOST_IN_STATA_BE:
            warn(
                f"The file has {len(names):,} columns, and Stata/BE opens at most "
                f"{_MOST_IN_STATA_BE:,}. There, name those that you need: use VARLIST using FILE."
            )
    with TemporaryDirectory() as folder:  # pyreadstat writes only to a path
        draft = Path(folder, f"data{suffix}")
        try:
            getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(draft), **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise MomentemError(
                f"The data cannot be written as {suffix} ({error}). Write a .csv instead."
            ) from error
        return draft.read_bytes()


def _is_factor(column: "pd.Series[Any]", is_imputed: bool) -> bool:
    """Neither program has a missing value for text, so imputed text must become codes."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return is_imputed or len(column.dtype.categories) <= _MOST_LABELS
    return is_imputed and not is_number(column)


def _coded(
    column: "pd.Series[Any]", stored: Mapping[str, float], suffix: str
) -> tuple["pd.Series[float]", dict[float, str]]:
    """The file's own codes, or levels that are numbers, are kept. Others count from 1."""
    factor = pd.Categorical(column)
    levels = list(factor.categories)
    codes = [float(stored[level]) for level in levels if level in stored]
    labels = dict(zip(codes, map(str, levels), strict=False))
    if factor.categories.dtype.kind in "iuf":
        codes, labels = [float(level) for level in levels], {}
    elif len(codes) < len(levels) or (suffix == ".dta" and not all(map(_fits_stata, codes))):
        codes = [place + 1.0 for place in range(len(levels))]
        labels = dict(zip(codes, map(str, levels), strict=True))
    return pd.Series(np.append(codes, np.nan)[factor.codes]), labels


def _plain(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Floats or text. Whole numbers too long for a float become text."""
    if is_number(column):
        numbers = as_floats(column)
        if column.dtype.kind not in "iu" or not (abs(numbers) >= FIRST_INEXACT).any():
            return pd.Series(numbers)
    cells = column.astype(object)
    return cells.map(str).where(cells.notna(), "").astype(object)


def _as_code(entry: Any) -> Any:
    """pyreadstat reads a single code as a range, and cannot write text as one."""
    return entry["lo"] if isinstance(entry, dict) and entry["lo"] == entry["hi"] else entry


def _storable(
    labels: Mapping[Any, str], column: "pd.Series[Any]", stored: Stored, kind: str
) -> dict[Any, str]:
    """SPSS labels text or numbers. Stata labels whole numbers and its letters for missing."""
    of_text = {code: text for code, text in labels.items() if isinstance(code, str)}
    of_numbers = {code: text for code, text in labels.items() if code not in of_text}
    if kind == "sav":
        return of_text if column.dtype == object else of_numbers
    if column.dtype == object and not stored.missing:
        return {}
    whole = {int(code): text for code, text in of_numbers.items() if _fits_stata(code)}
    return whole | {code: text for code, text in of_text.items() if code in stored.missing}


def _fits_stata(code: float) -> bool:
    return float(code).is_integer() and abs(code) <= 2_147_483_620  # Stata's largest long


def legal_names(names: list[str], suffix: str) -> list[str]:
    """A name that is legal keeps its spelling, whatever the others become."""
    limits = _LIMITS[suffix]
    wanted = [_mend(name, limits) for name in names]
    fold = str.casefold if limits.ignores_case else str
    found, taken = {}, set()
    for place in sorted(range(len(names)), key=lambda place: wanted[place] != names[place]):
        name, number = wanted[place], 1
        while fold(name) in taken:
            number += 1
            name = f"{_cut(wanted[place], limits.longest_name - 1 - len(str(number)))}_{number}"
        found[place] = name
        taken.add(fold(name))
    return [found[place] for place in range(len(names))]


def _mend(name: str, limits: _Limits) -> str:
    if re.search(limits.illegal, name):
        name = re.sub(limits.illegal, "_", name).strip("_")
    if not name or re.fullmatch(limits.reserved, name):
        name = f"v_{name}" if name[:1].isalpha() else f"v{name}"
    return _cut(name, limits.longest_name).rstrip(".")


def _cut(text: str, size: int) -> str:
    """To a number of bytes, and never within a character."""
    return text.encode()[:size].decode(errors="ignore")
