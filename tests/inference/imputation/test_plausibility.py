"""Impossible values are counted, and can be avoided."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.data import knock_out, refuses, warns

import momentem


@pytest.mark.parametrize(
    ("shape", "low", "high", "words"),
    [
        (np.exp, 0, np.inf, "below 0\\."),
        (lambda x: (3 + 1.5 * x).round().clip(1, 5), 1, 5, "below 1 or above 5"),
        (lambda x: 100 / (1 + np.exp(-2 * x)), 0, 100, "below 0 or above 100"),
        (lambda x: x.clip(upper=0.5), -np.inf, 0.5, "above 0.5"),
    ],
)
def test_impossible_values_are_counted_once_over_all_copies(frame, shape, low, high, words):
    copies = momentem.fit("y ~ x * z", frame.assign(x=shape(frame.x))).impute(3, seed=1)
    with warns(f"in x lie {words}") as said:
        drawn = np.concatenate([copy.x[frame.x.isna()] for copy in copies])
    (warning,) = said
    assert f" {((drawn < low) | (drawn > high)).sum()} of {len(drawn)} " in str(warning.message)
    list(copies)  # a second warning would be an error


@pytest.mark.parametrize("term", ["x", "np.log(x)"])
def test_observed_only_takes_the_nearest_observed_value(frame, term):
    frame["x"] = np.exp(frame.x / 4)
    result, seen = momentem.fit(f"y ~ {term} * z + g", frame), frame.x.dropna().to_numpy()
    (free,), (matched,) = (result.impute(1, seed=1, observed_only=only) for only in (False, True))
    assert_allclose(matched.x, seen[abs(free.x.to_numpy()[:, None] - seen).argmin(axis=1)], rtol=0)
    assert matched.y.isin(frame.y).all()
    with refuses("observed_only"):
        result.impute(observed_only="yes")


def test_observed_only_needs_no_rounding_and_covers_counts(frame):
    frame = frame.assign(x=10 * frame.x.round(), y=2 * frame.y.abs().round()).astype({"x": "Int64"})
    result = momentem.fit("y ~ x", frame, family="negative_binomial")
    (copy,) = result.impute(1, seed=1, observed_only=True)
    assert (set(copy.x), set(copy.y)) == (set(frame.x.dropna()), set(frame.y.dropna()))


def test_a_variable_of_the_clusters_is_pointed_out(complete):
    frame = knock_out(complete.assign(size=np.sin(complete.school) * 3), 1, size=0.2, x=0.2)
    with warns("values of 'size' never differ within a cluster"):
        momentem.fit("y ~ x + size", frame, cluster="school").impute(1)
