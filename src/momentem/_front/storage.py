"""A result as versioned JSON. docs/formats.md describes it.

Fields are listed by name, so that a change to a class cannot change the format unnoticed.
"""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from momentem._engine.arrays import Floats
from momentem._engine.parameters import Parameters
from momentem._engine.predictors.components import Components
from momentem._errors import MomentemError
from momentem._formula.caller_names import Scope, Unsaved
from momentem._formula.variables.variable import Variable
from momentem._front.migration import from_version_1
from momentem._front.stored_values import read_value, write_value
from momentem._inference.checking.verdict import quick_check
from momentem._inference.estimates import Estimates, Inference, Listwise, Pattern, Source, Verdict
from momentem._inference.options import Options
from momentem._model.design import Design
from momentem._model.specification import Specification
from momentem._version import __version__

FORMAT, VERSION = "momentem-result", 2
_VARIABLE = (
    "name sources code state part by_row categorical levels incomplete count centre spread low high"
)
_DESIGN = (
    "names basis restriction offset transform shift pivots factors outcome_centre outcome_spread"
    " outcome_part stated_offset dropped_intercept"
)
_OPTIONS = (
    "method integrator grid_points weights cluster cov_type use_t tol max_iter flexible components"
)

Made = TypeVar("Made")


@dataclass
class SavedInference:
    """What a loaded result has in place of its rows."""

    inference: Inference
    missing_information: Floats
    listwise: Listwise | None
    verdict: Verdict | None


def dump(spec: Specification, estimates: Estimates, source: Source) -> bytes:
    fit = _write_fit(estimates, source)
    try:
        header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
        document = header | _write_model(spec) | fit
        return json.dumps(document, default=_plain, allow_nan=False, indent=1).encode() + b"\n"
    except (TypeError, ValueError) as error:
        raise MomentemError(
            f"A transformation in the formula holds something that JSON cannot ({error}). Add its "
            "values to the data as a column, and fit again."
        ) from error


def parse(path: str | os.PathLike[str]) -> tuple[Specification, Estimates, SavedInference]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise MomentemError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise MomentemError(f"{path} is not a whole saved result. Write one with save() or --save.")
    if document.get("version") not in (1, VERSION):
        raise MomentemError(
            f"{path} has format version {document.get('version')}, and this momentem reads up to "
            f"version {VERSION}. Upgrade momentem."
        )
    try:
        if document["version"] == 1:
            document = from_version_1(document)
        spec = _read_model(document)
        return spec, *_read_fit(document, spec)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise MomentemError(f"{path} is damaged ({error!r}). Save the fit again.") from error


def _write_model(spec: Specification) -> dict[str, Any]:
    outcome, *variables = (
        _pick(variable, _VARIABLE, state=write_value(variable.state))
        for variable in [spec.outcome, *spec.variables]
    )
    constants = {}
    for name, value in sorted(spec.scope.items()):
        with suppress(TypeError):  # the user's own functions cannot be stored
            constants[name] = write_value(value)
    return {
        "model": _pick(
            spec,
            "formula outcome_label family link auxiliary aliases "
            "ranges terms labels contrasts fixed",
            scores={name: list(score.items()) for name, score in spec.scores.items()},
            outcome=outcome,
            variables=variables,
            design=_pick(spec.design, _DESIGN),
        ),
        "constants": constants,
        "unsaved": sorted(spec.scope.keys() - constants.keys()),
    }


def _read_model(document: dict[str, Any]) -> Specification:
    model = document["model"]
    scope = Scope({name: read_value(value) for name, value in document["constants"].items()})
    scope |= dict.fromkeys(document["unsaved"], Unsaved)
    design = model["design"]
    j, k = len(design["basis"]), len(design["names"])
    design = _shaped(design, dict.fromkeys(["offset", "outcome_part", "stated_offset"], (j,)))
    design = _shaped(design, {"restriction": (j, k), "transform": (k, k), "shift": (k,)})
    design = _shaped(design, {"dropped_intercept": (k + 1,)})
    factors = [[[(tuple(m), value) for m, value in f] for f in term] for term in design["factors"]]
    outcome, *variables = (
        _make(
            Variable,
            fields,
            sources=tuple(fields["sources"]),
            levels=tuple(fields["levels"]),
            state=read_value(fields["state"]),
        )
        for fields in [model["outcome"], *model["variables"]]
    )
    return _make(
        Specification,
        model,
        outcome=outcome,
        variables=variables,
        aliases={name: tuple(alias) for name, alias in model["aliases"].items()},
        design=_make(Design, design, basis=[*map(tuple, design["basis"])], factors=factors),
        scores={
            name: {tuple(m): value for m, value in score} for name, score in model["scores"].items()
        },
        ranges={name: tuple(ends) for name, ends in model["ranges"].items()},
        scope=scope,
    )


