"""A column that others determine, and which others those are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats, cholesky
from momentem._errors import MomentemError

# A column is named in a relation if it supplies this share of the other's size. Less is rounding.
TAKES_PART = 1e-4


class Dependence(NamedTuple):
    column: int
    on: list[int]  # earlier columns; none if the column is zero

    @classmethod
    def of(cls, moments: Floats, column: int) -> "Dependence":
        """From the cross-products, for a column that is known to be collinear."""
        slopes = np.linalg.lstsq(moments[:column, :column], moments[:column, column], rcond=None)[0]
        sizes = np.abs(slopes) * np.sqrt(moments.diagonal()[:column])
        matters = sizes > TAKES_PART * np.sqrt(abs(moments[column, column]))
        return cls(column, np.flatnonzero(matters).tolist())

    def describe(self, names: list[str]) -> str:
        if not self.on:
            return f"{names[self.column]} is zero in every row that observes it"
        listed = ", ".join(names[j] for j in self.on[:8]) + (", ..." if len(self.on) > 8 else "")
        return f"{names[self.column]} is collinear with {listed} in the rows that observe them"

    def error(self, names: list[str]) -> MomentemError:
        if not self.on:
            return MomentemError(
                f"The data say nothing about {names[self.column]}: it is zero in every row that "
                "could. Drop the term, or merge the rare levels."
            )
        return MomentemError(
            f"{self.describe(names)}, so the likelihood has no single maximum. Drop one of them, "
            "or find more rows that observe all."
        )


def find_dependences(columns: Floats, candidates: list[int]) -> Iterator[Dependence]:
    """Find relations in the rows that observe every candidate, and try each in its own rows."""
    moments, rows = _cross_products(columns[:, candidates])
    while candidates and (place := cholesky(moments)[1]) is not None and place < rows:
        on = [candidates[j] for j in Dependence.of(moments, place).on]
        column = candidates[place]
        if cholesky(_cross_products(columns[:, [*on, column]])[0])[1] is not None:
            yield Dependence(column, on)
        moments = np.delete(np.delete(moments, place, 0), place, 1)
        candidates = [other for other in candidates if other != column]


def _cross_products(columns: Floats) -> tuple[Floats, int]:
    """Over the rows that lack none of the columns, and the number of those rows."""
    observed = columns[~np.isnan(columns).any(axis=1)]
    return observed.T @ observed, len(observed)
