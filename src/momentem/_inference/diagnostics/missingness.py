"""Which observed variables predict that a value is missing."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from momentem._engine.arrays import Flags, Floats
from momentem._inference.probing.slopes import holm
from momentem._table.table import Table, as_floats, is_number

FEWEST_ROWS = 5  # on each side of a comparison, or the F test's p would be far off
MOST_LEVELS = 20  # a column with more is taken for names or free text
COLUMNS = ["missing", "predictor", "difference", "p", "p_holm"]


def predictors_of_missingness(table: Table, names: list[str]) -> pd.DataFrame:
    """Each incomplete column against each other one, in the rows that have that other.

    The test is the F test of regressing the gap's indicator on the predictor, which for a number
    is the two-sample t test. Only a number has a difference: in its SDs, missing less observed.
    """
    incomplete = [name for name in names if table.missing(name).any()]
    gaps = np.array([table.missing(name) for name in incomplete], bool).reshape(-1, len(table))
    found = []
    for predictor in names:
        column, seen = table.column(predictor), ~table.missing(predictor)
        lacking = gaps[:, seen].sum(axis=1)
        (tested,) = (np.minimum(lacking, seen.sum() - lacking) >= FEWEST_ROWS).nonzero()
        compared = _compare(column[seen], gaps[tested][:, seen]) if tested.size else None
        if compared is not None:
            found += [
                (incomplete[j], predictor, d, p) for j, d, p in zip(tested, *compared, strict=True)
            ]
    result = pd.DataFrame(found, columns=COLUMNS[:-1]).astype({"difference": float, "p": float})
    result["p_holm"] = holm(result["p"].to_numpy()[None])[0]
    return result.sort_values("p", kind="stable", ignore_index=True)


def _compare(column: "pd.Series[Any]", gaps: Flags) -> tuple[Floats, Floats] | None:
    """None for a constant, and for a column of names."""
    n, share = len(column), gaps.mean(axis=1)
    if is_number(column):
        values = as_floats(column)
        if not np.isfinite(values).all() or np.ptp(values) == 0:
            return None
        difference = gaps @ ((values - values.mean()) / values.std()) / (n * share * (1 - share))
        explained, df = difference**2 * share * (1 - share), 1
    else:
        codes, levels = pd.factorize(column)
        if not 1 < len(levels) <= min(MOST_LEVELS, n / 2):
            return None
        sizes = np.bincount(codes)
        rates = np.array([np.bincount(codes, gap) for gap in gaps]) / sizes
        explained = (rates - share[:, None]) ** 2 @ sizes / (n * share * (1 - share))
        difference, df = np.full(len(gaps), np.nan), len(levels) - 1
    return difference, special.betainc((n - df - 1) / 2, df / 2, np.maximum(1 - explained, 0))