def _write_fit(estimates: Estimates, source: Source) -> dict[str, Any]:
    verdict = quick_check(source)
    df, components = source.inference.df, estimates.components
    return {
        "fit": _pick(
            estimates,
            "llf n_iter converged maxima n_clusters rsquared mean cov averaged_with notes",
            options=_pick(estimates.options, _OPTIONS),
            patterns=[_pick(pattern, "missing count mdp") for pattern in estimates.patterns],
        ),
        "parameters": _pick(
            estimates.parameters,
            "theta own",
            components=[_pick(part, "gamma root alpha") for part in components.parts],
            shares=_pick(components, "n_fixed alpha"),
        ),
        "inference": _pick(
            source.inference, "joint_cov inflation", missing_information=source.missing_information
        ),
        "df": None if np.isinf(df) else df,
        "listwise": source.listwise and _pick(source.listwise, "params bse pvalues"),
        "check": None if verdict is None else _pick(verdict, "ok text"),
    }


def _read_fit(document: dict[str, Any], spec: Specification) -> tuple[Estimates, SavedInference]:
    k, p, fit = len(spec.design.names), len(spec.coordinates) + 1, document["fit"]
    estimates = _make(
        Estimates,
        _shaped(fit, {"mean": (p,), "cov": (p, p)}),
        options=Options(**fit["options"]),
        components=_components(document["parameters"], spec),
        patterns=[_make(Pattern, row, missing=tuple(row["missing"])) for row in fit["patterns"]],
    )
    size = spec.equations.n_outcome_parameters
    errors = _shaped(
        document["inference"], {"joint_cov": (size, size), "missing_information": (k,)}
    )
    df, listwise = np.inf if document["df"] is None else float(document["df"]), document["listwise"]
    return estimates, SavedInference(
        Inference(errors["joint_cov"], k, float(errors["inflation"]), df),
        errors["missing_information"],
        listwise and Listwise(**_shaped(listwise, dict.fromkeys(listwise, (k,)))),
        document["check"] and Verdict(**document["check"]),
    )


def _components(stored: dict[str, Any], spec: Specification) -> Components:
    """Compiled code trusts these shapes."""
    equations = spec.equations
    like = equations.independence(
        np.zeros(len(spec.design.names)), np.zeros(len(equations.family.own_names))
    )
    shapes = {name: values.shape for name, values in like._asdict().items()}
    regression = {name: stored[name] for name in ("theta", "own")}
    parts = tuple(Parameters(**_shaped(part | regression, shapes)) for part in stored["components"])
    n_fixed = int(stored["shares"]["n_fixed"])
    if not parts or not 0 < n_fixed <= len(equations.covariate_names):
        raise ValueError("the components do not match the model")
    alpha = _shaped(stored["shares"], {"alpha": (n_fixed * (len(parts) - 1),)})["alpha"]
    return Components(parts, n_fixed, alpha)


def _pick(thing: object, names: str, **converted: Any) -> dict[str, Any]:
    return {name: getattr(thing, name) for name in names.split()} | converted


def _plain(value: Any) -> Any:
    """For json.dumps, which calls it on what it cannot write."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value).__name__)


def _make(kind: Callable[..., Made], fields: dict[str, Any], **converted: Any) -> Made:
    return kind(**fields | converted)


def _shaped(fields: dict[str, Any], shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    arrays = {name: np.array(fields[name], float).reshape(shape) for name, shape in shapes.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a number is missing")
    return fields | arrays
