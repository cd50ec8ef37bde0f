"""Which rows are used, with their weights, clusters and strata."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._errors import MomentemError
from momentem._model.counts import read_frequencies
from momentem._model.groups import read_groups, read_labels
from momentem._model.sampling import Sampling
from momentem._table.names import list_names
from momentem._table.table import Table, as_floats, is_number


class SurveyColumns(NamedTuple):
    weights: str | None = None
    cluster: str | None = None
    strata: str | None = None
    freq_weights: str | None = None


class Survey:
    """`table` has the rows that are used. Each has its `copies`, and their `weight` together.

    `trials` are the failures and successes in each row of the data, if the outcome counts them.
    The `groups` columns name the clusters of any random effects, which are the units by default.
    """

    def __init__(
        self,
        data: Table,
        has_values: Flags,
        columns: SurveyColumns,
        trials: Floats | None,
        groups: list[str],
    ) -> None:
        self._columns = columns
        self.is_grouped = trials is not None or columns.freq_weights is not None
        frequency = _frequencies(data, has_values, columns.freq_weights)
        self._cases = frequency if trials is None else frequency * trials.sum(axis=1)
        used = has_values & (self._cases > 0)
        if not used.any():
            raise MomentemError(
                f"The frequency weights in {columns.freq_weights!r} are all 0. Check the column."
            )
        self.table = _only(data, used)
        self.weight = self.copies = self._cases[used]
        if columns.weights is not None:
            weight = _read_weights(self.table, columns.weights)
            is_positive = weight > 0
            used[np.flatnonzero(used)] = is_positive
            self.table, self.copies = _only(self.table, is_positive), self.copies[is_positive]
            weight = weight[is_positive]
            self.weight = weight / np.average(weight, weights=self.copies) * self.copies
        self._is_used = used
        self.trials = None if trials is None else (trials * frequency[:, None])[used]

        # A row that is left out was sampled all the same, so its unit counts in its stratum.
        self._is_sampled = used
        if columns.strata is not None:
            labels = (
                name for name in (columns.strata, columns.cluster, *groups) if name is not None
            )
            has_labels = ~np.any([data.missing(name) for name in labels], axis=0)
            self._is_sampled = used | (has_labels & (self._cases > 0))
        sampled = self.table if self._is_sampled is used else _only(data, self._is_sampled)
        self._stratum = (
            None if columns.strata is None else read_labels(sampled, columns.strata, "stratum")
        )
        self._cluster = (
            None if columns.cluster is None else read_labels(sampled, columns.cluster, "cluster")
        )
        if groups and self._cluster is None:
            self._cluster = read_groups(sampled, groups).of_row
        if self._stratum is not None and self._cluster is not None:
            pairs = self._stratum * (self._cluster.max() + 1) + self._cluster
            self._cluster = pd.factorize(pairs)[0]

    def sampling(self, source: Ints, copies: Floats, order: Ints, has_outcome: Flags) -> Sampling:
        """For rows from these places in `table`, which the sample has in this `order`."""
        if self._cluster is None and self._stratum is None:
            return Sampling(order, copies[order], copies, None, False, self.is_grouped)
        is_used = self._is_used[self._is_sampled]
        place, stratum = np.flatnonzero(is_used)[source], self._stratum
        if self._cluster is None:
            unit, left_out = order, self._cases[self._is_sampled][~is_used]
            draws, members = np.append(copies, left_out), np.append(place, (~is_used).nonzero())
        else:
            unit, members = self._cluster[place][order], np.unique(self._cluster, True)[1]
            draws = np.ones(len(members))
        stratum = None if stratum is None else stratum[members]
        is_clustered = self._cluster is not None
        sampling = Sampling(unit, copies[order], draws, stratum, is_clustered, self.is_grouped)
        if stratum is not None:
            is_lonely = np.bincount(stratum, draws)[stratum[unit]] == 1
            self._refuse_lonely_units(source[order[is_lonely]])
        if is_clustered and np.ptp(unit[has_outcome]) == 0:
            raise MomentemError(
                f"{self._columns.cluster!r} has a single cluster among the rows with the outcome, "
                "and cluster-robust errors need at least two. Name another column, or leave "
                "cluster out."
            )
        return sampling

    def _refuse_lonely_units(self, rows: Ints) -> None:
        if not rows.size:
            return
        name, unit = str(self._columns.strata), "row" if self._cluster is None else "cluster"
        labels = [str(label) for label in self.table.identifiers(name).iloc[np.sort(rows)].unique()]
        which = "strata {} of {!r} each have" if len(labels) > 1 else "stratum {} of {!r} has"
        raise MomentemError(
            f"The {which.format(list_names(labels), name)} a single {unit}, and a variance needs "
            "two. There are three choices. If you filtered the data, keep every row and give "
            "those outside your group a weight of 0. If the unit was certain to be sampled, label "
            "the units within it as its clusters. Otherwise merge the stratum with a similar one, "
            "keeping their clusters' labels apart."
        )


def _only(table: Table, kept: Flags) -> Table:
    return table if kept.all() else table.only(kept)


def _frequencies(table: Table, has_values: Flags, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(table))
    frequency = read_frequencies(table, name)
    if (missing := np.isnan(frequency) & has_values).any():
        raise MomentemError(
            f"The frequency weight in {name!r} is missing in {table.row(missing)}. Give every row "
            "its count, or drop those rows."
        )
    return np.nan_to_num(frequency)


def _read_weights(table: Table, name: str) -> Floats:
    column = table.column(name)
    if not is_number(column):
        raise MomentemError(f"The weights in {name!r} must be numbers. Convert the column.")
    weight = as_floats(column)
    problems = {"missing": np.isnan(weight), "infinite": np.isinf(weight), "negative": weight < 0}
    for problem, flagged in problems.items():
        if flagged.any():
            raise MomentemError(
                f"The weight in {name!r} is {problem} in {table.row(flagged)}. Give every row a "
                "finite weight of 0 or more, or drop those rows."
            )
    if not weight.any():
        raise MomentemError(f"The weights in {name!r} are all 0. Give some rows a positive weight.")
    return weight / float(weight.max())  # so that their sum cannot overflow
