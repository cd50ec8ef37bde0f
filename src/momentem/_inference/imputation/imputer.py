"""One proper imputation: parameters by a Bayesian bootstrap, then exact draws given them."""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._engine.flexible.filled_rows import FilledRows
from momentem._engine.flexible.filler import Filler
from momentem._engine.sample import Sample
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError, warn
from momentem._formula.variables.values import missing_rows
from momentem._inference.fits.estimation import Estimation
from momentem._inference.imputation.checklists import answer_checklists
from momentem._inference.imputation.columns import (
    Cells,
    Destination,
    NewColumn,
    cells_of,
    choose_destination,
    new_column,
    with_donors,
)
from momentem._inference.imputation.items import Items, find_items
from momentem._inference.imputation.plausibility import (
    Impossible,
    belongs_to_clusters,
    count_impossible,
)
from momentem._inference.imputation.values import (
    arrange,
    columns_in_outcome,
    decode,
    outcome_as_written,
)
from momentem._model.build import Model
from momentem._model.specification import Specification
from momentem._table.names import list_names
from momentem._table.table import Table, as_floats, is_number

# How near a refit gets to its maximum, in standard errors over all parameters together. Stopping
# there narrows the spread of the parameters by about 1%.
TOL = 0.1
MOST_ATTEMPTS = 10  # a refit that fails so often in a row would bias the draws that succeed
# Turns of drawing an outcome's items and then the predictors. Each at least halves what the
# predictors keep of their first draw, made without the items, unless most items are missing.
_TURNS = 5


