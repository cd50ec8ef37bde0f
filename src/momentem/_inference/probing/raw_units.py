"""A column of the data that the model knows only through transformations, such as np.log(x)."""

import ast
import builtins
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from math import floor, log10
from typing import Any

import numpy as np

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError, warn
from momentem._formula.variables.values import compute, level_positions
from momentem._formula.variables.variable import Level, Variable
from momentem._inference.probing.axes import Axis, LinearAxis, Point, as_numbers
from momentem._table.table import Table, as_floats

_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.keyword, ast.Constant),
    *(ast.List, ast.Tuple, ast.Load, ast.operator, ast.unaryop, ast.cmpop),
)
_FUNCTIONS = {"abs", "pow", "round", "clip", "where"}
# Steps of a difference quotient, as shares of the range. They shrink until two quotients agree.
_STEPS = np.geomspace(1e-4, 1e-14, 11)
_AGREEMENT = 1e-6  # relative: beyond the digits that are printed, and well above rounding
_HALVINGS = 45  # of a thousandth of the range, which leaves little but a float's last digit
_LEAST_JUMP = 1e-3  # in SDs of a form; over so short a stretch a continuous one moves far less
_STRAY_SHARE = 0.01  # of all rows; fewer draws than this hardly move an average


@dataclass(frozen=True)
class RawAxis(Axis):
    scope: Mapping[str, Any]
    ends: tuple[float, float] | None  # a result saved in format 1 lacks them
    form: LinearAxis | None  # the column itself if the model has it, or else its only form

    @property
    def observed_range(self) -> tuple[float, float]:
        if self.ends is None:
            raise MomentemError(
                f"This saved result does not hold the range of {self.name}. Use "
                f"{self.variables[0].name}, or fit the data again."
            )
        return self.ends

    @property
    def key(self) -> str:
        """Under which a point holds the column's own value, beside its forms' coordinates."""
        return f"`{self.name}` in raw units"

    @property
    def has_usual_values(self) -> bool:
        return self.ends is not None and self._back_transformed() is not None

    def usual_values(self) -> list[Level]:
        """Those of the transformed variable, for which the ML moments are known, in raw units."""
        if (values := self._back_transformed()) is None:
            low, high = self.observed_range
            middle = round((low + high) / 2, 1 - floor(log10(high - low)))
            raise MomentemError(
                f"{self.name} has no default values, since {self.variables[0].name} cannot be "
                f"turned back into it. Give one or more from {low:g} to {high:g}, as in "
                f"at={{{self.name!r}: [{middle}]}}."
            )
        return values

    def move(self, point: Point, values: list[Any]) -> Point:
        numbers = as_numbers(values)
        moved: Point = {self.key: numbers}
        for variable in self.variables:
            transformed = self._transform(variable, numbers)
            if (invalid := ~np.isfinite(transformed)).any():
                raise MomentemError(
                    f"{variable.name} has no value at {self.name} = {numbers[invalid][0]:g}. "
                    "Give a value like those in the data."
                )
            moved |= zip(variable.coordinates, variable.encode(transformed), strict=True)
        return moved

    def scan(self) -> Floats:
        """Rising values that fill the observed range, and go on while the forms are defined."""
        low, high = self.observed_range
        within = np.linspace(low, high, 1000)
        steps = (high - low) * np.geomspace(1e-9, 1e6, 600)
        values = np.unique([*within, *(low - steps), *(low + steps), *(high + steps), *steps])
        try:
            sizes = [abs(self._transform(v, values) - v.centre) / v.spread for v in self.variables]
        except MomentemError:  # a spline refuses to leave its range
            return within
        undefined = values[~(np.max(sizes, axis=0) < 1e4)]
        least = undefined[undefined < low].max(initial=-np.inf)
        most = undefined[undefined > high].min(initial=np.inf)
        return np.setdiff1d(values[(least < values) & (values < most)], undefined)

    def rates(self, point: Point) -> dict[str, Floats]:
        """The derivative of each form's coordinate. At a hinge it is the mean of the two sides."""
        values = point[self.key] if self.key in point else self.turned_back(point)
        distinct, places = np.unique(np.atleast_1d(values), return_inverse=True)
        return {v.name: self._derivative(v, distinct)[places] / v.spread for v in self.variables}

    def turned_back(self, point: Point, weight: Floats | None = None) -> Floats:
        """The column's values, from its only form. With `weight` they are draws, which may stray
        from what the form can give, as a negative square root does."""
        variable, *others = self.variables
        if others or not self._is_one_to_one(variable):
            raise MomentemError(
                f"{variable.name} cannot be turned back into {self.name}, so the slope in "
                f"{self.name} is unknown where that is missing or not given. Give {self.name} a "
                f"value in at, or probe {variable.name!r} itself."
            )
        targets = variable.centre + variable.spread * np.atleast_1d(point[variable.name])
        ladder = self._one_to_one_stretch(variable)
        curve = self._transform(variable, ladder)
        if (strays := (targets < curve.min()) | (targets > curve.max())).any():
            if weight is None:
                raise MomentemError(
                    f"No value of {self.name} gives {variable.name} = {targets[strays][0]:g}. "
                    "Give a value like those in the data."
                )
            if weight[strays].sum() > _STRAY_SHARE:
                warn(
                    f"Many draws of the missing {variable.name} are values that no {self.name} "
                    f"gives, so the effect in {self.name} is rough. Probe {variable.name!r} "
                    "itself, or fit with flexible=True."
                )
            # Next to that edge the slope may have no bound, so all draws keep to the data's range.
            targets = targets.clip(variable.low, variable.high)
        sign = np.sign(curve[-1] - curve[0])
        above = np.searchsorted(sign * curve, sign * targets).clip(1, len(ladder) - 1)
        start, end = ladder[above - 1], ladder[above]
        for _ in range(_HALVINGS):
            middle = (start + end) / 2
            is_short = sign * self._transform(variable, middle) < sign * targets
            start, end = np.where(is_short, middle, start), np.where(is_short, end, middle)
        return np.asarray(end)

    def jumping_forms(self) -> list[Variable]:
        """Such as I(x > 5), whose effect no derivative would show."""
        return [v for v in self.variables if v.categorical or (v.code and self._jumps(v))]

    def _jumps(self, variable: Variable) -> bool:
        """Each stretch of the range is halved towards its larger change. A jump stays as it is."""
        ends = np.linspace(*self.observed_range, 1000)
        start, end, curve = ends[:-1], ends[1:], self._transform(variable, ends)
        first, last = curve[:-1], curve[1:]
        for _ in range(_HALVINGS):
            is_open = ~(abs(last - first) < _LEAST_JUMP * variable.spread)
            if not is_open.any():
                return False
            start, end, first, last = (part[is_open] for part in (start, end, first, last))
            middle = (start + end) / 2
            between = self._transform(variable, middle)
            is_early = abs(between - first) > abs(last - between)
            start, first = np.where(is_early, [start, first], [middle, between])
            end, last = np.where(is_early, [middle, between], [end, last])
        return True

    def _derivative(self, variable: Variable, values: Floats) -> Floats:
        low, high = self.observed_range
        # A spline may end with the data, so a step from inside them does not leave them.
        least, most = np.where(values < low, -np.inf, low), np.where(values > high, np.inf, high)
        found, left = np.full(len(values), np.nan), np.arange(len(values))
        for step in _STEPS * (high - low):
            start = np.maximum(values[left] - step, least[left])
            end = np.minimum(values[left] + step, most[left])
            first, last = self._transform(variable, np.append(start, end)).reshape(2, -1)
            with np.errstate(all="ignore"):
                quotient = (last - first) / (end - start)
                rounding = 4 * np.spacing(abs(last)) / (end - start)
                allowed = _AGREEMENT * (abs(quotient) + variable.spread / (high - low)) + rounding
                agrees = np.isfinite(quotient) & (abs(quotient - found[left]) <= allowed)
            found[left[~agrees]] = quotient[~agrees]
            if not (left := left[~agrees]).size:
                return found
        raise MomentemError(
            f"{variable.name} has no finite slope at {self.name} = {values[left[0]]:g}. Give "
            f"{self.name} other values in at, or compare rows with predict."
        )

    def _is_one_to_one(self, variable: Variable) -> bool:
        changes = np.diff(self._transform(variable, np.linspace(*self.observed_range, 1000)))
        return not variable.levels and bool((changes > 0).all() or (changes < 0).all())

    def _one_to_one_stretch(self, variable: Variable) -> Floats:
        """The scan, as far beyond the data as the form keeps its direction."""
        values, (low, high) = self.scan(), self.observed_range
        first, last = self._transform(variable, np.array([low, high]))
        changes = np.diff(self._transform(variable, values)) * np.sign(last - first)
        (turns,) = (changes < 0).nonzero()
        least = values[turns + 1][values[turns] < low].max(initial=-np.inf)
        most = values[turns][values[turns] >= high].min(initial=np.inf)
        return np.asarray(values[(least <= values) & (values <= most)])

    def _back_transformed(self) -> list[Level] | None:
        from scipy import optimize  # slow to import

        if self.form is None or self.form.name == self.name:
            return None if self.form is None else self.form.usual_values()
        (variable,), values = self.form.variables, self.scan()
        low, high = self.observed_range
        curve = self._transform(variable, values)
        changes = np.diff(curve[(low <= values) & (values <= high)])
        if self.form.levels or not ((changes >= 0).all() or (changes <= 0).all()):
            return None

        def gap(value: float, target: float) -> float:
            return float(self._transform(variable, np.array([value]))[0]) - target

        found: list[float] = []
        for target in as_numbers(self.form.usual_values()):
            (crossed,) = np.diff(curve > target).nonzero()
            if not crossed.size:
                return None
            k = crossed[np.abs(values[crossed] - (low + high) / 2).argmin()]
            start, end = float(values[k]), float(values[k + 1])
            found.append(optimize.brentq(gap, start, end, (target,), xtol=1e-10 * (end - start)))
            if abs(gap(found[-1], target)) > 1e-6 * variable.spread:  # a step
                return None
        return [*sorted(found)]

    def _transform(self, variable: Variable, values: Floats) -> Floats:
        """NaN where it has no value."""
        fresh = replace(variable, state=deepcopy(variable.state))
        column = compute(fresh, Table({self.name: values}), self.scope)
        column = column if variable.part is None else [*column.values()][variable.part]
        if not variable.categorical:
            return as_floats(column)
        positions = level_positions(column, variable.levels, np.zeros(len(values), bool))
        return np.where(positions < 0, np.nan, positions)


def is_mathematical(variable: Variable) -> bool:
    """Probing must be safe on a file from anywhere, so it runs no other code."""

    def allowed(node: ast.AST) -> bool:
        match node:
            case ast.Attribute(_, name):
                return name in _FUNCTIONS or isinstance(vars(np).get(name), np.ufunc)
            case ast.Name(name):
                return name in _FUNCTIONS or not (hasattr(builtins, name) or "__" in name)
        return isinstance(node, _ARITHMETIC)

    nodes = ast.walk(ast.parse(variable.code or "0", mode="eval"))
    return variable.by_row and len(variable.sources) == 1 and all(map(allowed, nodes))
