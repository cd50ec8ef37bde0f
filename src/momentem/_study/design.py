"""What a study runs. `momentem --help` imports this module, so it uses no heavy library."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from types import MappingProxyType
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    from momentem._study.run import Progress

METHODS = {
    "contour": "hybrid, contour",
    "grid": "hybrid, grid",
    "ni": "numerical integration",
    "flexible": "flexible fit",
}


class Cell(NamedTuple):
    n: int
    p: int
    missing: float
    mdp3: float


FACTORS = list(Cell._fields)


@dataclass(frozen=True)
class Study:
    """Everything that decides a simulation study's numbers. The defaults are the paper's."""

    METHODS: ClassVar[Mapping[str, str]] = MappingProxyType(METHODS)

    n: tuple[int, ...] = (50, 100, 250, 500, 1000)
    p: tuple[int, ...] = (3, 5, 10, 15)
    missing: tuple[float, ...] = (0.1, 0.2, 0.3)
    mdp3: tuple[float, ...] = (0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 0.75, 1.0)
    methods: tuple[str, ...] = ("contour", "grid", "ni")
    seed: int = 1
    grid_points: int = 1000
    bootstrap: int = 0
    real_data: bool = False

    def cells(self) -> list[Cell]:
        return [Cell(*levels) for levels in product(self.n, self.p, self.missing, self.mdp3)]

    def run(
        self,
        folder: str | os.PathLike[str],
        replications: int = 100,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        minutes: float = math.inf,
    ) -> "Progress":
        """Fit what `folder` lacks, and write the tables and figures there."""
        from momentem._study.run import conduct

        return conduct(self, folder, replications, jobs, scheduler, minutes)
