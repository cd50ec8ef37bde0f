"""Read a data frame from R's .rds and .RData files.

The rdata package parses them. Its own conversion drops labels and declared missing values, and
reads 64-bit integers as floats, so the columns are taken from its tree of R objects.
"""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from momentem._errors import MomentemError
from momentem._reading.encoding_guess import EncodingGuess
from momentem._reading.expansion import NUMBER_BYTES, check_expansion
from momentem._reading.formats.libraries import library
from momentem._reading.remedies import option
from momentem._reading.table import Cell, Cells, Numbers, RawColumn, RawTable, values_of
from momentem._reading.user_options import Request
from momentem._reading.words import tidy
from momentem._table.names import list_names, match_name

_RObject = Any
_LATIN1, _UTF8 = 1 << 2, 1 << 3  # R's flags for the encoding of a string
_INTEGER64_NA = np.iinfo(np.int64).min
_NOT_A_VECTOR = "holds a list or a matrix, not one value for each row. Split it in R."
_SAVE_ALONE = 'In R, save the data frame alone, as in saveRDS(as.data.frame(x), "data.rds").'


def read_r(content: bytes, kind: str, request: Request) -> RawTable:
    with library("rdata", kind) as rdata, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        # From a column of text that R has yet to make from numbers. `_parse` restores its NA.
        warnings.filterwarnings("ignore", "Warning: converting a masked element")
        parsed = _parse(rdata.parser, content, kind)
        native = parsed.extra.encoding or ""
        is_windows = native.upper().startswith("CP")
        reader = _Reader(request.encoding or (native if is_windows else None))
        top = _target(parsed.object)
        objects = _pairs(top) if kind == "rdata" else {"": top}
        return reader.table(_only(reader.data_frames(objects), request.sheet), request)


def _parse(parser: Any, content: bytes, kind: str) -> Any:
    """R stores 6:1 and as.character(x) as recipes, which rdata follows only in part."""
    usual = parser.DEFAULT_ALTREP_MAP
    size = len(content)

    def sequence(name: bytes, state: _RObject) -> tuple[Any, Any]:
        nonlocal size
        length, start, step = state.value
        size += NUMBER_BYTES * int(length)
        check_expansion(size, len(content), f"It holds a very long sequence. {_SAVE_ALONE}")
        # rdata drops the end of a falling sequence, so it is asked only for the type.
        info, first = usual[name](replace(state, value=[1, start, 1]))
        return info, (start + step * np.arange(int(length))).astype(first.dtype)

    def texts(state: _RObject) -> tuple[Any, Any]:
        info, made = usual[b"deferred_string"](state)
        return info, [replace(text, value=None) if text.value == b"nan" else text for text in made]

    mended = {name: partial(sequence, name) for name in (b"compact_intseq", b"compact_realseq")}
    recipes = {**usual, **mended, b"deferred_string": texts}
    try:
        return parser.parse_data(content, extension=f".{kind}", altrep_constructor_dict=recipes)
    except (MomentemError, MemoryError):
        raise
    except Exception as error:  # An object that rdata does not know can end in any error.
        raise MomentemError(
            f"The file cannot be read as .{kind} ({error}). It holds something besides data, "
            f"such as a fitted model or a function, or else it is cut short. {_SAVE_ALONE}"
        ) from error


def _only(frames: dict[str, _RObject], wanted: str | None) -> _RObject:
    names = list(frames)
    if not frames:
        raise MomentemError(
            "The file holds no data frame. In R, save one with saveRDS(as.data.frame(x), file)."
        )
    if wanted is None and len(frames) == 1:
        return frames[names[0]]
    if names == [""]:
        raise MomentemError("The file holds one data frame without a name. Leave out --sheet.")
    if wanted is not None and (name := match_name(str(wanted), names, loose=True)) is not None:
        return frames[name]
    raise MomentemError(
        f"The file holds the data frames {list_names(names)}. Choose one, as in "
        f"{option('sheet', names[0])}."
    )


def _target(item: _RObject) -> _RObject:
    return item.referenced_object or item


def _pairs(item: _RObject) -> dict[str, _RObject]:
    """A pairlist, in which R keeps attributes and a workspace."""
    found = {}
    while item is not None and item.info.type.name == "LIST":
        name = _target(item.tag).value.value.decode(errors="replace")
        found[name], item = _target(item.value[0]), item.value[1]
    return found


