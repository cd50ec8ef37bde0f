"""Rows, the fit's or new ones, grouped by missingness pattern as the engine's arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Flags, Floats, Ints
from momentem._engine.hazards.follow_up import FollowUp
from momentem._engine.posteriors.grids import assign_roles
from momentem._engine.sample import Clusters, Sample
from momentem._engine.submodels.pointwise_equation import ABSENT
from momentem._engine.threads import ordered_map
from momentem._errors import MomentemError
from momentem._formula.limits import MOST_CASE_CELLS
from momentem._formula.polynomials import Monomial
from momentem._formula.variables.values import goes_by_row, read_values
from momentem._formula.variables.variable import Variable
from momentem._model.clustering import deviation_of, mean_of
from momentem._model.groups import Groups
from momentem._model.specification import Specification, WrittenEquation, response_name
from momentem._model.survival import LOG_HAZARD
from momentem._table.names import list_names
from momentem._table.table import Table

# A missing count that mediates is summed up to this multiple of the largest seen, plus the margin.
# A model that fits leaves about 1/n³ of its mass beyond that.
COUNT_REACH, COUNT_MARGIN = 3, 10
_CASES_IN_CACHE = 8192  # filling a long table column by column would fetch each row many times


class Rows(NamedTuple):
    sample: Sample
    order: Ints  # where each of the sample's rows is in the table
    missing: Flags  # patterns × Specification.modelled
    counts: Ints  # of rows in each pattern
    cluster_means: dict[str, Floats]  # z̄, if there are clusters

    def has_outcome(self, spec: Specification, equation: WrittenEquation) -> Flags:
        """A latent one counts where any of its indicators is observed."""
        own = [spec.indicators[label] for label in spec.latents.get(equation.label, [])]
        places = [spec.place_of(each) for each in own or [equation]]
        return ~self.missing[:, places].all(axis=1).repeat(self.counts)


def group_patterns(missing: Flags, of_rows: int | None = None) -> tuple[Ints, Flags, Ints]:
    """From rows × variables: the rows in order of pattern, complete first; the patterns; counts.

    Only the first `of_rows` variables decide whether a row is complete.
    """
    # Eight variables to a byte. NumPy is slow along a row, so these go column by column.
    packed = np.zeros((missing.shape[1] // 8 + 1, len(missing)), np.uint8)
    for place, column in enumerate(missing.T):
        packed[place // 8] += column * np.uint8(128 >> place % 8)
    size = missing.T[:of_rows].sum(axis=0, dtype=np.uint16)
    # Patterns of one kind and size are adjacent, and can then share their list of moments.
    order = np.lexsort([*packed, size, missing[:, 0]])
    packed = packed.take(order, axis=1)
    changes = np.flatnonzero((packed[:, 1:] != packed[:, :-1]).any(axis=0)) + 1
    bounds = np.concatenate([[0], changes, [len(order)]])
    return order, missing[order[bounds[:-1]]], bounds[1:] - bounds[:-1]


def arrange_rows(
    spec: Specification,
    y: Floats,
    values: Mapping[str, Floats],
    weight: Floats,
    rule: str,
    groups: Groups | None = None,
    means: dict[str, Floats] | None = None,
    earlier: Sequence[Floats] = (),
    follow_up: FollowUp | None = None,
) -> Rows:
    """`y` is the last equation's outcome, and `earlier` are the others'.

    With clusters, `means` are each one's z̄, if those are not the means of these rows."""
    top, given = None, dict[str, Floats]()
    if groups:
        of_clusters = {name: groups.first(values[name]) for name in spec.clustered.of_clusters}
        values = {**values} | {name: each[groups.of_row] for name, each in of_clusters.items()}
        means = means or cluster_means(spec, values, groups)
        top, given = (
            _top(spec, of_clusters, means, groups.size),
            _fixed(spec, values, groups, means),
        )

    values = {**values} | {
        v.name: each for v, each in zip(spec.outcomes, [*earlier, y], strict=True)
    }
    if spec.has_latent_final:  # as `LatentEquation` has it
        own = (spec.indicators[label].outcome for label in spec.latents[spec.final.label])
        is_unmeasured = np.all([np.isnan(values[variable.name]) for variable in own], axis=0)
        y = np.where(is_unmeasured, np.nan, 0)
        values[spec.final.label] = np.where(is_unmeasured, 0, np.nan)
    q, first_pointwise = len(spec.gaussians), 1 + len(spec.gaussians + spec.discretes)
    in_rows = first_pointwise + len(spec.pointwise)
    incomplete = [y, *(values[variable.name] for variable in spec.modelled[1:])]
    order, missing, counts = group_patterns(np.array([np.isnan(v) for v in incomplete]).T, in_rows)
    summed = [equation for equation in spec.pointwise if equation.as_predictor]
    has_responses = ~missing[:, first_pointwise:in_rows] | np.array(
        [bool(e.as_predictor) for e in spec.pointwise], bool
    )
    roles = assign_roles(spec.system, missing[:, 1 : q + 1], ~missing[:, 0], rule, has_responses)
    mediators = [(values[each.outcome.name], n_summed_values(each)) for each in summed]
    cases = _list_cases(spec.discretes, values, order, len(spec.known) + q, mediators)

    x = _in_rows(spec.gaussians, values, cases.source)
    columns = {name: column[cases.source] for name, column in given.items()} | cases.dummies
    for equation in spec.pointwise:
        response = np.nan_to_num(values[equation.outcome.name][cases.source], nan=ABSENT)
        columns[response_name(equation)] = response
    for equation, level in zip(summed, cases.of_mediators, strict=True):
        columns |= {response_name(equation): level.astype(float)} | as_coordinates(
            spec, equation, level
        )
    modelled = {variable.name for variable in spec.modelled}.union(spec.mediators)
    for variable in (v for v in spec.variables if v.name not in modelled):
        coded = variable.encode(values[variable.name][cases.source])
        columns |= zip(variable.coordinates, coded, strict=True)
    clusters = Clusters(groups.of_row[order], groups.copies[order], top) if groups and top else None
    ends = counts.cumsum()
    cases_in_pattern = cases.first[ends] - cases.first[ends - counts]
    sample = Sample(
        known=_products(spec.known, columns, len(x)),
        x=x,
        y=spec.final.encode(y[cases.source]),
        combination=cases.combination,
        pattern=np.arange(len(counts), dtype=np.intc).repeat(cases_in_pattern),
        roles=np.ascontiguousarray(roles),
        first_case=cases.first,
        weight=weight[order],
        n_complete=int(counts[~missing[:, :in_rows].any(axis=1)].sum()),
        clusters=clusters,
        follow_up=follow_up and follow_up.take(order),
    )
    return Rows(sample, order, missing, counts, means or {})


