"""Maximum-likelihood regression with interactions and polynomial terms when values are missing."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from momentem._datasets import DATASETS, dataset_path, load_dataset
from momentem._engine.families import NAMES as FAMILIES
from momentem._errors import MomentemError, MomentemWarning
from momentem._version import __version__ as __version__

__all__ = [
    "DATASETS",
    "FAMILIES",
    "Bootstrap",
    "Imputations",
    "MomentemError",
    "MomentemWarning",
    "Result",
    "Simulation",
    "Study",
    "build_kernels",
    "dataset_path",
    "describe_missing",
    "fit",
    "kernels",
    "load",
    "load_dataset",
    "mcar_test",
    "pool",
    "read",
    "simulate",
    "simulate_missingness",
]

if _TYPE_CHECKING:
    from momentem import kernels
    from momentem._engine.compiled.kernel_store import build_kernels
    from momentem._front.bootstrap import Bootstrap
    from momentem._front.fitting import fit
    from momentem._front.imputing import Imputations
    from momentem._front.pooling import pool
    from momentem._front.result import Result, load
    from momentem._inference.diagnostics.mcar import mcar_test
    from momentem._presentation.diagnostics.missingness import describe_missing
    from momentem._reading import read
    from momentem._study.design import Study
    from momentem._study.simulate import Simulation, simulate, simulate_missingness
else:
    # Imported on first use, so that `momentem --help` and bootstrap workers skip pandas.
    _HOMES = {
        "Bootstrap": "_front.bootstrap",
        "Imputations": "_front.imputing",
        "Result": "_front.result",
        "Simulation": "_study.simulate",
        "Study": "_study.design",
        "build_kernels": "_engine.compiled.kernel_store",
        "describe_missing": "_presentation.diagnostics.missingness",
        "fit": "_front.fitting",
        "load": "_front.result",
        "mcar_test": "_inference.diagnostics.mcar",
        "pool": "_front.pooling",
        "read": "_reading",
        "simulate": "_study.simulate",
        "simulate_missingness": "_study.simulate",
    }

    def __getattr__(name: str) -> object:
        if name == "kernels":
            return _import_module("momentem.kernels")
        if name not in _HOMES:
            raise AttributeError(f"module 'momentem' has no attribute {name!r}")
        return getattr(_import_module(f"momentem.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
