"""What the first rows of a file tell about the rest."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from momentem._reading.table import Cell, Row
from momentem._reading.user_options import Request
from momentem._reading.words import tidy


@dataclass
class TableShape:
    # By position. A column without a name has "", and is never read.
    names: list[str]
    # The first cases.
    head: list[Row]
    labels: dict[int, str] = field(default_factory=dict)
    is_survey_export: bool = False
    # The columns in which a survey program marks rows that are not ordinary cases.
    watched: dict[int, str] = field(default_factory=dict)

    @property
    def sample(self) -> list[Sequence[Cell]]:
        return [cells for _, cells in self.head]

    def choose(self, request: Request) -> list[int]:
        named = [position for position, name in enumerate(self.names) if name]
        return [named[index] for index in request.choose([self.names[j] for j in named])]

    def with_watched(self, chosen: list[int]) -> list[int]:
        return list(dict.fromkeys([*chosen, *self.watched]))

    def number_repeated_names(self) -> None:
        """None keeps the bare name, so that a formula cannot take the wrong one."""
        counts, seen = Counter(self.names), Counter[str]()
        for position, name in enumerate(self.names):
            if name and counts[name] > 1:
                seen[name] += 1
                self.names[position] = f"{name} ({seen[name]})"


def extent(cells: Sequence[Cell]) -> int:
    """The number of cells up to the last that is filled."""
    return next((j + 1 for j in reversed(range(len(cells))) if tidy(cells[j])), 0)


def usual_length(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