class Imputer:
    def __init__(self, estimation: Estimation, observed_only: bool) -> None:
        model = estimation.model
        model.refuse_grouped_imputation()
        self._spec, self._sampling = model.spec, model.sampling
        self._frame = model.table.copy_of_data()
        table, used = Table(self._frame), model.table.positions
        is_used, is_blank = np.isin(np.arange(len(table)), used), blank_rows(model.spec, table)
        _require_unchanged(model, table.only(is_used))

        self._refitter = estimation.refitter(TOL / np.sqrt(len(used)))
        self._parts = [Part(model.sample, used[model.rows.order])]
        self._parts += weightless_part(model.spec, table, ~is_used & ~is_blank)
        drawn = np.sort(np.concatenate([part.positions for part in self._parts]))
        self._items = find_items(model.spec, table, used, drawn, observed_only)
        items = [*self._items.destinations.values()] if self._items else []
        self._destinations: dict[int, Destination] = {}
        for number, variable in enumerate(model.spec.modelled):
            rows = drawn[missing_rows(table, variable.sources)[drawn]]
            if number == 0 and self._items:
                if self._items.shows_outcome:
                    self._destinations[0] = new_column(model.spec, variable, table, rows, False)
            elif rows.size:
                self._destinations[number] = choose_destination(
                    model.spec, variable, table, used, rows, observed_only
                )
        self._targets = {d.name: d.rows for d in [*items, *self._destinations.values()]}
        _warn_of_cluster_variables(model, table.only(is_used))

        self._blank = np.flatnonzero(is_blank)
        self._new = {n: d for n, d in self._destinations.items() if isinstance(d, NewColumn)}
        added = [destination.name for destination in self._new.values()]
        self._names = table.names + added
        self._header = self._frame.columns.append(pd.Index(added)) if added else self._frame.columns
        self._given = [cells_of(column) for _, column in self._frame.items()] + [None] * len(added)
        filled = set(self._targets)
        if self._blank.size:
            filled |= {n for n in source_columns(model.spec) if not table.missing(n)[used].any()}
        self.imputed = sorted(filled, key=self._names.index)

    def draw(self, copy: int, generator: np.random.Generator) -> pd.DataFrame:
        with one_blas_thread():
            weight, filler = self._draw_parameters(copy, generator)
            values, terms = self._draw_values(self._parts, filler, generator)
            filled: dict[str, Cells] = {}
            if self._items:
                filled, values = self._draw_items(self._items, terms, weight, filler, generator)
        filled |= {d.name: d.filled(values[number]) for number, d in self._destinations.items()}
        if self._blank.size:
            # A row with nothing observed is one more draw from the population.
            rows = self._parts[0].positions
            donors = generator.choice(rows, self._blank.size, p=weight / weight.sum())
            for name in self.imputed:
                cells = filled.get(name, self._given[self._names.index(name)])
                filled[name] = with_donors(cells, self._blank, donors)
        return self._assemble(filled)

    def impossible(self, copy: pd.DataFrame) -> list[Impossible]:
        """For each column of continuous draws."""
        spec, counts = self._spec, []
        # An outcome that is computed from items is as possible as they are.
        is_checked = spec.final.is_continuous and not self._items
        unchecked = (
            None if is_checked or 0 not in self._destinations else self._destinations[0].name
        )
        for name, rows in self._targets.items():
            column = copy.iloc[:, self._names.index(name)]
            if name != unchecked and is_number(column):
                values, rows = as_floats(column), np.concatenate([rows, self._blank])
                observed = np.delete(values, rows)
                counts.append(count_impossible(name, observed[~np.isnan(observed)], values[rows]))
        return counts

    def original(self) -> pd.DataFrame:
        """The data with their gaps, and with what is observed of any column that the copies add."""
        if not self._new:
            return self._frame
        spec, table, observed = self._spec, Table(self._frame), {}
        copy = self.draw(0, np.random.default_rng(0))
        for number, destination in self._new.items():
            needed = columns_in_outcome(spec) if number == 0 else spec.modelled[number].sources
            column = copy.iloc[:, self._names.index(destination.name)]
            observed[destination.name] = cells_of(column.mask(missing_rows(table, needed)))
        return self._assemble(observed)

    def _assemble(self, filled: dict[str, Cells]) -> pd.DataFrame:
        """By position, since names may repeat, and in one step, which is far quicker."""
        columns = [filled.get(*pair) for pair in zip(self._names, self._given, strict=True)]
        # From a bare array of objects, pandas would infer another type.
        typed = (pd.Series(c, dtype=object) if c.dtype == object else c for c in columns)
        frame = pd.DataFrame(dict(enumerate(typed)))
        frame.index, frame.columns = self._frame.index.copy(), self._header.copy()
        frame.attrs = deepcopy(self._frame.attrs)
        return frame

    def _draw_parameters(self, copy: int, generator: np.random.Generator) -> tuple[Floats, Filler]:
        """A refit with random weights on the units that were sampled."""
        sample = self._refitter.sample
        for _ in range(MOST_ATTEMPTS):
            weight = sample.weight * self._sampling.perturb(generator)
            weight /= weight.mean()
            try:
                return weight, self._refitter.filler(replace(sample, weight=weight), copy)
            except MomentemError as error:
                reason = str(error)
        raise MomentemError(
            f"No parameters could be drawn for an imputation in {MOST_ATTEMPTS} attempts. {reason} "
            "Raise max_iter, or simplify the model."
        )

    def _draw_values(
        self, parts: "list[Part]", filler: Filler, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The modelled variables × the user's rows; and for items, those rows × the terms."""
        spec, size = self._spec, len(self._frame)
        values = np.full((len(spec.modelled), size), np.nan)
        terms = np.zeros((size, len(spec.final.design.basis) if self._items else 0))
        for sample, positions in parts:
            cases, rows = sample, positions
            if sample.n_complete < sample.n_rows:
                answered = answer_checklists(spec, filler, sample, generator)
                completed = filler.complete(answered, 1, generator)
                filled = FilledRows(spec.system.final, sample, completed)
                cases, rows = filled.cases, positions[filled.row]
            values[:, rows] = decode(spec, cases)
            if 0 in self._new and spec.final.is_continuous:
                values[0, rows] = outcome_as_written(spec, cases)
            if self._items:
                terms[rows] = spec.system.final.regression.at(cases.known, cases.x)
        return values, terms

    def _draw_items(
        self,
        items: Items,
        terms: Floats,
        weight: Floats,
        filler: Filler,
        generator: np.random.Generator,
    ) -> tuple[dict[str, Cells], Floats]:
        """The outcome's columns given the predictors, and those given the outcome, in turns."""
        by_row = np.zeros(len(self._frame))
        by_row[self._parts[0].positions] = weight
        is_drawn, state = np.isin(np.arange(len(by_row)), items.rows), items.start()
        for _ in range(_TURNS):
            state = items.redraw(state, terms, by_row, generator)
            filled = items.filled(state)
            columns = {n: self._given[self._names.index(n)] for n in source_columns(self._spec)}
            table = Table(columns | filled).only(is_drawn)
            rows = arrange(self._spec, table)
            part = Part(rows.sample, items.rows[rows.order])
            values, terms = self._draw_values([part], filler, generator)
        if missing_rows(table, self._spec.final.outcome.sources).any():
            warn(
                f"In some rows the imputed columns gave no possible {self._spec.final.label}. They "
                "keep their gaps, and the outcome is drawn in a column of its own. Analyse that."
            )
        return filled, values


def _warn_of_cluster_variables(model: Model, table: Table) -> None:
    if not model.sampling.is_clustered:
        return
    clusters = model.sampling.unit[np.argsort(model.rows.order)]
    gaps = [name for name in source_columns(model.spec) if table.missing(name).any()]
    if names := [name for name in gaps if belongs_to_clusters(table.column(name), clusters)]:
        warn(
            f"The observed values of {list_names(names)} never differ within a cluster, but each "
            "row is imputed on its own, so the imputed ones will. Before the fit, copy a cluster's "
            "known value to its other rows. Where it has none, impute from a table with one row "
            "for each cluster."
        )


def _require_unchanged(model: Model, table: Table) -> None:
    """Before version 3, pandas lets an edit in place reach the fit's view of the table."""
    fitted = model.sample
    try:
        now = arrange(model.spec, table).sample
        pairs = (now.known, fitted.known), (now.x, fitted.x), (now.y, fitted.y)
        if all(a.shape == b.shape and np.allclose(a, b, equal_nan=True) for a, b in pairs):
            return
    except MomentemError:
        pass
    raise MomentemError(
        "The data, or a function in the formula, have changed since the fit. Fit again, and impute "
        "from that."
    )


class Part(NamedTuple):
    """Rows that have a posterior."""

    sample: Sample
    positions: Ints  # of its rows in the user's table


def source_columns(spec: Specification) -> list[str]:
    return list(dict.fromkeys(name for v in spec.outcomes + spec.variables for name in v.sources))


def blank_rows(spec: Specification, table: Table) -> Flags:
    blank: Flags = np.all([table.missing(name) for name in source_columns(spec)], axis=0)
    return blank


def weightless_part(spec: Specification, table: Table, weightless: Flags) -> list[Part]:
    """Those that the model can describe. The user is told of incomplete ones that it cannot."""
    fixed = [name for v in spec.variables if not v.incomplete for name in v.sources]
    usable, parts = weightless & ~missing_rows(table, fixed), []
    reason = "They lack a variable that every fitted row has, so the model has no draws for it."
    try:
        if usable.any():
            _require_by_row(spec)
            rows = arrange(spec, table.only(usable))
            parts = [Part(rows.sample, np.flatnonzero(usable)[rows.order])]
    except MomentemError as error:
        usable[:], reason = False, str(error)
    if (lost := weightless & ~usable & missing_rows(table, source_columns(spec))).any():
        warn(f"Some rows of weight 0 stay incomplete ({table.row(lost)}). {reason}")
    return parts


def _require_by_row(spec: Specification) -> None:
    for variable in spec.outcomes + spec.variables:
        if not variable.by_row:
            raise MomentemError(f"{variable.name} has a meaning only among the fitted rows.")
