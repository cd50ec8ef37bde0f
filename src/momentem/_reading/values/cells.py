"""Decide whether a column of cells holds numbers or a factor, and convert it."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from momentem._errors import MomentemError, warn
from momentem._reading.numbers import Notation, Readings, readings
from momentem._reading.remedies import option, place
from momentem._reading.table import UNCALCULATED, Cell, Cells, Factor, RawColumn, RawTable
from momentem._reading.user_options import Rules
from momentem._reading.values.factors import factor_of
from momentem._reading.values.non_answers import (
    is_non_answer,
    is_redcap_code,
    warn_read_as_missing,
)
from momentem._reading.values.ratings import Rating, anchors, fit_among, score_words
from momentem._reading.values.ticks import holds_ticked_codes, report_ticks
from momentem._reading.words import is_missing, key, tidy

_LONG_INTEGER = re.compile(r"\s*\d{16,}\s*")  # a float holds any 15 digits
_DURATION = re.compile(r"(?:(-?\d+) days?, )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_DIGITS = r"[-+−]?[\d.,' ]*\d"
_AMOUNT = re.compile(rf"[-−]?[$€£¥₹] ?{_DIGITS}|{_DIGITS} ?[$€£¥₹%-]|\({_DIGITS}\)")
_MEASURE = re.compile(rf"{_DIGITS} ?([^\W\d]|[°/])+\.?")
# Up to this many values such as "10 mg" or "2nd" are more likely levels than measurements.
_MOST_LEVELS = 12


def interpret(
    column: RawColumn, cells: Cells, table: RawTable, rules: Rules, notation: Notation
) -> RawColumn | Factor:
    """A factor, or the column with numbers for its cells."""
    name = column.name

    def row_of(cell: Cell) -> int:
        return table.row_numbers[cells.first_position(cell)]

    def locate(cell: Cell) -> str:
        return place(name, row_of(cell))

    if not (rules.is_text or column.levels) and (plain := notation.read_plain(cells)) is not None:
        return replace(column, values=plain)
    if UNCALCULATED in cells.distinct and not rules.takes_anything:
        raise MomentemError(
            f"{locate(UNCALCULATED)} holds a formula that was never calculated. Open the workbook "
            "in a spreadsheet program, recalculate it and save it."
        )
    numbers, words = _numbers_and_words(cells.distinct, rules)
    is_factor = rules.is_text or (not rules.is_numeric and (column.levels or _are_ids(numbers)))
    present = [*numbers, *words]
    if not is_factor and holds_ticked_codes(name, present, notation, table.is_survey_export):
        example = next(text for text in map(tidy, [*words, *numbers]) if not text.isdecimal())
        report_ticks(name, example, wanted_numbers=rules.is_numeric)
        rules, is_factor = replace(rules, is_text=True), True

    ratings: dict[Cell, Rating] | None = None
    if not is_factor:
        ratings = _read_words(name, cells, numbers, words, rules, table) if words else {}
        if ratings is None:
            _check_words(name, cells, numbers, words, row_of, rules)
    if ratings is None:
        return factor_of(column, cells, words + _not_declared(numbers, rules, notation), rules)
    value_of = notation.resolve(numbers, locate)
    value_of.update((cell, rating.point) for cell, rating in ratings.items())
    labels: dict[Cell, str] = {point: label for point, label in ratings.values() if label}
    return replace(column, values=cells.as_numbers(value_of), value_labels=labels)


def _numbers_and_words(
    distinct: Iterable[Cell], rules: Rules
) -> tuple[dict[Cell, Readings], list[Cell]]:
    numbers, words = {}, []
    for cell in distinct:
        both = readings(cell)
        if both == (None, None):
            if not is_missing(cell) and not rules.names_as_missing(cell):
                words.append(cell)
        elif not rules.missing_numbers.issuperset({*both} - {None}):
            numbers[cell] = both
    return numbers, words


def _not_declared(numbers: dict[Cell, Readings], rules: Rules, notation: Notation) -> list[Cell]:
    kept = []
    for cell, both in numbers.items():
        value = both.with_mark(notation.decimal or ".")
        if value is None:
            value = both.comma if both.point is None else both.point
        if value not in rules.missing_numbers:
            kept.append(cell)
    return kept


def _are_ids(numbers: dict[Cell, Readings]) -> bool:
    """Whether these are whole numbers so long that floats would make different ones equal."""
    return all(isinstance(cell, str) and cell.strip().isdecimal() for cell in numbers) and any(
        _LONG_INTEGER.fullmatch(str(cell)) for cell in numbers
    )


def _read_words(
    name: str,
    cells: Cells,
    numbers: dict[Cell, Readings],
    words: list[Cell],
    rules: Rules,
    table: RawTable,
) -> dict[Cell, Rating] | None:
    """The words that stand for numbers, the rest being no answer. None if some are neither."""
    if not (numbers or rules.is_numeric):
        return None
    silent = [w for w in words if is_redcap_code(w) or (is_non_answer(w) and not anchors([w]))]
    answers = [word for word in words if word not in silent]
    ratings = anchors(answers)
    if not answers:
        # Elsewhere a word among numbers may be a slip, and the user decides.
        if not (rules.is_numeric or table.is_survey_export or all(map(is_redcap_code, silent))):
            return None
    elif rules.is_numeric:
        ratings = ratings or _seconds(answers) or (None if numbers else score_words(name, answers))
    elif ratings and not fit_among(ratings, [n.point or n.comma or 0.0 for n in numbers.values()]):
        return None
    if ratings is not None and silent:
        counts = cells.counts()
        warn_read_as_missing(name, silent, sum(counts[word] for word in silent))
    return ratings


def _seconds(words: list[Cell]) -> dict[Cell, Rating] | None:
    """Times and durations, written as hours:minutes:seconds."""
    found = {}
    for word in words:
        if (match := _DURATION.fullmatch(tidy(word))) is None:
            return None
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
        found[word] = Rating(((days * 24 + hours) * 60 + minutes) * 60 + seconds, "")
    return found


def _check_words(
    name: str,
    cells: Cells,
    numbers: Collection[Cell],
    words: list[Cell],
    row_of: Callable[[Cell], int],
    rules: Rules,
) -> None:
    """Stop a column of numbers from becoming a factor because of the words in it."""
    as_text = f"read the column as a factor with {option('text', [name])}"
    texts = {cell: tidy(cell) for cell in words if not str(cell)[:1].isalpha()}
    amounts = [cell for cell, text in texts.items() if _AMOUNT.fullmatch(text)]
    measures = [cell for cell, text in texts.items() if _MEASURE.fullmatch(text)]
    marked = amounts + measures if len(measures) > _MOST_LEVELS else amounts
    if 2 * len(marked) > len(words):
        raise MomentemError(
            f"{place(name, row_of(marked[0]))} holds {marked[0]!r}, a number with a unit or "
            f"another sign. Write the column as plain numbers, or {as_text}."
        )
    word, row = tidy(words[0]), row_of(words[0])
    if not numbers:
        if rules.is_numeric:
            raise MomentemError(
                f"{place(name, row)} holds {word!r}, which is not a number, and the column's words "
                "are no rating scale that momentem knows. Write them as numbers, declare any that "
                f"mean missing with --na, or {as_text}."
            )
        return
    counts = cells.counts()
    in_numbers, in_words = sum(counts[n] for n in numbers), sum(counts[w] for w in words)
    # Words without digits, such as the names of schools, may outnumber a few that are numbers.
    is_varied = len(numbers) > len({re.sub(r"\d+", "0", key(word)) for word in words})
    if rules.is_numeric or in_numbers >= in_words or is_varied:
        others = f" (one of {in_words} such cells)" if in_words > 1 else ""
        raise MomentemError(
            f"{place(name, row)} holds {word!r}, which is not a number{others}. Correct it, "
            f"declare it missing with {option('na', word)}, {as_text}, or leave out a row that "
            f"is not a case with {option('skip', [row])}."
        )
    number = next(iter(numbers))
    warn(
        f"{place(name, row_of(number))} holds the number {tidy(number)} among words, so it "
        f"is a level. If it means missing, use {option('na', tidy(number))}. To confirm the "
        f"level, {as_text}."
    )
