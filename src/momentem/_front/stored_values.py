"""Values that a formula's code will use, written so that they come back exactly as they were.

JSON alone would turn a dict's keys into text, and a tuple or an array into a list.
"""

import sys
from importlib import import_module
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

# Nothing else is imported on a file's word.
_LIBRARIES = ("math", "numpy", "pandas", "scipy", "scipy.special", "scipy.stats", "statistics")
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, set, frozenset)}


def write_value(value: Any) -> Any:
    """Raises TypeError for what cannot be written."""
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and isfinite(value)):
        return value
    if kind is float:
        return {"float": str(value)}
    if kind is list:
        return [*map(write_value, value)]
    if kind in _COLLECTIONS.values():
        items = value if kind is tuple else sorted(value, key=repr)
        return {kind.__name__: write_value(list(items))}
    if kind is range:
        return {"range": [value.start, value.stop, value.step]}
    if kind is dict:
        return {"dict": [write_value(list(pair)) for pair in value.items()]}
    if kind is pd.Series:
        return {"series": write_value([value.tolist(), value.index.tolist()])}
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufUO":
        return {
            "array" if kind is np.ndarray else "scalar": [
                write_value(value.tolist()),
                value.dtype.str,
            ]
        }
    name = getattr(value, "__name__", "")
    for library in _LIBRARIES:
        if (module := sys.modules.get(library)) and value is module:
            return {"library": [library]}
        if module and callable(value) and vars(module).get(name) is value:
            return {"library": [library, name]}
    raise TypeError(kind.__name__)


def read_value(written: Any) -> Any:
    if isinstance(written, list):
        return [*map(read_value, written)]
    if not isinstance(written, dict):
        return written
    ((kind, content),) = written.items()
    match kind, read_value(content):
        case "float", text:
            return float(text)
        case "range", ends:
            return range(*ends)
        case "dict", pairs:
            return dict(pairs)
        case "series", [values, index]:
            return pd.Series(values, index)
        case "array", [values, dtype]:
            return np.array(values, dtype)
        case "scalar", [value, dtype]:
            return np.array(value, dtype)[()]
        case "library", [library, *name] if library in _LIBRARIES:
            module = import_module(library)
            return vars(module)[name[0]] if name else module
        case _, items:
            return _COLLECTIONS[kind](items)
