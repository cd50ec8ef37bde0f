"""The quantities whose expectations the compiled E-step takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Ints


class Feature(NamedTuple):
    """(A column of what the case knows) × (Gaussian variables, with repeats) × s^power."""

    column: int
    variables: tuple[int, ...] = ()
    power: int = 0


class Features(NamedTuple):
    """Features as arrays. Each row of `variables` is padded with -1."""

    column: Ints
    variables: Ints
    power: Ints


def pack(features: Sequence[Feature]) -> Features:
    degree = max([1, *(len(feature.variables) for feature in features)])
    padded = [(*feature.variables, *[-1] * degree)[:degree] for feature in features]
    return Features(
        np.array([feature.column for feature in features], np.intc),
        np.array(padded, np.intc).reshape(len(features), degree),
        np.array([feature.power for feature in features], np.intc),
    )
