"""A result's multiple imputations."""

import os
from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np
import pandas as pd

from momentem._arguments import require_choice, require_count
from momentem._front.bootstrap import choose_seed, require_convergence
from momentem._inference.fits.estimation import Estimation
from momentem._inference.imputation.imputer import Imputer
from momentem._inference.imputation.plausibility import warn_of_impossible
from momentem._writing.layouts import check_target, write_imputations


class Imputations(Sequence[pd.DataFrame]):
    """Completed copies of the data, as `Result.impute` returns them. Each is drawn when asked for.

    Attributes:
        imputed: The names of the columns that are filled in.
        seed: Give this to `Result.impute` to draw the same copies again.
    """

    def __init__(self, imputer: Imputer, numbers: range, seed: int) -> None:
        self._imputer, self._numbers, self.seed = imputer, numbers, seed
        self.imputed = list(imputer.imputed)
        self._told_of_one = self._told_of_all = False  # of impossible values

    def __repr__(self) -> str:
        return f"<momentem.Imputations: {len(self)} copies, seed {self.seed}>"

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, index: slice) -> "Imputations": ...
    def __getitem__(self, index: int | slice) -> "pd.DataFrame | Imputations":
        if isinstance(index, slice):
            return Imputations(self._imputer, self._numbers[index], self.seed)
        copy = self._draw(self._numbers[index])
        if not (self._told_of_one or self._told_of_all):
            self._told_of_one = warn_of_impossible(self._imputer.impossible(copy), "this copy")
        return copy

    def __iter__(self) -> Iterator[pd.DataFrame]:
        counts = []
        for number in self._numbers:
            copy = self._draw(number)
            counts += self._imputer.impossible(copy)
            if number == self._numbers[-1] and not self._told_of_all:
                where = f"the {len(self):,} copies" if len(self) > 1 else "this copy"
                self._told_of_all = warn_of_impossible(counts, where)
            yield copy

    def _draw(self, number: int) -> pd.DataFrame:
        # A stream for each copy, so that none depends on m or on the order of asking.
        stream = np.random.SeedSequence(self.seed, spawn_key=(number,))
        return self._imputer.draw(number, np.random.default_rng(stream))

    @staticmethod
    def check_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Refuse, before a long fit, a path whose kind or presence `save` would refuse after it."""
        check_target(path, overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Stack the original and the copies in a .csv for mice, an SPSS .sav or a Stata .dta."""
        write_imputations(path, self._imputer.original(), self, self._imputer.imputed, overwrite)


def draw_imputations(
    estimation: Estimation, m: int, seed: int | None, observed_only: bool
) -> Imputations:
    require_choice("observed_only", observed_only, (True, False))
    require_count("m", m, 1)
    seed = choose_seed(seed)
    require_convergence(estimation)
    return Imputations(Imputer(estimation, observed_only), range(m), seed)
