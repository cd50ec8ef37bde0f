"""Recognise a table that holds several imputations of the same rows, one below the other."""

from collections.abc import Iterable

from momentem._errors import warn
from momentem._table.table import Table

# The column that numbers the copies: mice's, SPSS's, SAS's, and Stata's in ice and in mi.
_COUNTERS = {".imp", "imputation_", "_imputation_", "_mj", "_mi_m"}


def stack_counters(names: Iterable[str]) -> list[str]:
    return [name for name in names if name.casefold() in _COUNTERS]


def warn_of_stack(table: Table) -> None:
    """One imputation picked out of a stack is how pooling starts, so that passes."""
    for name in stack_counters(table.names):
        if table.names.count(name) == 1 and table.column(name).nunique(dropna=False) > 1:
            warn(
                f"These rows are stacked imputations, numbered by the column {name!r}. Fitted as "
                "one sample, they count each person several times, so standard errors and p-values "
                "are far too small. Fit the original, incomplete data (the rows where "
                f"{name} is 0, if the file has them), since momentem needs no imputations. Or fit "
                "each imputation on its own, and combine the fits with momentem.pool."
            )
            return
