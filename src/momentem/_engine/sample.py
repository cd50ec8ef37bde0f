"""The data as the engine sees it: centred and scaled, and sorted by missingness pattern."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats, Ints, row_keys
from momentem._engine.hazards.follow_up import FollowUp

# A Gaussian variable's role in a pattern. An inner one is integrated through its MGF. The compiled
# rules put one on a grid, and never see an outer one: each point of its lattice is a case.
OBSERVED, INNER, GRID, OUTER = 0, 1, 2, 3


class Clusters(NamedTuple):
    """A row's weight is its `copies` times its cluster's weight."""

    of_row: Ints
    copies: Floats  # the identical cases that each row stands for within its cluster
    top: "Sample"  # a row for each cluster, with its own variables and no outcome


@dataclass(frozen=True)
class Sample:
    """A row has one *case* for each combination of levels that its missing factors could take.

    Complete rows come first, and a row's cases are adjacent.
    """

    known: Floats  # cases × columns: 1, the covariates, then other products of what is known
    x: Floats  # cases × Gaussian variables; NaN where missing
    y: Floats  # the response of the system's last equation
    combination: Ints  # each case's levels
    pattern: Ints  # each case's row in `roles`
    roles: Ints  # patterns × Gaussian variables
    first_case: Ints  # of each row, and one past the end
    weight: Floats  # w, of each row
    n_complete: int
    # With clusters, `known` has 1 in place of their unknowns, and a complete row lacks only those.
    clusters: Clusters | None = None
    follow_up: FollowUp | None = None  # if y says whether a row ended in an event

    @property
    def clustered(self) -> Clusters:
        assert self.clusters is not None
        return self.clusters

    @property
    def followed(self) -> FollowUp:
        assert self.follow_up is not None
        return self.follow_up

    @property
    def n_rows(self) -> int:
        return len(self.weight)

    @property
    def has_missing_levels(self) -> bool:
        return len(self.y) > self.n_rows

    @property
    def as_given(self) -> Floats:
        """`known`, with each row's time in place of a baseline hazard that a fit may change."""
        if self.follow_up is None:
            return self.known
        known = self.known.copy()
        known[:, self.follow_up.column] = self.follow_up.ends.imag[self.row_of_case]
        return known

    def by_case(self, by_row: Floats) -> Floats:
        """Components × rows × anything, repeated for each row's cases."""
        return by_row.take(self.row_of_case, axis=1) if self.has_missing_levels else by_row

    def by_row(self, by_case: Floats) -> Floats:
        """Components × cases × anything, summed over each row's cases."""
        if not self.has_missing_levels:
            return by_case
        return np.add.reduceat(by_case, self.first_case[:-1], axis=1)

    def fixed(self, columns: tuple[int, ...]) -> Floats:
        """Columns of `known` that no level changes, in rising order, once for each row."""
        are_leading = columns[-1] == len(columns) - 1  # and then need no copy
        return self._known_by_row[:, slice(len(columns)) if are_leading else columns]

    @cached_property
    def _known_by_row(self) -> Floats:
        return self.known[self.first_case[:-1]] if self.has_missing_levels else self.known

    @cached_property
    def row_of_case(self) -> Ints:
        return np.arange(self.n_rows).repeat(np.diff(self.first_case))

    def rows(self, start: int, stop: int) -> "Sample":
        """A view of a range of rows."""
        first_case = self.first_case[start : stop + 1]
        return self._part(
            slice(first_case[0], first_case[-1]),
            first_case - first_case[0],
            slice(start, stop),
            max(0, min(stop, self.n_complete) - start),
        )

    def reweighted(self, weight: Floats) -> "Sample":
        """With new weights, less the rows whose weight is zero."""
        return replace(self, weight=weight).take(np.flatnonzero(weight > 0))

    def take(self, rows: Ints) -> "Sample":
        """Some of the rows, which must keep each pattern together and the complete rows first."""
        cases, first = rows, np.arange(len(rows) + 1)
        if self.has_missing_levels:
            sizes = np.diff(self.first_case)[rows]
            first = np.concatenate([[0], sizes.cumsum()])
            cases = np.arange(first[-1]) + (self.first_case[rows] - first[:-1]).repeat(sizes)
        return self._part(cases, first, rows, int(np.count_nonzero(rows < self.n_complete)))

    @cached_property
    def canonical_order(self) -> Ints:
        """The rows by pattern and value, for work that the order of the table must not change."""
        first = self.first_case[:-1]
        values = np.nan_to_num(np.column_stack([self.known[first], self.x[first], self.y[first]]))
        return np.lexsort([row_keys(values), self.pattern[first]])

    def _part(
        self, cases: slice | Ints, first: Ints, rows: slice | Ints, complete: int
    ) -> "Sample":
        if isinstance(cases, slice):
            known, x = self.known[cases], self.x[cases]
        else:  # several times quicker than indexing
            known, x = self.known.take(cases, axis=0), self.x.take(cases, axis=0)
        kinds, clusters = (self.combination[cases], self.pattern[cases]), self.clusters
        if clusters:
            clusters = Clusters(clusters.of_row[rows], clusters.copies[rows], clusters.top)
        weight, follow_up = self.weight[rows], self.follow_up and self.follow_up.take(rows)
        return Sample(
            known,
            x,
            self.y[cases],
            *kinds,
            self.roles,
            first,
            weight,
            complete,
            clusters,
            follow_up,
        )

    def unobserved(self) -> "Sample":
        """The same cases with y and every Gaussian variable missing: the posterior is the prior."""
        return replace(
            self,
            x=np.full_like(self.x, np.nan),
            y=np.full_like(self.y, np.nan),
            pattern=np.zeros_like(self.pattern),
            roles=np.full((1, self.x.shape[1]), INNER, np.int8),
            n_complete=0,
        )


def known_only(
    known: Floats, y: Floats, weight: Floats, n_gaussian: int = 0, follow_up: FollowUp | None = None
) -> Sample:
    """One case a row, in one pattern, with nothing but the columns of `known` and y."""
    rows = len(weight)
    zeros = np.zeros(rows, np.intc)
    x, roles = np.zeros((rows, n_gaussian)), np.zeros((1, n_gaussian), np.int8)
    return Sample(
        np.ascontiguousarray(known),
        x,
        y,
        zeros,
        zeros,
        roles,
        np.arange(rows + 1),
        weight,
        rows,
        None,
        follow_up,
    )
