"""Some of the rows, to stand in for all."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momentem._engine.arrays import Floats, Ints
from momentem._engine.sample import Sample

FEW_VALUES = 30  # an outcome with no more may have levels, each of which must stay


class Subsampler:
    """Rows evenly spread over the patterns and values, whatever the order of the table. Those of
    a rare level are more likely to be taken, and weigh less, so that no coefficient is lost."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def choose(self, about: int) -> tuple[Ints, Floats]:
        """The rows, and how many each stands for. All are taken unless that halves the work."""
        sample = self._sample
        if sample.n_rows <= 2 * about:
            return np.arange(sample.n_rows), np.ones(sample.n_rows)
        order = sample.canonical_order
        chance = np.minimum(1, about * (1 / sample.n_rows + self._rarity[order]) / 2)
        is_taken = np.diff(np.floor(chance.cumsum() + 0.5), prepend=0) > 0
        return order[is_taken], 1 / chance[is_taken]

    def take(self, about: int) -> Sample:
        """With weights whose mean is about 1."""
        rows, stands_for = self.choose(about)
        if len(rows) == self._sample.n_rows:
            return self._sample
        some = self._sample.take(rows)
        return replace(some, weight=some.weight * stands_for / stands_for.mean())

    @cached_property
    def _rarity(self) -> Floats:
        """Each row's leverage in what it knows, and in the outcome's levels. They add up to 1."""
        sample, first = self._sample, self._sample.first_case[:-1]
        known = sample.known[first]
        rarity = np.einsum("ij,ij->i", known @ np.linalg.pinv(known.T @ known, 1e-10), known)
        # With an incomplete factor, only a row that observes a rare level says much about it.
        rarity /= np.diff(sample.first_case)
        _, level, counts = np.unique(sample.y[first], return_inverse=True, return_counts=True)
        if len(counts) <= FEW_VALUES:
            rarity += 1 / counts[level]
        shares: Floats = rarity / rarity.sum()
        return shares
