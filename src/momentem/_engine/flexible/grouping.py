"""An outcome's values as ordered levels, for a working family that takes levels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momentem._engine.arrays import Floats, Ints
from momentem._engine.sample import Sample

# Values are merged until a level has this many rows and this share of them, so that every
# component of a mixture can place its thresholds.
FEWEST_ROWS, LEAST_SHARE = 10, 0.03


class Grouping(NamedTuple):
    values: Floats  # that were observed, in rising order
    weights: Floats  # of the rows that have each
    level: Ints  # of each

    @classmethod
    def of(cls, sample: Sample) -> "Grouping":
        y = sample.y[sample.first_case[:-1]]
        is_seen = ~np.isnan(y)
        values, place, counts = np.unique(y[is_seen], return_inverse=True, return_counts=True)
        weights = np.asarray(np.bincount(place, sample.weight[is_seen]), float)
        if len(values) == 2:
            return cls(values, weights, np.arange(2))
        least, level, held = max(FEWEST_ROWS, LEAST_SHARE * counts.sum()), [0], counts[0]
        for count, left in zip(counts[1:], counts.sum() - counts.cumsum(), strict=False):
            is_new = held >= least and left >= least
            level.append(level[-1] + is_new)
            held = count if is_new else held + count
        return cls(values, weights, np.array(level))

    @property
    def n_levels(self) -> int:
        return int(self.level[-1]) + 1

    def coded(self, sample: Sample) -> Sample:
        """With levels for y. A value that was not observed goes with the next that was."""
        place = np.minimum(np.searchsorted(self.values, sample.y), len(self.values) - 1)
        return replace(sample, y=np.where(np.isnan(sample.y), np.nan, self.level[place]))

    def draw_values(self, levels: Floats, generator: np.random.Generator) -> Floats:
        """Each from those that were observed in its level."""
        ends = (self.weights / self._level_weights[self.level]).cumsum()
        place = np.searchsorted(ends, levels + generator.uniform(1e-9, 1 - 1e-9, len(levels)))
        return self.values[place]

    def log_likelihood_within_levels(self) -> float:
        """Of the observed values given their levels, for each unit of weight."""
        shares = self.weights / self._level_weights[self.level]
        return float(np.average(np.log(shares), weights=self.weights))

    @property
    def _level_weights(self) -> Floats:
        return np.asarray(np.bincount(self.level, self.weights), float)
