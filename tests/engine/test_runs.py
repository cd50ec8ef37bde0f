"""Cases of one pattern are summed side by side, and must give what each gives alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.data import draw

import momentem
from momentem._engine.posteriors.expectations import Posterior

PATTERNS = [["x"], ["x", "z"], ["y", "x"], ["y", "x", "z"], ["z", "v"]]
MODELS = {
    "normal": ("y ~ x * z + v + w", {}),
    "cubic": ("y ~ x * z + I(x**3) + v + w", {}),
    "grid": ("y ~ x * z + v + w", {"method": "ni", "grid_points": 30}),
    "ordinal": ("y ~ x * z + v + w", {"family": "ordinal"}),
    "counts": ("y ~ x * z + v + w", {"family": "negative_binomial"}),
    "system": ("z ~ x * w; y ~ x * z + v + w", {}),
}
LONGEST = 70  # two full sets of groups, and a part of one


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    formula, options = MODELS[request.param]
    frame = draw(LONGEST * (len(PATTERNS) + 1), seed=1)
    if "family" in options:
        rate = np.exp(0.5 * frame["y"]).clip(upper=30)
        counts = np.random.default_rng(2).negative_binomial(2, 2 / (2 + rate))
        frame["y"] = 1.0 * (counts.clip(max=3) if options["family"] == "ordinal" else counts)
    for place, names in enumerate(PATTERNS):
        frame.loc[place * LONGEST : (place + 1) * LONGEST - 1, names] = np.nan
    source = momentem.fit(formula, frame, **options)._source
    likelihood = source.likelihood
    posterior = Posterior(likelihood.system, source.solution.parameters, likelihood.grid)
    return posterior, likelihood.sample


@given(
    lengths=st.lists(st.integers(1, LONGEST), min_size=6, max_size=6),
    features=st.sampled_from(["packed_features", "packed_scores"]),
)
def test_a_run_gives_the_sum_of_its_cases(fitted, lengths, features):
    posterior, sample = fitted
    rows = np.concatenate([k * LONGEST + np.arange(length) for k, length in enumerate(lengths)])
    wanted, rng = getattr(posterior.system, features), np.random.default_rng(lengths)
    weight = rng.uniform(0.5, 2, (1, len(rows)))
    along = rng.normal(size=len(wanted.column) + wanted.with_outcome)

    def expect(places):
        found = posterior.integrate(sample.take(rows[places]), wanted, pairs=True)
        return found.expect(weight[:, places], along)

    together = expect(np.arange(len(rows)))
    means, covs, covs_along = zip(*(expect([row]) for row in range(len(rows))), strict=True)
    assert_allclose(together.means, np.concatenate(means, axis=1), rtol=1e-9, atol=1e-10)
    assert_allclose(together.cov_along, np.concatenate(covs_along, axis=1), rtol=1e-9, atol=1e-9)
    assert_allclose(together.cov, sum(covs), rtol=1e-9, atol=1e-9)
    assert_allclose(np.dot(together.cov[0], along), weight[0] @ together.cov_along[0], atol=1e-8)
