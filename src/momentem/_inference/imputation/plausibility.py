"""Imputed values that the real ones could not have been."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from momentem._engine.arrays import Floats, Ints
from momentem._errors import warn
from momentem._table.names import MOST_LISTED

_WIDEST_RATING = 10  # whole numbers that span no more, as 0 to 10 do, are a scale with ends
# So many values at an extreme, as a share and as a count, are a floor or a ceiling and no chance.
_HEAP_SHARE, _HEAP_COUNT = 0.05, 5
_NEAR_THE_TOP = 0.9  # values that come this close to 1 or 100, but never pass it, are shares
_FEWEST_REPEATS = 10  # a variable that does vary within clusters hardly repeats so often


class Impossible(NamedTuple):
    """Of one column in one copy."""

    name: str
    low: float
    high: float
    found: int
    imputed: int


def count_impossible(name: str, observed: Floats, drawn: Floats) -> Impossible:
    low, high = _limits(observed)
    return Impossible(name, low, high, int(((drawn < low) | (drawn > high)).sum()), len(drawn))


def _limits(observed: Floats) -> tuple[float, float]:
    """What the observed values suggest that the variable cannot pass."""
    least, most = float(observed.min()), float(observed.max())
    if most - least <= _WIDEST_RATING and (observed == np.rint(observed)).all():
        return least, most
    low, high = (0.0 if least >= 0 else -np.inf), (0.0 if most <= 0 else np.inf)
    for top in (1.0, 100.0):
        if least >= 0 and _NEAR_THE_TOP * top <= most <= top:
            high = top
    heap = max(_HEAP_COUNT, _HEAP_SHARE * len(observed))
    return (
        least if (observed == least).sum() >= heap else low,
        most if (observed == most).sum() >= heap else high,
    )


def warn_of_impossible(counts: Iterable[Impossible], where: str) -> bool:
    """Adds up the copies. Says whether there was anything to tell."""
    totals: dict[str, Impossible] = {}
    for count in counts:
        before = totals.get(count.name, count._replace(found=0, imputed=0))
        totals[count.name] = count._replace(
            found=before.found + count.found, imputed=before.imputed + count.imputed
        )
    parts = [_describe(total) for total in totals.values() if total.found]
    if not parts:
        return False
    more = f"; and some in {len(parts) - MOST_LISTED} more" if len(parts) > MOST_LISTED else ""
    warn(
        f"Some imputed values in {where} look impossible, to judge by the observed ones: "
        f"{'; '.join(parts[:MOST_LISTED])}{more}. They suit the regression, and changing them "
        "can bias it. If an analysis needs possible values, impute with observed_only=True "
        "(--observed-only), or model a skewed variable by its logarithm."
    )
    return True


def _describe(total: Impossible) -> str:
    sides = [f"below {total.low:g}"] if np.isfinite(total.low) else []
    sides += [f"above {total.high:g}"] if np.isfinite(total.high) else []
    share = f"{100 * total.found / total.imputed:.3g}%"
    return (
        f"{total.found:,} of {total.imputed:,} ({share}) in {total.name} lie {' or '.join(sides)}"
    )


def belongs_to_clusters(column: "pd.Series[Any]", clusters: Ints) -> bool:
    """Whether its observed values differ between clusters, but never within one."""
    pairs = pd.DataFrame({"cluster": clusters, "value": pd.factorize(column)[0]})
    pairs = pairs[pairs["value"] >= 0]
    repeats = pairs[pairs.duplicated("cluster")]
    is_constant = len(pairs.drop_duplicates()) == pairs["cluster"].nunique()
    return is_constant and len(repeats) >= _FEWEST_REPEATS and repeats["value"].nunique() > 1
