"""Maximum-likelihood regression with interactions and polynomial terms when values are missing."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from momentem._errors import MomentemError, MomentemWarning

__version__ = "0.1.0"
__all__ = [
    "Bootstrap",
    "MomentemError",
    "MomentemWarning",
    "Result",
    "Simulation",
    "fit",
    "kernels",
    "load",
    "load_dataset",
    "read",
    "simulate",
    "simulate_missingness",
]

if _TYPE_CHECKING:
    from momentem import kernels
    from momentem._edges.datasets import load_dataset
    from momentem._edges.reading import read
    from momentem._edges.study.simulate import Simulation, simulate, simulate_missingness
    from momentem._results.bootstrap import Bootstrap
    from momentem._results.fitting import fit
    from momentem._results.result import Result, load
else:
    # Imported on first use, so that `momentem --help` and bootstrap workers skip pandas.
    _HOMES = {
        "Bootstrap": "_results.bootstrap",
        "Result": "_results.result",
        "Simulation": "_edges.study.simulate",
        "fit": "_results.fitting",
        "load": "_results.result",
        "load_dataset": "_edges.datasets",
        "read": "_edges.reading",
        "simulate": "_edges.study.simulate",
        "simulate_missingness": "_edges.study.simulate",
    }

    def __getattr__(name: str) -> object:
        if name == "kernels":
            return _import_module("momentem.kernels")
        if name not in _HOMES:
            raise AttributeError(f"module 'momentem' has no attribute {name!r}")
        return getattr(_import_module(f"momentem.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
