"""Rows, the fit's or new ones, grouped by missingness pattern as the engine's arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._engine.posteriors.grids import assign_roles
from momentem._engine.sample import Sample
from momentem._errors import MomentemError
from momentem._formula.limits import MOST_CASE_CELLS
from momentem._formula.variables.values import goes_by_row, read_values
from momentem._formula.variables.variable import Variable
from momentem._model.specification import Specification
from momentem._table.table import Table


class Rows(NamedTuple):
    sample: Sample
    order: Ints  # where each of the sample's rows is in the table
    missing: Flags  # patterns × Specification.modelled
    counts: Ints  # of rows in each pattern

    @property
    def has_outcome(self) -> Flags:
        return ~self.missing[:, 0].repeat(self.counts)


def group_patterns(missing: Flags) -> tuple[Ints, Flags, Ints]:
    """From rows × variables: the rows in order of pattern, complete first; the patterns; counts."""
    packed = np.packbits(missing, axis=1)
    # Patterns of one kind and size are adjacent, and can then share their list of moments.
    order = np.lexsort([*packed.T, missing.sum(axis=1, dtype=np.uint16), missing[:, 0]])
    packed = packed[order]
    starts = np.flatnonzero(np.append(True, (packed[1:] != packed[:-1]).any(axis=1)))
    return order, missing[order[starts]], np.diff(starts, append=len(order))


def arrange_rows(
    spec: Specification, y: Floats, values: Mapping[str, Floats], weight: Floats, rule: str
) -> Rows:
    incomplete = [y, *(values[variable.name] for variable in spec.gaussians + spec.discretes)]
    order, missing, counts = group_patterns(np.array([np.isnan(v) for v in incomplete]).T)
    q = len(spec.gaussians)
    roles = assign_roles(spec.system, missing[:, 1 : q + 1], ~missing[:, 0], rule)

    sizes = [len(variable.levels) for variable in spec.discretes]
    per_row = np.where(missing[:, q + 1 :], np.array(sizes, int), 1).prod(axis=1).repeat(counts)
    first_case = np.append(0, per_row.cumsum(dtype=np.int64))
    if (first_case[-1] - len(y)) * (len(spec.known) + q + 4) > MOST_CASE_CELLS:
        raise MomentemError(
            f"Summing over the missing levels would take {first_case[-1]:,} cases for "
            f"{len(y):,} rows, which is too many to hold. Merge levels, or drop a factor."
        )
    source = order.repeat(per_row)
    levels = _fill_levels(
        spec, values, source, np.arange(len(source)) - first_case[:-1].repeat(per_row)
    )

    x = np.empty((len(source), q))
    for place, variable in enumerate(spec.gaussians):
        (x[:, place],) = variable.encode(values[variable.name][source])
    combination = (
        np.ravel_multi_index(list(levels.values()), sizes) if sizes else np.zeros_like(source)
    )
    sample = Sample(
        known=_known(spec, values, source, levels),
        x=x,
        y=spec.final.encode(y[source]),
        combination=np.asarray(combination),
        pattern=np.arange(len(counts), dtype=np.intc).repeat(counts).repeat(per_row),
        roles=np.ascontiguousarray(roles),
        first_case=first_case,
        weight=weight[order],
        n_complete=0 if missing[0].any() else int(counts[0]),
    )
    return Rows(sample, order, missing, counts)


def _fill_levels(
    spec: Specification, values: Mapping[str, Floats], source: Ints, number: Ints
) -> dict[str, Ints]:
    """Each case's level of each incomplete factor. A case's number in its row counts them off."""
    levels = {}
    for variable in spec.discretes:
        given = values[variable.name][source]
        absent = np.isnan(given)
        position = given if variable.categorical else given == variable.high
        number, turn = np.divmod(number, np.where(absent, len(variable.levels), 1))
        levels[variable.name] = np.where(absent, turn, position).astype(int)
    return levels


def _known(
    spec: Specification, values: Mapping[str, Floats], source: Ints, levels: Mapping[str, Ints]
) -> Floats:
    def of_cases(variable: Variable) -> Floats:
        if not variable.incomplete:
            return values[variable.name][source]
        choices = range(len(variable.levels)) if variable.categorical else variable.levels
        return np.array(choices, float)[levels[variable.name]]

    known = np.empty((len(source), len(spec.known)))
    for variable in spec.variables:
        if variable.name in levels or not variable.incomplete:
            coded = variable.encode(of_cases(variable))
            for name, column in zip(variable.coordinates, coded, strict=True):
                known[:, spec.known[name,]] = column
    for monomial, place in spec.known.items():
        if len(monomial) != 1:
            known[:, place] = known[:, [spec.known[name,] for name in monomial]].prod(axis=1)
    return known


def arrange_new_rows(spec: Specification, table: Table) -> Rows:
    values, incomplete = {}, np.zeros(len(table), bool)
    for variable in spec.variables:  # the auxiliary ones are last
        is_auxiliary = variable.name in spec.auxiliary
        is_left_out = is_auxiliary and not all(map(table.find, variable.sources))
        given = np.full(len(table), np.nan) if is_left_out else _read(variable, table, spec)
        missing = np.isnan(given)
        # An auxiliary variable matters only where a predictor is missing.
        needed = missing & incomplete if is_auxiliary else missing
        incomplete |= needed
        if variable.incomplete:
            _require_known_values(variable, given, table)
        elif needed.any():
            raise MomentemError(
                f"{variable.name} is missing in {table.row(needed)}. It was fully observed in the "
                "fit, which therefore has no distribution for it. Fill it in, or drop those rows."
            )
        else:
            given = np.where(missing, variable.low, given)
        values[variable.name] = given
    return arrange_rows(spec, np.full(len(table), np.nan), values, np.ones(len(table)), "contour")


def _read(variable: Variable, table: Table, spec: Specification) -> Floats:
    if variable.by_row:
        given = read_values(variable, table, spec.scope)
        # A dependence may show only now, as when outliers are clipped and the fit had none.
        if not variable.code or variable.part or goes_by_row(variable, given, table, spec.scope):
            return given
    raise MomentemError(
        f"{variable.name} depends on the other rows, so it would mean something else in "
        "new data. Add it to the data as a column, or write its constants out, and refit."
    )


def _require_known_values(variable: Variable, given: Floats, table: Table) -> None:
    is_binary = variable.levels and not variable.categorical
    if is_binary and (other := ~(np.isnan(given) | np.isin(given, variable.levels))).any():
        raise MomentemError(
            f"{variable.name} is {given[other][0]:g} in {table.row(other)}, but was fitted as "
            f"binary. Use {variable.low:g} or {variable.high:g}."
        )
