"""The variables that a formula turns out to use: their values, centres, spreads and levels."""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from momentem._engine.arrays import Flags, Floats
from momentem._errors import MomentemError, warn
from momentem._formula import expressions
from momentem._formula.limits import MOST_COEFFICIENTS
from momentem._formula.syntax.r_spellings import PREFIX, STRUCTURAL
from momentem._formula.variables.values import (
    as_numbers,
    compute,
    freeze_summaries,
    goes_by_row,
    level_positions,
    missing_rows,
    refuse_stray_text,
)
from momentem._formula.variables.variable import Variable, as_level
from momentem._table.missing_codes import warn_of_codes
from momentem._table.names import list_names
from momentem._table.table import Table, is_number

STANDARDISERS = {"center", "scale", "standardize"}
_SPLINES = {"bs", "cc", "cr", "cs"}
_FILLERS = {"fillna", "isna", "isnan", "isnull", "nan_to_num", "notna", "notnull"}
_NARROWEST, _WIDEST = 1e-100, 1e100  # ranges whose squares and cubes a float can still hold
_ROUNDING = 1e-13  # values that differ by a smaller share differ only in a float's last digits
_LIKE_MISSING = {"", ".", "na", "n/a", "nan", "null", "<na>"}


class VariablesInUse:
    def __init__(
        self,
        table: Table,
        scope: Mapping[str, Any],
        copies: Floats | None = None,
        cluster_means: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.table, self.scope = table, scope
        self.copies = copies  # the cases that each row stands for, in a table of counts
        self._cluster_means = cluster_means  # of observed values, in each row
        self.variables: dict[str, Variable] = {}
        self.values: dict[str, Floats] = {}
        # The outcomes of earlier equations, by how they are written, with their values.
        self.mediators: dict[str, tuple[Variable, Floats]] = {}
        self.latent_means: dict[str, str] = {}  # each latent mean, and the variable that it splits

    def is_incomplete(self, tree: ast.expr) -> bool:
        return any(self.table.missing(name).any() for name in expressions.sources(tree))

    def weighted_sum(self, weights: Mapping[str, float]) -> Floats:
        """Of these variables' coordinates, in each row."""
        coded = [self.variables[name].encode(self.values[name])[0] for name in weights]
        return np.asarray(np.array(list(weights.values())) @ coded)

    def enter(self, tree: ast.expr, *, as_factor: bool = False) -> Any:
        """The expression as a Variable, as a dict of them if it has columns, or as a scalar."""
        name = expressions.display(tree)
        if name in self.mediators and not as_factor:
            variable, values = self.mediators[name]
            self.variables[variable.name], self.values[variable.name] = variable, values
            return variable
        known = self.variables.get(name)
        if known and (known.categorical or not as_factor):
            return known
        variable = self._declare(tree)
        missing = missing_rows(self.table, variable.sources)
        for latent in set(variable.sources).intersection(self.table.unobserved):
            raise MomentemError(
                f"{latent} is latent, so it can be a predictor only as it is, or in products and "
                f"whole powers such as I({latent}**2). Take it out of "
                f"{'C()' if as_factor else name}."
            )
        if missing.all():
            raise MomentemError(f"{name} is missing in every row. Drop it from the formula.")

        variable = freeze_summaries(variable, self.table, self.scope)
        raw = compute(variable, self.table, self.scope)
        if isinstance(raw, dict):
            if missing.any():
                raise MomentemError(
                    f"{name} makes several columns out of an incomplete variable, and they cannot "
                    "all be Gaussian. Use powers instead, as in poly(x, 3)."
                )
            return {
                key: self._numbers(replace(variable, name=f"{name}[{key}]", part=place), part)
                for place, (key, part) in enumerate(raw.items())
            }
        if not isinstance(raw, pd.Series):
            return raw
        if is_number(raw) and not as_factor:
            return self._numbers(variable, raw)
        if is_number(raw):
            variable = replace(variable, name=f"C({name})")
        elif not as_factor and refuse_stray_text(name, raw, self.table, missing):
            warn(
                f"{name} holds numbers as text, and was fitted as a factor. Convert it to numbers, "
                f"or write C({name}) to confirm."
            )
        return self._keep(*_describe_factor(variable, raw, self.table, missing, self.copies))

    def between(self, name: str) -> Variable:
        """A variable's latent cluster mean, in the same coordinate. The observed means stand in for
        its values, which give it a range."""
        if self._cluster_means is None:
            raise MomentemError(
                "within() and between() split a predictor by its clusters, so they are for the "
                'predictors of a formula with a random effect, as in "y ~ within(x) + between(x) + '
                '(1 | school)".'
            )
        if name in self.latent_means:
            raise MomentemError(
                f"{name} cannot be split again. Take it out of within() or between()."
            )
        mean, values = f"between({name})", self._cluster_means(self.values[name])
        low, high, given = float(np.nanmin(values)), float(np.nanmax(values)), self.variables[name]
        self.variables[mean] = Variable(
            mean, (), incomplete=True, centre=given.centre, spread=given.spread, low=low, high=high
        )
        self.values[mean], self.latent_means[mean] = values, name
        return self.variables[mean]

    def refuse_two_forms(self) -> None:
        """x and log x cannot both be Gaussian, and each would be observed whenever the other is."""
        forms: dict[str, list[str]] = {}
        for variable in self.variables.values():
            for source in variable.sources:
                if self.table.missing(source).any():
                    forms.setdefault(source, []).append(variable.name)
        for column, names in forms.items():
            if len(names) > 1:
                raise MomentemError(
                    f"{column} has missing values, and enters as {list_names(names)}, which no "
                    "polynomial relates. They cannot both follow the model for incomplete "
                    "predictors. Keep one form, and use powers and products of that."
                )

    def _declare(self, tree: ast.expr) -> Variable:
        name, sources = expressions.display(tree), expressions.sources(tree)
        if isinstance(tree, expressions.Column):
            return Variable(name, sources)
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            function = str(expressions.called(call)).rpartition(".")[2]
            if expressions.called(call) == f"{PREFIX}.Surv":
                raise MomentemError(
                    f"In {name}, Surv() is out of place. Write it left of the ~, alone."
                )
            if expressions.called(call) in {f"{PREFIX}.{word}" for word in STRUCTURAL}:
                raise MomentemError(
                    f"In {name}, {function}() is out of place. It is for a whole predictor: "
                    "combine it with others by +, : or * outside any call."
                )
            if function in STANDARDISERS and self.is_incomplete(call):
                raise MomentemError(
                    f"In {name}, {function}() would use the observed cases alone. With missing "
                    "values it must hold a single variable, and stand alone or in a polynomial."
                )
            if function in _FILLERS and self.is_incomplete(call):
                raise MomentemError(
                    f"{name} handles missing values itself, which is the fit's job. If you do want "
                    "that, add it to the data as a column."
                )
            self._refuse_unused_arguments(call)
            if function in _SPLINES:
                self._refuse_large_spline(call)
        return Variable(name, sources, expressions.code(tree))

    def _refuse_unused_arguments(self, call: ast.Call) -> None:
        """NumPy would take the w of np.maximum(x, z, w) as a place to write the answer."""
        if expressions.sources(call.func):
            return
        name = expressions.display(call)
        function = expressions.evaluate(expressions.code(call.func), name, [], self.scope, {})
        if not isinstance(function, np.ufunc):
            return
        if len(call.args) > function.nin or any(k.arg in ("out", "where") for k in call.keywords):
            raise MomentemError(
                f"In {name}, {function.__name__} takes {function.nin} of the arguments and would "
                "ignore the rest. Remove them, or nest the calls."
            )

    def _refuse_large_spline(self, call: ast.Call) -> None:
        """Before its columns are computed."""
        sizes = [*call.args[1:2], *(k.value for k in call.keywords if k.arg in ("df", "degree"))]
        for size in map(self.enter, sizes):
            if isinstance(size, Real) and float(size) > MOST_COEFFICIENTS:
                raise MomentemError(
                    f"{expressions.display(call)} has more columns than the limit of "
                    f"{MOST_COEFFICIENTS:,} coefficients. Use fewer."
                )

    def _numbers(self, variable: Variable, column: "pd.Series[Any]") -> Variable:
        missing = missing_rows(self.table, variable.sources)
        values = as_numbers(variable.name, column, self.table, missing)
        return self._keep(_describe_numbers(variable, values, self.table), values)

    def _keep(self, variable: Variable, values: Floats) -> Variable:
        if self.copies is not None:
            variable = _of_cases(variable, values, self.copies)
        # One column of a spline speaks for all.
        if variable.code and not variable.part:
            by_row = goes_by_row(variable, values, self.table, self.scope)
            variable = replace(variable, by_row=by_row)
        self.variables[variable.name], self.values[variable.name] = variable, np.asarray(values)
        return variable


def _of_cases(variable: Variable, values: Floats, copies: Floats) -> Variable:
    observed, copies = values[~np.isnan(values)], copies[~np.isnan(values)]
    centre = float(np.average(observed, weights=copies))
    spread = float(np.average((observed - centre) ** 2, weights=copies)) ** 0.5
    return replace(variable, count=int(copies.sum()), centre=centre, spread=spread)


def _describe_numbers(variable: Variable, values: Floats, table: Table) -> Variable:
    name, observed = variable.name, values[~np.isnan(values)]
    low, high = float(observed.min()), float(observed.max())
    if not _NARROWEST < high - low < _WIDEST or high - low < _ROUNDING * abs(high):
        if high - low > _ROUNDING * abs(high):
            raise MomentemError(f"{name} runs from {low:g} to {high:g}. Choose other units for it.")
        how = "observed only once" if len(observed) == 1 else f"{low:g} wherever it is observed"
        raise MomentemError(f"{name} is {how}, so it has no variance. Drop it from the formula.")
    if variable.code is None and not table.from_file:
        warn_of_codes(name, values, low, high)
    centre = float(observed.sum()) / len(observed)
    deviation = observed - centre
    spread = float(deviation @ deviation / len(observed)) ** 0.5
    # Only values at the two ends give this much variance. The 1% is room for rounding.
    is_binary = spread**2 > 0.99 * (high - centre) * (centre - low)
    is_binary = is_binary and bool(((observed == low) | (observed == high)).all())
    return replace(
        variable,
        levels=(low, high) if is_binary else (),
        incomplete=len(observed) < len(values),
        count=len(observed),
        centre=centre,
        spread=spread,
        low=low,
        high=high,
    )


def _in_order(observed: "pd.Series[Any]") -> Iterable[Any]:
    if isinstance(observed.dtype, np.dtype) and is_number(observed):  # far quicker than pandas
        return np.unique(observed.to_numpy())
    return pd.Categorical(observed).remove_unused_categories().categories


def _describe_factor(
    variable: Variable,
    column: "pd.Series[Any]",
    table: Table,
    missing: Flags,
    copies: Floats | None,
) -> tuple[Variable, Floats]:
    """Levels are in the order of a Categorical, or else sorted. Unused ones are dropped."""
    name, observed = variable.name, column[~missing]
    if (invalid := column.isna().to_numpy() & ~missing).any():
        raise MomentemError(
            f"{name} has no value in {table.row(invalid)}, where the data have one. Make it cover "
            "every value, or set those to NaN in the data."
        )
    count = observed.nunique()
    if count > MOST_COEFFICIENTS or (copies is None and 2 < count == len(observed)):
        raise MomentemError(
            f"{name} has {count:,} levels in {len(observed):,} rows, like an ID. A factor may have "
            f"{MOST_COEFFICIENTS:,} at most, and fewer than rows. Drop it, pass it as cluster=, "
            f"or give it a random intercept, as (1 | {name})."
        )
    if count == 1:
        raise MomentemError(f"{name} has the one level {observed.iloc[0]!r}. Drop it.")
    levels = tuple(map(as_level, _in_order(observed)))
    if len({str(level) for level in levels}) < count:
        raise MomentemError(f"{name} has levels that read alike, such as 1 and '1'. Merge them.")
    for level in levels:
        if isinstance(level, str) and level.strip().lower() in _LIKE_MISSING:
            warn(f"{name} has the text {level!r} as a level. If that means missing, set it to NaN.")
    positions = level_positions(column, levels, missing)
    described = replace(
        variable,
        categorical=True,
        levels=levels,
        incomplete=bool(missing.any()),
        count=len(observed),
        centre=float(np.nanmean(positions)),
        spread=float(np.nanstd(positions)),
    )
    return described, positions
