"""Make a factor whose levels do not depend on spelling or on the order of the rows."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from momentem._errors import warn
from momentem._reading.numbers import readings
from momentem._reading.remedies import na_option, option
from momentem._reading.table import Cell, Cells, Factor, RawColumn
from momentem._reading.user_options import Rules
from momentem._reading.values.non_answers import warn_of_levels
from momentem._reading.values.ratings import rating_order
from momentem._reading.values.ticks import report_ticks, ticked_words
from momentem._reading.words import is_missing, key, tidy
from momentem._table.names import list_names

_BOOLEANS = {"true": "True", "false": "False"}
# With more levels than this a column holds identifiers or free text, and little advice would help.
_MOST_ADVISED = 300


def factor_of(column: RawColumn, cells: Cells, present: list[Cell], rules: Rules) -> Factor:
    """Cells not in `present` are missing. What may not be meant as a level is pointed out."""
    name = column.name
    if column.has_own_missing:
        written = (cell for cell in cells.distinct if tidy(cell) and is_missing(cell))
        present = [*present, *(cell for cell in written if not rules.names_as_missing(cell))]
    elif _keeps_na(name, cells, present, rules):
        present = [*present, "NA"]
    order, is_ordered = column.levels, column.is_ordered
    if not order:
        order, is_ordered = rating_order(present)
    made = _factor(name, cells, present, order, is_ordered)
    if rules.is_text:
        return made
    if len(levels := made.categories.tolist()) > _MOST_ADVISED:
        warn_of_levels(name, [level for level in levels if is_missing(level)])
        return made
    warn_of_levels(name, levels)
    if example := ticked_words(levels):
        report_ticks(name, example, wanted_numbers=False)
    return made


def _keeps_na(name: str, cells: Cells, present: list[Cell], rules: Rules) -> bool:
    """Among codes of two capitals, NA may be North America or Namibia."""
    if not present or "NA" not in cells.distinct or rules.names_as_missing("NA"):
        return False
    if not all(re.fullmatch("[A-Z]{2}", tidy(cell)) for cell in present):
        return False
    found = f"Column {name!r} holds NA among codes such as {tidy(present[0])}, and it was read as"
    declare, keep = na_option(name, ["NA"]), option("text", [name])
    if rules.is_text:
        warn(f"{found} a level. If it means missing, use {declare}.")
    else:
        warn(f"{found} missing. Confirm that with {declare}, or keep it with {keep}.")
    return rules.is_text


def _factor(
    name: str, cells: Cells, present: Collection[Cell], order: Sequence[Cell], is_ordered: bool
) -> Factor:
    """Levels follow `order`, and any others are sorted after them."""
    counts = cells.counts()
    level_of = {cell: _level(cell) for cell in present}
    spellings: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for cell, level in level_of.items():
        spelling = tidy(cell)
        spellings[level][spelling] = spellings[level].get(spelling, 0) + counts[cell]
    if len(spellings) == 1 and len(written := sorted(*spellings.values())) > 1:
        warn(
            f"The values of column {name!r}, {list_names(written)}, differ only in spelling and "
            "were read as one level. If they are different levels, give them different names."
        )
    levels = [level for level in dict.fromkeys(map(_level, order)) if level in spellings]
    placed = set(levels)
    is_ordered = is_ordered and len(levels) == len(spellings)
    levels += sorted([level for level in spellings if level not in placed], key=_numbers_first)
    code_of = {level: code for code, level in enumerate(levels)}
    names = [_BOOLEANS.get(level) or _commonest(spellings[level]) for level in levels]
    codes = [code_of[level_of[cell]] if cell in level_of else -1 for cell in cells.distinct]
    positions = np.array(codes, dtype=np.intp)[cells.codes]
    return pd.Categorical.from_codes(positions, pd.Index(names), ordered=is_ordered)


def _level(cell: Cell) -> str:
    return key(cell).removesuffix(".")


def _numbers_first(level: str) -> tuple[bool, float, str]:
    number = readings(level).point
    return number is None, number or 0.0, level


def _commonest(spellings: dict[str, int]) -> str:
    if len(spellings) == 1:  # the quick way, for a column of identifiers
        return next(iter(spellings))
    return min(spellings, key=lambda spelling: (-spellings[spelling], spelling))
