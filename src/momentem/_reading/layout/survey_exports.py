"""The extra header rows and the marked cases of Qualtrics, SurveyMonkey and REDCap."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise, zip_longest

import numpy as np

from momentem._errors import warn
from momentem._reading.layout.layout import TableShape
from momentem._reading.numbers import is_numeral
from momentem._reading.remedies import option
from momentem._reading.table import Cell, Cells, Numbers, Row
from momentem._reading.words import is_missing, key, tidy
from momentem._table.names import list_names, plural

_ROWS_SEARCHED = 5  # an export's three header rows, and two of a title above them
_IMPORT_ID = re.compile(r"""\s*\{\s*["']ImportId["']""")
# Qualtrics' own columns. The second row repeats their names with spaces, or translates them.
_QUALTRICS = {
    *("StartDate", "EndDate", "IPAddress", "Progress", "Duration (in seconds)", "Finished"),
    *("RecordedDate", "ResponseId", "ResponseID", "DistributionChannel", "UserLanguage"),
}
_FEWEST_STANDARD = 3  # of those names, for any study may have a StartDate and an EndDate
_RESPONDENT = re.compile(r"(?i)respondent[ _]?id")
_WHOLE_QUESTION = ("Response", "Open-Ended Response")
_REDCAP = re.compile(r"record_id|Record ID|redcap_\w+|\w+___\w+|Complete\?|.* \(choice=.*\)")
_REPEATS = ("redcap_repeat_instrument", "Repeat Instrument")
_TRIALS = ("DistributionChannel", "Status")
_NOT_A_RESPONSE = re.compile(r"(offline )?(survey )?(preview|test)|(.* )?spam")
# Status in a numeric export: 1 is a preview, 2 a test and 8 spam. The others are sums of codes.
_TRIAL_CODES = {"1", "2", "8", "9", "12", "17", "40"}


def find_export_header(head: list[Row]) -> int | None:
    """The position of the row of names, if the rows below it are a survey program's."""
    rows = [[tidy(cell) for cell in cells] for _, cells in head[:_ROWS_SEARCHED]]
    for position, (names, second) in enumerate(pairwise(rows)):
        has_ids = any(map(_holds_import_ids, rows[position + 1 : position + 3]))
        if has_ids or _holds_captions(names, second) or _holds_items(names, second):
            return position
    return None


def take_further_headers(layout: TableShape) -> TableShape:
    """Move what a survey program writes below the names out of the cases."""
    names, head = layout.names, layout.head
    second = [tidy(cell) for cell in head[0][1]] if head else []
    with_ids = [i for i, (_, cells) in enumerate(head[:2]) if _holds_import_ids(cells)]
    has_captions = bool(with_ids) or _holds_captions(names, second)
    is_qualtrics = has_captions or len(_QUALTRICS & set(names)) >= _FEWEST_STANDARD
    if _holds_items(names, second):
        layout.names, layout.head = _join(names, second), head[1:]
    elif has_captions or _warns_of_questions(layout, second):
        if with_ids != [0]:
            layout.labels = {j: text for j, text in enumerate(second) if text}
        layout.head = head[1 + max(with_ids, default=0) :]
    elif not any(map(_REDCAP.fullmatch, names)) and not is_qualtrics:
        return layout
    layout.is_survey_export = True
    # Elsewhere, Status is the user's own variable. Qualtrics' old exports name it in row two.
    marks = _REPEATS + _TRIALS if is_qualtrics else _REPEATS
    own_names = second if has_captions and names[0] == "V1" else names
    layout.watched = {own_names.index(name): name for name in marks if name in own_names}
    return layout


def _holds_import_ids(cells: Sequence[Cell]) -> bool:
    return any(isinstance(cell, str) and _IMPORT_ID.match(cell) for cell in cells)


def _holds_captions(names: list[str], second: list[str]) -> bool:
    """Qualtrics' second row, which in Excel files and old exports has no third below it."""
    if names[:1] == ["V1"] and second[:1] == ["ResponseID"]:
        return True
    standard = [
        (name, text) for name, text in zip(names, second, strict=False) if name in _QUALTRICS
    ]
    if not standard or any(map(is_numeral, second)):
        return False
    if any(key(name).replace(" ", "") == key(text).replace(" ", "") for name, text in standard):
        return True
    are_words = all(text and not re.search(r"\d", text) for _, text in standard)
    return are_words and len(standard) >= _FEWEST_STANDARD


def _warns_of_questions(layout: TableShape, second: list[str]) -> bool:
    """Whether a different phrase stands below every name. That is a guess, so the user is told."""
    named = [j for j, name in enumerate(layout.names) if name]
    if len(second) < len(layout.names) or any(is_numeral(second[j]) for j in named):
        return False
    if len({second[j] for j in named} - {""}) < len(named):
        return False
    below = layout.sample[1:]
    numeric = [j for j in named if _is_numeric([row[j] for row in below if j < len(row)])]
    phrases = sum(" " in second[j] or second[j].endswith("?") for j in numeric)
    if len(numeric) < 2 or 2 * phrases <= len(numeric):
        return False
    number = layout.head[0][0]
    warn(
        f"Row {number} holds text such as {second[numeric[0]]!r} above numbers, and was read "
        f"as the columns' labels. To leave it out without this warning, use "
        f"{option('skip', [number])}."
    )
    return True


def _is_numeric(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_numeral, filled)) > len(filled)


def _holds_items(names: list[str], second: list[str]) -> bool:
    """SurveyMonkey's second row, which names the items of a grid and the choices to tick."""
    if not names or not second:
        return False
    names = names + [""] * (len(second) - len(names))  # A sheet's row ends with its last value.
    if _RESPONDENT.fullmatch(names[0]) and not second[0]:
        # Only a grid's items may be numbers. Otherwise this is a case whose ID was deleted.
        return all("" in names[j : j + 2] for j, text in enumerate(second) if is_numeral(text))
    return any(text in _WHOLE_QUESTION for text in second) and (
        "Open-Ended Response" in second or ("" in names[1:] and not any(map(is_numeral, second)))
    )


def _join(questions: list[str], items: list[str]) -> list[str]:
    names, question = [], ""
    for written, item in zip_longest(questions, items, fillvalue=""):
        question = written or question
        if item and item not in _WHOLE_QUESTION:
            names.append(f"{question} - {item}" if question else item)
        else:
            names.append(written)
    return names


def warn_of_other_rows(watched: Mapping[str, Cells | Numbers], row_numbers: Sequence[int]) -> None:
    """Point out the rows that the watched columns mark as something other than one more case."""
    trials = {}
    for name, values in watched.items():
        cells = values if isinstance(values, Cells) else Cells.of(np.nan_to_num(values))
        if name in _TRIALS:
            is_trial = np.array([_marks_trial(name, cell) for cell in cells.distinct])[cells.codes]
            if is_trial.any():
                trials[name] = is_trial
        elif isinstance(values, Cells):
            _warn_of_repeats(values)
    if trials:
        rows = [row_numbers[i] for i in np.flatnonzero(np.any([*trials.values()], axis=0)).tolist()]
        warn(
            f"The export marks {len(rows)} {plural('row', len(rows))} as previews, tests or spam, "
            f"in {list_names(list(trials))}. They count as cases until they are left out with "
            f"{option('skip', rows)}."
        )


def _marks_trial(name: str, cell: Cell) -> bool:
    is_code = name == "Status" and key(cell).removesuffix(".0") in _TRIAL_CODES
    return is_code or bool(_NOT_A_RESPONSE.fullmatch(key(cell)))


def _warn_of_repeats(instruments: Cells) -> None:
    forms = sorted({tidy(cell) for cell in instruments.distinct if not is_missing(cell)})
    if forms and len(instruments.distinct) > 1:
        warn(
            f"REDCap gives the repeating instruments {list_names(forms)} rows of their own. "
            "Each row counts as a case, with the fields of other instruments missing. Export "
            "or merge the data so that a case has one row."
        )
