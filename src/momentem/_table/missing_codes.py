"""Notice numbers that look like codes for missing values, such as 999 and -99."""

import numpy as np
from numpy.typing import NDArray

from momentem._errors import warn
from momentem._table.names import plural

# Such as 99, 998 and 7777, in fields of 2 to 9 digits.
_ENDINGS = ("99", "98", "97", "96", "88", "77", "66")
_REPEATED = [float(end.rjust(width, end[0])) for width in range(2, 10) for end in _ENDINGS]
_REPEATED += [99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99]
_CODES = frozenset([9.0, -7.0, -8.0, -9.0, *_REPEATED, *(-code for code in _REPEATED)])


def warn_of_codes(name: str, values: NDArray[np.float64], low: float, high: float) -> None:
    """Warn of usual codes that lie far from the other values, whose extremes are `low`, `high`."""
    if low not in _CODES and high not in _CODES:
        return
    # Distinct values, so that it does not matter how much of the column holds a code.
    distinct = np.unique(values[np.isfinite(values)])
    ordinary = distinct[~np.isin(distinct, list(_CODES))]
    if not ordinary.size:
        return
    below = _far(distinct[distinct < ordinary[0]][::-1], ordinary[0], ordinary)
    above = _far(distinct[distinct > ordinary[-1]], ordinary[-1], ordinary)
    codes = sorted(below + above)
    if not codes:
        return
    rest = distinct[~np.isin(distinct, codes)]
    count = int(np.isin(values, codes).sum())
    spelt = [f"{code:.12g}" for code in codes]
    flags = " ".join(f"--na {name}={code}" for code in spelt)
    warn(
        f"Column {name!r} holds {' and '.join(spelt)} in {count} {plural('row', count)}, far "
        f"from its other values ({rest[0]:g} to {rest[-1]:g}). If that is a code for missing, "
        f"declare it with {flags} (in Python, na={{{name!r}: [{', '.join(spelt)}]}} in "
        "momentem.read, or replace it with NaN). Until then it counts as a real value."
    )


def _far(outward: NDArray[np.float64], edge: float, ordinary: NDArray[np.float64]) -> list[float]:
    """Of the codes beyond one edge of the ordinary values, those past the first wide gap."""
    span = ordinary[-1] - ordinary[0]
    step = np.median(np.diff(ordinary)) if ordinary.size > 1 else 1.0
    for position, code in enumerate(outward):
        # Wide is a third of the range, and three steps so that a gap in a short scale is not.
        # A lone 9 is often a real count or score, so it has to stand further out.
        wide = max(span if abs(code) < 10 else span / 3, 3 * step)
        only_negative = code < 0 <= edge and ordinary.size > 2
        if only_negative or abs(code - edge) >= wide:
            return [float(far) for far in outward[position:]]
        edge = code
    return []
