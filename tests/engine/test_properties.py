import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.data import draw, knock_out

import momentem
from momentem._engine.loop.information import Derivatives

TERMS = ["x", "z", "w", "x:z", "I(x**2)", "g", "h"]
FORMULA = f"y ~ {' + '.join(TERMS)}"
seeds = st.integers(0, 10**6)
rules = st.sampled_from(
    [{}, {"integrator": "grid", "grid_points": 30}, {"method": "ni", "grid_points": 30}]
)


def data(seed):
    return knock_out(draw(150, seed), seed, y=0.1, x=0.2, z=0.2, g=0.1, h=0.1)


@given(seeds, st.permutations(TERMS), rules)
def test_the_order_of_rows_columns_and_terms_changes_nothing(seed, terms, options):
    frame = data(seed)
    shuffled = frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    first = momentem.fit(FORMULA, frame, **options)
    second = momentem.fit(f"y ~ {' + '.join(terms)}", shuffled, **options)
    assert_allclose(second.params[first.params.index], first.params, atol=1e-6)
    assert_allclose([second.llf, *second.bse[first.bse.index]], [first.llf, *first.bse], rtol=1e-6)


@given(seeds)
def test_the_names_of_factors_and_levels_change_nothing(seed):
    frame = data(seed)
    renamed = frame.assign(g=frame["h"], h=frame["g"].map({"a": "r", "b": "q", "c": "p"}))
    first, second = momentem.fit(FORMULA, frame), momentem.fit(FORMULA, renamed)
    assert_allclose([second.llf, second.params["x:z"]], [first.llf, first.params["x:z"]], atol=1e-5)


@given(seeds, st.lists(st.integers(-8, 8), min_size=3, max_size=3), st.floats(-100, 100))
def test_the_fit_follows_a_change_of_units(seed, powers, shift):
    frame, (a, b, c) = data(seed), 10.0 ** np.array(powers)
    first = momentem.fit("y ~ x * z + w", frame)
    second = momentem.fit(
        "y ~ x * z + w",
        frame.assign(y=a * frame["y"], x=b * (frame["x"] + shift), z=c * frame["z"]),
    )
    b0, bx, bz, bw, bxz = first.params
    expected = [b0 - shift * bx, bx, bz - shift * bxz, bw, bxz]
    assert_allclose(second.params * [1, b, c, 1, b * c] / a, expected, atol=1e-8)
    assert_allclose(second.llf, first.llf - frame[["y", "x", "z"]].count() @ np.log([a, b, c]))
    assert second.n_iter == first.n_iter


@given(seeds)
def test_integer_weights_are_repeated_rows(seed):
    frame = data(seed).assign(weight=np.random.default_rng(seed).integers(4, size=150))
    weighted = momentem.fit(FORMULA, frame, weights="weight")
    repeated = momentem.fit(FORMULA, frame.loc[frame.index.repeat(frame["weight"])])
    assert_allclose(
        [weighted.scale, *weighted.params], [repeated.scale, *repeated.params], atol=1e-5
    )
    assert_allclose(weighted.llf / weighted.nobs, repeated.llf / repeated.nobs)


@pytest.mark.filterwarnings("ignore:EM did not converge")
@given(seeds, rules)
def test_the_likelihood_never_falls(seed, options):
    frame = knock_out(draw(80, seed), seed, y=0.1, x=0.5, z=0.3)
    fits = (
        momentem.fit("y ~ x * z + w", frame, max_iter=k, starts=1, **options) for k in range(1, 13)
    )
    assert np.diff([fit.llf for fit in fits]).min() > -1e-8


@given(seeds, rules)
def test_the_score_is_zero_at_the_optimum(seed, options):
    estimation = momentem.fit(FORMULA, data(seed), **options)._source
    derivatives = Derivatives(estimation.likelihood, at := estimation.solution.parameters)
    scores = derivatives.scores_along(derivatives.to_eta(np.eye(at.layout.size)))
    assert_allclose(scores.sum(axis=0), 0, atol=1e-4)
    assert np.abs(scores).sum(axis=0).min() > 1
