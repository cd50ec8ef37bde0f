"""How a file stored a column, so that a file of imputations can store it in the same way."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

STORED = "momentem.stored"  # key in DataFrame.attrs of {column: Stored}
SECOND, DAY = 10**6, 86_400 * 10**6  # in microseconds


class Stored(NamedTuple):
    kind: str  # of file, such as "sav"
    format: str = ""
    measure: str = "unknown"
    # As pyreadstat has them: SPSS's ranges of missing codes, or the letters of Stata's and SAS's.
    missing: Sequence[Any] = ()
    # Of a column that the model reads as numbers, but the file has as digits, such as "007".
    spellings: Mapping[float, str] | None = None

    def __deepcopy__(self, memo: object) -> Self:
        """pandas copies attrs at every step, and this is never changed."""
        return self


class Clock(NamedTuple):
    """How a program counts time in a column of numbers."""

    formats: str  # a pattern for how they begin
    origin: np.datetime64 | None  # None for a duration
    unit: int  # in microseconds
    shows_time: bool


_SPSS, _STATA = np.datetime64("1582-10-14", "us"), np.datetime64("1960-01-01", "us")
_CLOCKS = {
    "sav": [
        Clock("DATETIME|YMDHMS", _SPSS, SECOND, True),
        Clock("[AEJS]?DATE|QYR|MOYR|WKYR", _SPSS, SECOND, False),
        Clock("[DM]?TIME", None, SECOND, True),
    ],
    "dta": [Clock("%-?t[cC]", _STATA, SECOND // 1000, True), Clock("%-?t?d", _STATA, DAY, False)],
}


def find_clock(kind: str, format: str) -> Clock | None:
    clocks = _CLOCKS.get("sav" if kind == "por" else kind, [])
    return next((clock for clock in clocks if re.match(clock.formats, format)), None)
