"""A result as versioned JSON. docs/formats.md describes it.

Fields are listed by name here, so that a change to a class cannot change the format unnoticed.
"""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from momentem import __version__
from momentem._engine.structure import Parameters
from momentem._errors import MomentemError
from momentem._model.design import Design
from momentem._model.specification import Specification
from momentem._model.variables import Variable
from momentem._results.estimation import Estimation
from momentem._results.record import Inference, Listwise, Options, Pattern, Record

FORMAT, VERSION = "momentem-result", 1

_FIELDS: dict[type, str] = {
    Specification: "formula outcome_label outcome variables auxiliary aliases contrasts fixed "
    "design",
    Variable: "name sources code state part by_row categorical levels incomplete count centre "
    "spread low high",
    Design: "names basis restriction offset transform shift pivots factors outcome_centre "
    "outcome_spread",
    Record: "options llf n_iter converged maxima n_clusters rsquared mean cov patterns",
    Options: "method integrator grid_points weights cluster cov_type use_t tol max_iter",
    Pattern: "missing count mdp",
    Listwise: "params bse pvalues",
    Inference: "cov inflation missing_information",
}
_ARRAY = "numpy.ndarray"
_PARAMETERS = ("theta", "scale", "gamma", "root", "alpha")

Made = TypeVar("Made")


@dataclass(frozen=True)
class Stored:
    """What a loaded result has in place of its rows."""

    inference: Inference
    listwise: Listwise | None


def dump(spec: Specification, record: Record, source: Estimation | Stored) -> bytes:
    df = source.inference.df
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "model": spec,
        # The user's own functions cannot be stored; their constants can.
        "constants": {name: _mark_arrays(v) for name, v in spec.scope.items() if _is_plain(v)},
        "fit": record,
        "parameters": {name: getattr(record.parameters, name) for name in _PARAMETERS},
        "inference": source.inference,
        "df": None if np.isinf(df) else df,
        "listwise": source.listwise,
    }
    try:
        return json.dumps(document, default=_plain, allow_nan=False, indent=1).encode() + b"\n"
    except (TypeError, ValueError) as error:
        raise MomentemError(
            f"A transformation in the formula holds something that JSON cannot ({error}). Add its "
            "values to the data as a column, and fit again."
        ) from error


def parse(path: str | os.PathLike[str]) -> tuple[Specification, Record, Stored]:
    try:
        document = json.loads(Path(path).read_bytes(), object_hook=_restore_arrays)
    except OSError as error:
        raise MomentemError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise MomentemError(f"{path} is not a whole saved result. Write one with save() or --save.")
    if document.get("version") != VERSION:
        raise MomentemError(
            f"{path} has format version {document.get('version')}, and this momentem reads version "
            f"{VERSION}. Upgrade momentem."
        )
    try:
        return _read(document)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise MomentemError(f"{path} is damaged ({error!r}). Save the fit again.") from error


def _plain(value: Any) -> Any:
    if type(value) in _FIELDS:
        fields = {name: getattr(value, name) for name in _FIELDS[type(value)].split()}
        return fields | {"state": _mark_arrays(value.state)} if type(value) is Variable else fields
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value).__name__)


def _mark_arrays(value: Any) -> Any:
    """Where code other than ours will use the values, an array must not come back as a list."""
    if isinstance(value, dict):
        return {key: _mark_arrays(item) for key, item in value.items()}
    return {_ARRAY: value} if isinstance(value, np.ndarray) else value


def _restore_arrays(fields: dict[str, Any]) -> Any:
    return np.array(fields[_ARRAY]) if _ARRAY in fields else fields


def _is_plain(value: Any) -> bool:
    try:
        json.dumps(value, default=_plain, allow_nan=False)
    except (TypeError, ValueError):
        return False
    return True


def _read(document: dict[str, Any]) -> tuple[Specification, Record, Stored]:
    spec = _specification(document["model"], document["constants"])
    k, p, fit = len(spec.design.names), len(spec.coordinates) + 1, document["fit"]

    # Compiled code trusts these shapes.
    like = spec.structure.independence()
    shapes = {name: np.shape(getattr(like, name)) for name in _PARAMETERS}
    values = _shaped(document["parameters"], shapes)
    record = _make(
        Record,
        _shaped(fit, {"mean": (p,), "cov": (p, p)}),
        options=Options(**fit["options"]),
        parameters=_make(Parameters, values, scale=float(values["scale"])),
        patterns=[_make(Pattern, row, missing=tuple(row["missing"])) for row in fit["patterns"]],
    )
    inference = _shaped(document["inference"], {"cov": (k, k), "missing_information": (k,)})
    listwise = document["listwise"]
    stored = Stored(
        _make(Inference, inference, df=np.inf if document["df"] is None else float(document["df"])),
        listwise and Listwise(**_shaped(listwise, dict.fromkeys(listwise, (k,)))),
    )
    return spec, record, stored


def _specification(model: dict[str, Any], constants: dict[str, Any]) -> Specification:
    design = model["design"]
    j, k = len(design["basis"]), len(design["names"])
    design = _shaped(design, {"restriction": (j, k), "offset": (j,)})
    design = _shaped(design, {"transform": (k, k), "shift": (k,)})
    factors = [[[(tuple(m), value) for m, value in f] for f in term] for term in design["factors"]]
    outcome, *variables = (
        _make(Variable, fields, sources=tuple(fields["sources"]), levels=tuple(fields["levels"]))
        for fields in [model["outcome"], *model["variables"]]
    )
    return _make(
        Specification,
        model,
        outcome=outcome,
        variables=variables,
        aliases={name: tuple(alias) for name, alias in model["aliases"].items()},
        design=_make(Design, design, basis=[*map(tuple, design["basis"])], factors=factors),
        scope=constants,
    )


def _make(kind: Callable[..., Made], fields: dict[str, Any], **converted: Any) -> Made:
    return kind(**fields | converted)


def _shaped(fields: dict[str, Any], shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    arrays = {name: np.array(fields[name], float).reshape(shape) for name, shape in shapes.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a number is missing")
    return fields | arrays
