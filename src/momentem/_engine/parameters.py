"""A model's parameters: one vector, in named blocks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Flags, Floats, Ints, solve_positive


class Block(NamedTuple):
    """The name of some parameters, such as Block("y", "theta")."""

    owner: str  # an equation's response, or a part of the predictors' model
    kind: str


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each parameter lies in the vector, and so in a score or an information matrix.

    `places[block]` is members × the block's shape. A parameter that the components of a mixture
    share has the same place in each.
    """

    places: dict[Block, Ints]
    size: int
    members: range  # the components that are in view

    @classmethod
    def of(cls, blocks: Mapping[Block, Flags], components: int) -> "Layout":
        """Each block's flags have its shape, and say which of its entries are shared."""
        places, size = {}, 0
        for block, is_shared in blocks.items():
            is_new = np.ones((components, *is_shared.shape), bool)
            is_new[1:] = ~is_shared
            numbers = size - 1 + is_new.cumsum().reshape(is_new.shape)
            places[block] = np.where(is_new, numbers, numbers[0])
            size += int(is_new.sum())
        return cls(places, size, range(components))

    def only(self, component: int) -> "Layout":
        places = {block: each[component, None] for block, each in self.places.items()}
        return Layout(places, self.size, range(component, component + 1))

    def columns(self, blocks: Iterable[Block]) -> Ints:
        """Members × the entries of these blocks, side by side."""
        return np.concatenate([self.places[b].reshape(len(self.members), -1) for b in blocks], 1)

    def solve(self, blocks: Iterable[Block], score: Floats, information: Floats) -> Floats:
        """Each component's Newton step in adjacent blocks, from its own score and information."""
        if len(self.members) == 1:
            return solve_positive(information[0], score[0])[None]
        places = self.columns(blocks)
        places -= places.min()
        total = np.asarray(np.bincount(places.ravel(), score.ravel()), float)
        return solve_positive(add_up(information, places, len(total)), total)[places]


def add_up(stack: Floats, places: Ints, size: int) -> Floats:
    """One matrix from each component's, whose rows and columns belong at its `places`."""
    if len(stack) == 1 and len(places[0]) == size:
        return stack.reshape(size, size)
    cells = places[:, :, None] * size + places[:, None, :]
    total = np.bincount(cells.ravel(), stack.ravel(), size * size)
    return np.asarray(total, float).reshape(size, size)


@dataclass(frozen=True, eq=False)
class Parameters:
    """For centred and scaled variables. Any finite vector describes a distribution, unless it puts
    thresholds out of order."""

    layout: Layout
    vector: Floats

    def __getitem__(self, block: Block) -> Floats:
        """Components × the block's shape."""
        return self.vector[self.layout.places[block]]

    def replace(self, values: Mapping[Block, Floats]) -> "Parameters":
        """A value without the leading axis goes to every component."""
        vector = self.vector.copy()
        for block, value in values.items():
            vector[self.layout.places[block]] = value
        return Parameters(self.layout, vector)

    def at(self, vector: Floats) -> "Parameters":
        return Parameters(self.layout, vector)

    def only(self, component: int) -> "Parameters":
        """For rows that are known to be in this component."""
        return Parameters(self.layout.only(component), self.vector)