def read_follow_up(
    spec: Specification, table: Table, values: Mapping[str, Floats], copies: Floats
) -> tuple[Floats, FollowUp]:
    """A Cox model's events, and the ends of the table's rows. `values` are the predictors'."""
    return spec.times.follow_up(table, spec.scope, values, copies, spec.known[LOG_HAZARD,])


def cluster_means(
    spec: Specification, values: Mapping[str, Floats], groups: Groups
) -> dict[str, Floats]:
    """z̄, for each coordinate that the clustering takes a mean or a deviation of."""
    return {name: groups.mean(column) for name, column in _z(spec, values).items()}


def as_coordinates(
    spec: Specification, equation: WrittenEquation, level: Ints
) -> dict[str, Floats]:
    """A discrete mediator's levels or counts, as later equations take them."""
    (variable,), values = (
        (v for v in spec.variables if v.name == equation.as_predictor),
        level.astype(float),
    )
    if equation.levels:
        each = map(variable.levels.index if variable.categorical else float, equation.levels)
        values = np.array([*each], float)[level]
    return dict(zip(variable.coordinates, variable.encode(values), strict=True))


def n_summed_values(equation: WrittenEquation) -> int:
    """Of a discrete mediator."""
    return len(equation.levels) or COUNT_REACH * int(equation.outcome.high) + COUNT_MARGIN


class _Cases(NamedTuple):
    source: Ints  # each case's row, among the values
    first: Ints  # case of each row, and one past the end
    combination: Ints
    dummies: dict[str, Floats]
    of_mediators: list[Ints]  # each one's level, or its count


