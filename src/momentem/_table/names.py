"""Find the column that a user means by a name, and word names and counts for messages."""

import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from momentem._errors import MomentemError

# Key in DataFrame.attrs of a table that `read` has produced and already checked for codes.
FROM_FILE = "momentem.from_file"
# Key of the numbers under which a file stored its labelled factors, as {column: {level: code}}.
LEVEL_CODES = "momentem.level_codes"
DATA_ROW = "data row"  # the index by which the command counts rows from 1, for its messages
MOST_LISTED = 10  # names in a message: enough to recognise the table, and few enough to read


def _fold(name: str) -> str:
    """The name without its letter case and spaces."""
    return "".join(name.split()).casefold()


def match_name(name: str, available: Sequence[str], *, loose: bool) -> str | None:
    """The exact match or else, if `loose`, the only one that differs just in case and spaces."""
    if name in available:
        return name
    if len(name) > 2 and name[0] == name[-1] == "`":  # as a formula spells it
        return match_name(name[1:-1], available, loose=loose)
    # The micro sign and mu look the same, as do the two ways to encode an accent.
    alike = [] if name.isascii() else [other for other in available if _look(other) == _look(name)]
    if len(alike) == 1:
        return alike[0]
    if not loose:
        return None
    matches = {other for other in available if _fold(other) == _fold(name)}
    return matches.pop() if len(matches) == 1 else None


def _look(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}")


def plural(noun: str, count: int) -> str:
    return f"{noun}s" if count > 1 else noun


def list_names(names: Sequence[str]) -> str:
    """The first few names, quoted, for a message."""
    listed = ", ".join(map(repr, names[:MOST_LISTED]))
    return listed if len(names) <= MOST_LISTED else f"{listed} and {len(names) - MOST_LISTED} more"


def unknown_column(name: str, available: Sequence[str], otherwise: str = "") -> MomentemError:
    """The error for a name that matches no column, with a suggestion where one is close."""
    keys = get_close_matches(_fold(name), {_fold(other) for other in available})
    if _fold(name) in keys:
        keys = [_fold(name)]
    close = [other for key in keys for other in available if _fold(other) == key]
    if close:
        hint = f"Did you mean {' or '.join(map(repr, close))}?"
    elif len(available):
        hint = f"The columns are {list_names(available)}. {otherwise}".strip()
    else:
        hint = "The data have no columns."
    return MomentemError(f"There is no column named {name!r}. {hint}")
