"""What a slope is taken along: a number, or the difference between two levels of a factor."""

from collections.abc import Iterable
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from momentem._errors import MomentemError
from momentem._inference.probing.axes import Axis, Direction, FactorAxis, LinearAxis
from momentem._inference.probing.predictors import Predictors, refuse_other_forms
from momentem._inference.probing.raw_units import RawAxis
from momentem._inference.spelling import Names
from momentem._table.names import list_names

MOST_LEVELS = 50  # whose pairs are all compared, which makes over a thousand rows


class Focal(NamedTuple):
    name: str
    axis: Axis
    direction: Direction  # for a column in raw units, 1 for each form, whose real rate varies
    contrast: str | None = None  # such as "b - a"


def find_focals(predictors: Predictors, name: object) -> list[Focal]:
    """One, or for a factor each pair of levels, the later less the earlier whatever its coding."""
    try:
        axis = predictors.axis(name)
    except MomentemError:
        if (contrast := _named_contrast(predictors, str(name))) is None:
            raise
        axis, focals = contrast.axis, [contrast]
    else:
        focals = _along(axis)
    refuse_other_forms(axis, list(predictors.variables.values()))
    return focals


def only_focal(focals: list[Focal]) -> Focal:
    if len(focals) > 1:
        raise MomentemError(
            f"{focals[0].axis.name} has several levels, so no single slope. Name a contrast: "
            f"{list_names([focal.name for focal in focals])}."
        )
    return focals[0]


def _along(axis: Axis) -> list[Focal]:
    if isinstance(axis, LinearAxis):
        return [Focal(axis.name, axis, axis.step())]
    if isinstance(axis, RawAxis):
        if jumping := axis.jumping_forms():
            names = list_names([variable.name for variable in jumping])
            instead = f"Use {names}, or compare" if len(axis.variables) == 1 else "Compare"
            raise MomentemError(
                f"{axis.name!r} has no slope of its own, since {names} jumps as it moves. "
                f"{instead} rows with predict."
            )
        return [Focal(axis.name, axis, {variable.name: 1.0 for variable in axis.variables})]
    if len(axis.levels) > MOST_LEVELS:
        raise MomentemError(
            f"{axis.name} has more than {MOST_LEVELS} levels, too many to compare in pairs. Name "
            f"a contrast, such as '{axis.name}[{axis.levels[1]} - {axis.levels[0]}]'."
        )
    return _differences(axis, combinations(range(len(axis.levels)), 2))


def _differences(axis: Axis, pairs: Iterable[tuple[int, int]]) -> list[Focal]:
    levels, dummies, focals = axis.levels, axis.variables[0].coordinates, []
    for start, end in pairs:
        # The first level has no dummy.
        direction = {dummies[k - 1]: sign for k, sign in ((end, 1.0), (start, -1.0)) if k}
        label = f"{levels[end]} - {levels[start]}"
        focals.append(Focal(f"{axis.name}[{label}]", axis, direction, label))
    return focals


def _named_contrast(predictors: Predictors, typed: str) -> Focal | None:
    """As a coefficient is named, g[T.b], or as a difference, g[c - b]."""
    factors = [axis for axis in predictors.of_variable.values() if isinstance(axis, FactorAxis)]
    if not factors or not typed.rstrip("` ").endswith("]"):
        return None
    coded = {
        name: Focal(name, axis, direction)
        for name, direction in predictors.spec.contrasts.items()
        for axis in factors
        if next(iter(direction)) in axis.variables[0].coordinates
    }
    if found := Names(coded).find(typed):
        return coded[found]
    examples = [_differences(axis, [(0, 1)])[0].name for axis in factors]
    for bracket in np.flatnonzero([sign == "[" for sign in typed]):
        try:
            axis = predictors.axis(typed[:bracket])
        except MomentemError:
            continue
        if isinstance(axis, FactorAxis):
            mentioned = [k for k, level in enumerate(axis.levels) if _mentions(typed, level)]
            pairs = {f"[{f.contrast}]": f for f in _differences(axis, permutations(mentioned, 2))}
            if found := Names(pairs).find(typed[bracket:]):
                return pairs[found]
    raise MomentemError(
        f"{typed} is not a contrast, nor a predictor. Use {list_names([*examples, *coded])}."
    )


def _mentions(typed: str, level: object) -> bool:
    """A quick first sieve, since a factor can have very many pairs."""
    return str(level).removesuffix(".0").casefold() in typed.casefold()
