"""Undoing a transformation numerically, so that a user's own function is treated like np.log."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._errors import MomentemError
from momentem._formula.expressions import evaluate
from momentem._formula.variables.values import missing_rows, observed_sources
from momentem._formula.variables.variable import Variable
from momentem._table.table import Table, as_floats

ROUNDS, PARTS = 10, 32  # like 50 halvings, in fewer calls of the formula's code
ROWS_AT_ONCE = 5000  # each is tried at about a hundred values together
ROWS_CHECKED = 300  # spread over the range, enough to meet any fold or step that matters


class Inverse:
    """Solves variable = target for one of its columns, at each row's values of the others."""

    def __init__(
        self,
        variable: Variable,
        column: str,
        table: Table,
        scope: Mapping[str, Any],
        observed: Floats,
        floor: float,
    ) -> None:
        self._variable, self._scope = variable, scope
        others = replace(variable, sources=tuple(s for s in variable.sources if s != column))
        self._rows, columns = observed_sources(others, table)
        self._others = dict(zip(others.sources, columns, strict=True))
        # Trial values: through the observed ones, far beyond them, and close to 0 on both sides.
        within = np.quantile(observed, np.linspace(0, 1, 17), method="nearest")
        steps = np.ptp(observed) * np.geomspace(1e-12, 1e9, 22)
        rungs = np.unique(
            [*within, *(within[0] - steps), *(within[-1] + steps), *steps, *-steps, 0]
        )
        self._ladder, self._within = rungs[rungs > floor], within
        self._middle = np.searchsorted(self._ladder, within[8]) - 0.5

    def __call__(self, rows: Ints, targets: Floats) -> tuple[Floats, Flags]:
        """The values, and whether each gives its target. If not, it is the nearest observed one."""
        batches = (slice(at, at + ROWS_AT_ONCE) for at in range(0, len(rows), ROWS_AT_ONCE))
        values, is_exact = zip(*(self._solve(rows[b], targets[b]) for b in batches), strict=True)
        return np.concatenate(values), np.concatenate(is_exact)

    def transform(self, rows: Ints, values: Floats) -> Floats:
        """NaN where it has no value."""
        variable, places = self._variable, np.searchsorted(self._rows, rows)
        given = {name: c.iloc[places].reset_index(drop=True) for name, c in self._others.items()}
        columns = [given[name] if name in given else pd.Series(values) for name in variable.sources]
        code, state = str(variable.code), deepcopy(variable.state)
        found = np.asarray(evaluate(code, variable.name, columns, self._scope, state), float)
        return np.where(np.isfinite(found), found, np.nan)

    def _solve(self, rows: Ints, targets: Floats) -> tuple[Floats, Flags]:
        each = np.arange(len(rows))

        def gaps(trials: Floats) -> Floats:
            """Rows × trial values, which may be the same for every row."""
            size = trials.shape[-1]
            values = np.broadcast_to(trials, (len(rows), size)).flatten()
            return self.transform(rows.repeat(size), values).reshape(-1, size) - targets[:, None]

        # Take the crossing nearest to the median. With none, look towards the edge of the domain.
        side = np.nan_to_num(np.sign(gaps(self._ladder)) + 0.5).clip(-0.5, 0.5)  # 0 if undefined
        change, size = abs(np.diff(side)), len(self._ladder)
        rung = (2 * size * change - abs(np.arange(size - 1) - self._middle)).argmax(axis=1)
        is_defined = side[each, rung] != 0
        near, far = rung + ~is_defined, rung + is_defined
        was_above, kept, other = side[each, near, None] > 0, self._ladder[near], self._ladder[far]
        for _ in range(ROUNDS):
            trials = np.linspace(kept, other, PARTS + 1, axis=1)
            gap = gaps(trials[:, 1:-1])
            last = np.where(was_above, gap >= 0, gap < 0).cumprod(axis=1).sum(axis=1)
            kept, other = trials[each, last], trials[each, last + 1]

        is_exact = abs(self.transform(rows, kept) - targets) < 1e-6 * self._variable.spread
        nearest = self._within[np.nan_to_num(abs(gaps(self._within)), nan=np.inf).argmin(axis=1)]
        return np.where(is_exact, kept, nearest), is_exact


def find_inverse(
    variable: Variable, column: str, table: Table, used: Ints, scope: Mapping[str, Any]
) -> Inverse | None:
    """None unless it gives back the column's observed values, in the rows that the fit used."""
    rows = used[~missing_rows(table, variable.sources)[used]]
    observed = as_floats(table.column(column))[rows]
    evenly = np.linspace(0, len(rows) - 1, min(len(rows), ROWS_CHECKED)).astype(int)
    checked = observed.argsort(kind="stable")[evenly]
    # Values between the observed ones are checked too, since a step would give back only those.
    wanted = observed[checked]
    wanted = np.concatenate([wanted, wanted[:-1] + np.diff(wanted) / np.pi])
    rows = rows[np.concatenate([checked, checked[:-1]])]
    for floor in (-np.inf, 0.0):  # some functions refuse all but positive numbers
        try:
            inverse = Inverse(variable, column, table, scope, observed, floor)
            targets = inverse.transform(rows, wanted)
            errors = abs(inverse(rows, targets)[0] - wanted)[~np.isnan(targets)]
        except (MomentemError, ValueError, TypeError):
            continue
        if errors.max() < 1e-6 * np.ptp(observed):
            return inverse
    return None
