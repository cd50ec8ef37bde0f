"""The sandwich, and the small-sample correction that tests and intervals take."""

import numpy as np

from momentem._engine.arrays import Flags, Floats, Ints


def by_unit(by_row: Floats, clusters: Ints | None) -> Floats:
    """Sums over each independent unit: a cluster, or a row."""
    if clusters is None:
        return by_row
    return np.column_stack([np.bincount(clusters, column) for column in by_row.T])


def sandwich(influence: Floats, clusters: Ints | None) -> Floats:
    """No small-sample factor, except G/(G - 1) for G clusters."""
    units = by_unit(influence, clusters)
    factor = 1 if clusters is None else len(units) / (len(units) - 1)
    return factor * units.T @ units


def small_sample(
    n: float | None, k: int, clusters: Ints | None, has_outcome: Flags, use_t: bool
) -> tuple[float, float]:
    """The factor on standard errors and the degrees of freedom that least squares has on n rows.

    Other families have no such n, and are corrected for few clusters alone.
    """
    if not use_t or (n is None and clusters is None):
        return 1.0, np.inf
    df = max(1.0, round(float(has_outcome.sum() if n is None else n) - k, 6))
    if clusters is None:
        return ((df + k) / df) ** 0.5, df
    # A cluster without the outcome says next to nothing about the coefficients.
    every, useful = len(np.unique(clusters)), len(np.unique(clusters[has_outcome]))
    factor = (df + k - 1) / df * useful / (useful - 1) * (every - 1) / every
    return factor**0.5, useful - 1.0