def _list_cases(
    factors: list[Variable],
    values: Mapping[str, Floats],
    order: Ints,
    width: int,
    mediators: Sequence[tuple[Floats, int]] = (),
) -> _Cases:
    """A case for each combination of the levels that a row lacks. Its number counts them off.

    A mediator is given by its levels' positions, and their number.
    """
    summed = [*((_positions(v, values[v.name]), len(v.levels)) for v in factors), *mediators]
    if not summed:
        return _Cases(order, np.arange(len(order) + 1), np.zeros_like(order), {}, [])
    per_row = np.ones(len(order))
    for positions, size in summed:
        per_row[np.isnan(positions[order])] *= size
    if (per_row.sum() - len(order)) * (width + 4) > MOST_CASE_CELLS:
        raise MomentemError(
            f"Summing over the missing levels would take {per_row.sum():,.0f} cases for "
            f"{len(order):,} rows, which is too many to hold. Merge levels, or drop a factor."
        )
    counts = per_row.astype(np.int64)
    first, source, levels = np.append(0, counts.cumsum()), order.repeat(counts), []
    number = np.arange(len(source)) - first[:-1].repeat(counts)
    for positions, size in summed:
        absent = np.isnan(positions[source])
        number, turn = np.divmod(number, np.where(absent, size, 1))
        levels.append(np.where(absent, turn, positions[source]).astype(int))

    combination, dummies = np.zeros_like(source), dict[str, Floats]()
    for variable, level in zip(factors, levels, strict=False):
        choices = np.array(
            range(len(variable.levels)) if variable.categorical else variable.levels, float
        )
        dummies |= zip(variable.coordinates, variable.encode(choices[level]), strict=True)
        combination = combination * len(variable.levels) + level
    return _Cases(source, first, combination, dummies, levels[len(factors) :])


def _positions(variable: Variable, values: Floats) -> Floats:
    return (
        values
        if variable.categorical
        else np.where(np.isnan(values), np.nan, values == variable.high)
    )


def _in_rows(variables: list[Variable], values: Mapping[str, Floats], source: Ints) -> Floats:
    """Cases × the coordinates of continuous variables."""
    found = np.empty((len(source), len(variables)))

    def fill(start: int) -> None:
        some = slice(start, start + _CASES_IN_CACHE)
        found[some].T[:] = [v.encode(values[v.name].take(source[some]))[0] for v in variables]

    if variables:
        list(ordered_map(fill, range(0, len(source), _CASES_IN_CACHE)))
    return found


def _products(monomials: Mapping[Monomial, int], columns: Mapping[str, Floats], n: int) -> Floats:
    """A coordinate that has no column is a cluster's unknown, and counts as 1."""
    found = np.ones((n, len(monomials)))
    for monomial, place in monomials.items():
        for name in filter(columns.__contains__, monomial):
            found[:, place] *= columns[name]
    return found


def _z(spec: Specification, values: Mapping[str, Floats]) -> dict[str, Floats]:
    wanted = {*spec.clustered.means, *spec.clustered.deviations}
    used = (v for v in spec.variables if wanted.intersection(v.coordinates))
    coded = (
        pair for v in used for pair in zip(v.coordinates, v.encode(values[v.name]), strict=True)
    )
    return {name: column for name, column in coded if name in wanted}


def _fixed(
    spec: Specification, values: Mapping[str, Floats], groups: Groups, means: Mapping[str, Floats]
) -> dict[str, Floats]:
    z, of_row = _z(spec, values), groups.of_row
    found = {mean_of(name): means[name][of_row] for name in spec.clustered.means}
    return found | {deviation_of(n): z[n] - means[n][of_row] for n in spec.clustered.deviations}