@dataclass
class _Reader:
    encoding: str | None
    guess: EncodingGuess = field(default_factory=EncodingGuess)

    def data_frames(self, objects: dict[str, _RObject]) -> dict[str, _RObject]:
        """Those among the objects, or else in the plain lists among them."""
        lists = {name: item for name, item in objects.items() if item.info.type.name == "VEC"}
        frames = {name: item for name, item in lists.items() if "data.frame" in self._classes(item)}
        if frames or not lists:
            return frames
        plain = [item for item in lists.values() if not self._classes(item)]
        members = (zip(self._names(item), item.value, strict=False) for item in plain)
        return self.data_frames({name: _target(item) for pairs in members for name, item in pairs})

    def table(self, frame: _RObject, request: Request) -> RawTable:
        names = [tidy(name) for name in self._names(frame)]
        self.guess.warn_if_shown(names)
        row_names = _pairs(frame.attributes)["row.names"].value
        # Rows that are only numbered are stored as NA and their count, of either sign.
        is_count = np.ma.is_masked(row_names)
        length = abs(int(row_names[1])) if is_count else len(row_names)
        columns = [self._column(names[j], frame.value[j], length) for j in request.choose(names)]
        return RawTable(columns, range(1, length + 1), guess=self.guess)

    def _column(self, name: str, item: _RObject, length: int) -> RawColumn:
        if item.info.type.name not in ("LGL", "INT", "REAL", "STR") or len(item.value) != length:
            return RawColumn(name, Cells.of([""] * length), fault=_NOT_A_VECTOR)
        about = _pairs(item.attributes)
        label = " ".join(self._texts(about.get("label")))
        column = RawColumn(name, self._values(item), label, has_own_missing=True)
        if "factor" in (classes := self._classes(item)):
            levels = self._texts(about["levels"])
            cells = np.array(["", *levels], dtype=object)[np.ma.filled(item.value, 0)]
            return replace(
                column, values=Cells.of(cells), levels=levels, is_ordered="ordered" in classes
            )
        if "labels" in about:  # As haven brings them from SPSS and Stata.
            codes, names = self._cells(about["labels"]), self._names(about["labels"])
            labels = {code: text for code, text in zip(codes, names, strict=False) if code == code}
            column = replace(column, value_labels=labels)
        declared = self._cells(about["na_values"]) if "na_values" in about else []
        if isinstance(values := column.values, Cells):
            return replace(column, values=values.replace(dict.fromkeys(declared, "")))
        low, high = about["na_range"].value if "na_range" in about else (np.inf, -np.inf)
        is_declared = np.isin(values, declared) | ((low <= values) & (values <= high))
        return replace(column, values=np.where(is_declared, np.nan, values))

    def _values(self, item: _RObject) -> Cells | Numbers:
        kind, classes = item.info.type.name, self._classes(item)
        if kind == "STR":
            return Cells.of(self._texts(item))
        if "integer64" in classes:
            whole = np.asarray(item.value, dtype=np.float64).view(np.int64)
            return values_of(pd.Series(pd.arrays.IntegerArray(whole, whole == _INTEGER64_NA)))
        numbers = _numbers(item)
        if kind == "LGL":
            return Cells.of(np.where(np.isnan(numbers), "", np.where(numbers, "True", "False")))
        if "Date" in classes or "POSIXct" in classes:
            seconds = numbers * (24 * 60 * 60 if "Date" in classes else 1)
            return values_of(pd.Series(seconds.astype("datetime64[s]")))
        return numbers

    def _cells(self, item: _RObject) -> list[Cell]:
        return [*self._texts(item)] if item.info.type.name == "STR" else _numbers(item).tolist()

    def _classes(self, item: _RObject) -> list[str]:
        return self._texts(_pairs(item.attributes).get("class"))

    def _names(self, item: _RObject) -> list[str]:
        return self._texts(_pairs(item.attributes).get("names"))

    def _texts(self, item: _RObject | None) -> list[str]:
        if item is None or item.info.type.name != "STR":
            return []
        return [self._text(text.value or b"", text.info.gp) for text in item.value]

    def _text(self, stored: bytes, flags: int) -> str:
        if flags & _LATIN1:  # R marks Windows' Western code page as Latin-1.
            return self.guess.decode(stored, "cp1252")
        return self.guess.decode(stored, "utf-8" if flags & _UTF8 else self.encoding)


def _numbers(item: _RObject) -> Numbers:
    values = np.ma.filled(np.ma.asarray(item.value).astype(np.float64), np.nan)
    # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
    return np.where(np.isnan(values), np.nan, values)
