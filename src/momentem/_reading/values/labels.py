"""Decide what the value labels of a variable mean for a fit."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from momentem._errors import warn
from momentem._reading.remedies import na_option, option
from momentem._reading.table import Factor, Numbers, RawColumn
from momentem._reading.user_options import Rules
from momentem._reading.values.non_answers import is_non_answer
from momentem._reading.words import tidy


def numeric_labels(column: RawColumn) -> dict[float, str]:
    # Text codes here are Stata's extended missing values, which are already NaN.
    return {
        int(code) if float(code).is_integer() else float(code): tidy(label)
        for code, label in column.value_labels.items()
        if not isinstance(code, str) and tidy(label)
    }


def apply_labels(
    column: RawColumn, values: Numbers, labels: Mapping[float, str], rules: Rules
) -> Numbers | Factor:
    """A factor in the order of the codes if every value has a label, and otherwise the codes."""
    if not (labels or rules.is_text):
        return values
    declared = [code for code, label in labels.items() if rules.names_as_missing(label)]
    values = np.where(np.isin(values, declared), np.nan, values)
    codes = np.unique(values[~np.isnan(values)]).tolist()
    used = {code: labels[code] for code in codes if code in labels}
    if rules.is_text:
        return _factor(values, codes, used)
    _warn_of_non_answers(column.name, codes, labels)
    if rules.is_numeric or not used:
        return values
    if len(used) < len(codes):
        _warn_of_strays(column.name, values, used)
        return values
    # With two levels, a factor and its codes make the same model.
    if len(codes) <= 2:
        return _factor(values, codes, used)
    first, last = (f"{tidy(code)} = {used[code]!r}" for code in (codes[0], codes[-1]))
    outcome = "numbers, as it is marked Scale" if column.marked_as_scale else "a factor"
    warn(
        f"Column {column.name!r} has a label for each of its {len(codes)} values ({first} to "
        f"{last}) and was read as {outcome}. Say which it is: {option('numeric', [column.name])} "
        f"for a rating scale, or {option('text', [column.name])} for categories."
    )
    return values if column.marked_as_scale else _factor(values, codes, used)


def _factor(values: Numbers, codes: list[float], labels: Mapping[float, str]) -> Factor:
    names = [labels.get(code, tidy(code)) for code in codes]
    counts = Counter(names)
    names = [
        name if counts[name] == 1 else f"{name} ({tidy(code)})"
        for code, name in zip(codes, names, strict=True)
    ]
    positions = np.where(np.isnan(values), -1, np.searchsorted(codes, values))
    return pd.Categorical.from_codes(positions, pd.Index(names))


def _warn_of_non_answers(name: str, codes: list[float], labels: Mapping[float, str]) -> None:
    negative = [code for code in codes if code < 0]
    # Large surveys give negative codes to the kinds of no answer, in whatever language. A scale
    # with two poles has the same reach on both sides.
    has_poles = min(labels) == -max(labels) or (negative and negative[0] == -codes[-1])
    are_codes = not has_poles and all(code in labels for code in negative)
    suspects = [
        code
        for code in codes
        if code in labels and (is_non_answer(labels[code]) or (code < 0 and are_codes))
    ]
    if suspects:
        listed = " and ".join(f"{tidy(code)}, labelled {labels[code]!r}," for code in suspects)
        warn(
            f"Column {name!r} holds {listed} which counts as a real value. If it means missing, "
            f"use {na_option(name, [tidy(code) for code in suspects])}."
        )


def _warn_of_strays(name: str, values: Numbers, used: Mapping[float, str]) -> None:
    """One mistyped code must not turn categories into a scale unnoticed."""
    present = values[~np.isnan(values)]
    strays = present[~np.isin(present, list(used))]
    beyond = (strays < min(used)) | (strays > max(used))
    if len(used) > 1 and beyond.all() and 2 * strays.size < present.size:
        code = tidy(strays.min())
        warn(
            f"Column {name!r} was read as numbers because its value {code} has no label, unlike "
            f"most. If that is a slip or means missing, use {na_option(name, [code])}. "
            f"Otherwise choose {option('numeric', [name])} or {option('text', [name])}."
        )