def _top(
    spec: Specification, values: Mapping[str, Floats], means: Mapping[str, Floats], count: int
) -> Sample:
    """A row for each cluster, from its own values."""
    system = spec.cluster_system
    cases = _list_cases(spec.cluster_discretes, values, np.arange(count), len(system.top_known))
    size = len(cases.source)
    x = np.full((size, len(system.axes)), np.nan)
    for place, variable in enumerate(spec.cluster_gaussians):
        (x[:, place],) = variable.encode(values[variable.name][cases.source])
    columns = {mean_of(name): means[name][cases.source] for name in spec.clustered.means}
    return Sample(
        known=_products(system.top_known, columns | cases.dummies, size),
        x=x,
        y=np.full(size, np.nan),
        combination=cases.combination,
        pattern=np.zeros(size, np.intc),
        roles=np.zeros((1, 0), np.int8),
        first_case=cases.first,
        weight=np.ones(count),
        n_complete=0,
    )


def arrange_new_rows(spec: Specification, table: Table, equation: WrittenEquation) -> Rows:
    """To predict one equation's outcome. Of the other outcomes, only those that lead to it
    count, and the indicators of the latent variables that do. A latent variable may have a
    column."""
    lacking, earlier = np.full(len(table), np.nan), []
    table = table.with_unobserved([name for name in spec.latents if name not in table.names])
    leading = [each for each in spec.equations if each.label in spec.ancestors[equation.label]]
    informing = _informing_indicators(spec, table, equation)
    for each in spec.equations[:-1]:
        is_given = each.label in equation.parents or all(map(table.find, each.outcome.sources))
        is_read = is_given and any(each is other for other in leading + informing)
        earlier.append(_read(each.outcome, table, spec) if is_read else lacking)
        if not each.is_continuous and ((earlier[-1] < 0) | (earlier[-1] % 1 > 0)).any():
            raise MomentemError(f"{each.label} was fitted as a count. Give whole numbers from 0.")
    used = [variable for each in [*leading, equation] for variable in spec.variables_of(each)]
    lacks_mediator = np.zeros(len(table), bool)
    for each, outcome in zip(spec.equations, earlier, strict=False):
        lacks_mediator |= np.isnan(outcome) & (each.label in equation.parents)
    values = read_new_values(spec, table, used, lacks_mediator)
    return arrange_rows(spec, lacking, values, np.ones(len(table)), "contour", earlier=earlier)


def _informing_indicators(
    spec: Specification, table: Table, equation: WrittenEquation
) -> list[WrittenEquation]:
    """All but those of the equation's outcome and of what it leads to."""
    found = [
        each
        for label, each in spec.indicators.items()
        if each is not equation and equation.label not in spec.ancestors[label]
    ]
    given = {each.label for each in found if all(map(table.find, each.outcome.sources))}
    for name in (v.name for v in spec.variables_of(equation) if v.name in table.unobserved):
        if given.isdisjoint(spec.latents[name]):
            raise MomentemError(
                f"The data have no column for the latent variable {name}, nor for any of its "
                f"indicators. Add {list_names(spec.latents[name])}, or a column {name} of the "
                "values to predict at."
            )
    return found


def read_new_values(
    spec: Specification,
    table: Table,
    used: list[Variable] | None = None,
    has_gaps: Flags | None = None,
) -> dict[str, Floats]:
    """Variables that are not `used` count as auxiliary. Some rows may be known to have gaps."""
    used = spec.variables_of(spec.final) if used is None else used
    values, incomplete = {}, np.zeros(len(table), bool) if has_gaps is None else has_gaps
    exogenous = (variable for variable in spec.variables if variable.name not in spec.mediators)
    for variable in sorted(exogenous, key=lambda variable: variable not in used):
        is_auxiliary = variable not in used
        is_left_out = is_auxiliary and not all(map(table.find, variable.sources))
        given = np.full(len(table), np.nan) if is_left_out else _read(variable, table, spec)
        missing = np.isnan(given)
        # An auxiliary variable matters only where a predictor is missing.
        needed = missing & incomplete if is_auxiliary else missing
        incomplete |= needed
        if spec.clustering and (spec.latent_means or incomplete.any()):
            incomplete[:] = True  # every row tells of its cluster's means
        if variable.incomplete or variable in spec.gaussians:
            _require_known_values(variable, given, table)
        elif needed.any():
            raise MomentemError(
                f"{variable.name} is missing in {table.row(needed)}. It was fully observed in the "
                "fit, which therefore has no distribution for it. Fill it in, or drop those rows."
            )
        else:
            given = np.where(missing, variable.low, given)
        values[variable.name] = given
    return values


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
