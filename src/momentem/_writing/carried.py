"""Columns that come verbatim from one file, made fit for another."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from momentem._errors import warn
from momentem._table.names import list_names
from momentem._table.stored import STORED, Stored, find_clock


def adapt_carried(frame: pd.DataFrame, attrs: Mapping[Any, Any], kind: str) -> None:
    """In place. A code for missing would be a real value in a file that cannot declare it."""
    lost, counted = [], []
    for name, stored in attrs.get(STORED, {}).items():
        if list(frame).count(name) != 1:
            continue
        column = frame[name]
        if stored.spellings and column.isin(stored.spellings).all():
            column = column.map(stored.spellings)
        if stored.kind != kind and (is_code := _declared_missing(column, stored)).any():
            column = column.mask(is_code).infer_objects()
            lost.append(name)
        is_time = stored.format.startswith("%t") or find_clock(stored.kind, stored.format)
        if stored.kind != kind and is_time and column.dtype.kind in "if":
            counted.append(name)
        labels = attrs.get("value_labels", {}).get(name)
        if kind == "csv" and labels and stored.measure != "scale":
            column = _labels_if_complete(column, labels)
        frame[name] = column
    if lost:
        warn(
            f"A .{kind} file cannot declare the codes for missing of {list_names(lost)}, so those "
            "cells are plainly missing in it. To keep the codes of a .sav or a .dta, write the "
            "same kind of file."
        )
    if counted:
        warn(
            f"The dates in {list_names(counted)} are written as the numbers that their file holds, "
            "such as months since 1960. To keep them as dates, write the same kind of file."
        )


def _declared_missing(column: "pd.Series[Any]", stored: Stored) -> "pd.Series[bool]":
    found = pd.Series(False, column.index)
    for code in stored.missing:
        low, high = (code["lo"], code["hi"]) if isinstance(code, dict) else (code, code)
        is_code = column.isin([low]) if low == high else column.between(low, high)
        found |= is_code.fillna(False).astype(bool)
    return found


def _labels_if_complete(column: "pd.Series[Any]", labels: Mapping[Any, str]) -> "pd.Series[Any]":
    """A CSV holds either codes or labels. The labels serve if they tell all the values apart."""
    codes = column.dropna().unique().tolist()
    is_complete = len({labels[code] for code in codes if code in labels}) == len(codes)
    return column.astype(object).map(dict(labels)) if is_complete else column
