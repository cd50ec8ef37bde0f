"""Notice a question on which people could tick several boxes, stored as "1,3" or "Mail,Phone"."""

import re
from collections import Counter
from collections.abc import Collection

from momentem._errors import MomentemError, warn
from momentem._reading.numbers import Notation
from momentem._reading.remedies import option
from momentem._reading.table import Cell
from momentem._reading.words import tidy

_CODES = re.compile(r"(0|[1-9]\d?)( ?[,;|] ?[1-9]\d?)*")
_BETWEEN = re.compile(r" ?[,;|] ?")
_MOST_CHOICES = 40  # few questions offer more, so "1,75" is a number


def holds_ticked_codes(
    name: str, cells: Collection[Cell], notation: Notation, is_survey_export: bool
) -> bool:
    """Whether these are lists of codes. Where decimal commas are as likely, it only warns."""
    if not all(_CODES.fullmatch(tidy(cell)) for cell in cells):
        return False
    lists = {tidy(cell): [int(code) for code in _BETWEEN.split(tidy(cell))] for cell in cells}
    several = {text: codes for text, codes in lists.items() if len(codes) > 1}
    if not several or any(len(set(codes)) < len(codes) for codes in several.values()):
        return False
    if not all(re.fullmatch(r"\d+,\d+", text) for text in several):
        # No number is written so, but one slip among numbers with decimal commas might be.
        is_in_order = all(codes == sorted(codes) for codes in several.values())
        return is_in_order or notation.sure_mark != ","
    if notation.decimal == "," or max(map(max, lists.values())) > _MOST_CHOICES:
        return False
    rise = all(first < second for first, second in several.values())
    has_points = notation.sure_mark == "." or any(
        isinstance(cell, float) and not cell.is_integer() for row in notation.sample for cell in row
    )
    if rise and (has_points or (is_survey_export and notation.sep != ";")):
        return True
    are_halves = all(second == 5 for _, second in several.values())
    if has_points or (rise and notation.sep != ";" and not are_halves):
        warn(
            f"Column {name!r} holds {next(iter(several))!r}, which was read with a decimal comma. "
            f"If it lists several ticked answers, use {option('text', [name])}."
        )
    return False


def ticked_words(levels: Collection[str]) -> str | None:
    """A level that only joins answers which occur in other levels too."""
    joined = {level: _BETWEEN.split(level) for level in levels if _BETWEEN.search(level)}
    alone = set(levels) - joined.keys()
    counts = Counter([*alone, *(part for parts in joined.values() for part in set(parts))])
    for level, parts in joined.items():
        if all(counts[part] > 1 for part in parts) and not alone.isdisjoint(parts):
            return level
    return None


def report_ticks(name: str, example: str, *, wanted_numbers: bool) -> None:
    found = f"Column {name!r} holds {example!r}, which looks like several ticked answers"
    remedy = "For an effect of each answer, export or make one column for each."
    if "," in example and example.replace(",", "", 1).isdecimal():
        remedy += f" If it is a number, use {option('decimal', ',')}."
    if wanted_numbers:
        raise MomentemError(f"{found}, so it cannot be read as numbers. {remedy}")
    warn(f"{found}. Each combination is a level, which {option('text', [name])} confirms. {remedy}")
