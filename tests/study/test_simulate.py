import formulaic
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import momentem
from momentem._study.simulate import pattern_counts


def products_of(simulation):
    return [tuple(term.split(":")) for term in simulation.params.index if ":" in term]


def classify(frame, outcome, products):
    """Each row's MDP, by the paper's definitions."""
    gone = frame.isna()
    whole = np.any([gone[a] & gone[b] for a, b in products], axis=0)
    return np.select([gone[outcome], whole, gone.any(axis=1)], [1, 3, 2], 0)


@pytest.fixture
def data():
    values = np.random.default_rng(0).normal(size=(3000, 7))
    return pd.DataFrame(values, columns=list("abcydew"), index=np.arange(3000) // 2)


def test_counts_equal_exact_integer_arithmetic_in_every_cell_of_the_paper():
    for n in 50, 100, 250, 500, 1000:
        for missing in 10, 20, 30:
            for mdp3 in 0, 5, 10, 15, 20, 25, 50, 75, 100:
                each = -(-n * missing * (100 - mdp3) // 20_000)
                third = -(-n * missing * mdp3 // 10_000)
                assert pattern_counts(n, missing / 100, mdp3 / 100) == (each, each, third)
    assert pattern_counts(100, 0.3, 1 / 3) == (10, 10, 10)
    assert pattern_counts(10**6, 0.3, 1 / 3) == (10**5,) * 3


@pytest.mark.parametrize("p", [3, 4, 5, 10, 15])
def test_rows_have_the_patterns_they_were_assigned(p):
    for seed in range(8):
        drawn = momentem.simulate(400, p, missing=0.5, mdp3=0.2, seed=seed)
        products = products_of(drawn)
        assert len(set(products)) == p // 2
        assert np.array_equal(classify(drawn.frame, "y", products), drawn.mdp)
        assert np.bincount(drawn.mdp).tolist() == [200, 80, 80, 40]
        assert drawn.frame[drawn.anchor].notna().all()
        assert not any(drawn.anchor in pair for pair in products)
        assert drawn.frame.fillna(drawn.complete).equals(drawn.complete)


def test_parameters_follow_the_papers_distributions():
    draws = [momentem.simulate(30, 5, seed=seed) for seed in range(150)]
    adjusted = []
    for drawn in draws:
        x = drawn.complete
        signal = sum(b * x[t.split(":")].prod(axis=1) for t, b in drawn.params.iloc[1:].items())
        unexplained = drawn.scale / (signal.var() + drawn.scale)
        adjusted.append(1 - unexplained * (30 - 1) / (30 - 8))
    for values, low, high in [
        (adjusted, 0.1, 0.5),
        (np.concatenate([d.params for d in draws]), -3, 3),
        (np.concatenate([d.mean for d in draws]), -3, 3),
        (np.concatenate([np.diag(d.cov) ** 0.5 for d in draws]), 1, 3**0.5),
    ]:
        assert low <= min(values) <= max(values) <= high
        assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 0.01


def test_a_large_sample_recovers_the_truth():
    drawn = momentem.simulate(50_000, 11, seed=3)
    y, design = formulaic.model_matrix(drawn.formula, drawn.complete)
    assert list(design.columns) == list(drawn.params.index)
    residuals = y["y"] - design @ drawn.params
    assert stats.kstest(residuals / drawn.scale**0.5, "norm").pvalue > 0.01
    x = drawn.complete.drop(columns="y")
    np.testing.assert_allclose(x.mean(), drawn.mean, atol=0.03)
    np.testing.assert_allclose(x.cov(), drawn.cov, atol=0.06)
    np.testing.assert_allclose(x.corr(), 0.3 + 0.7 * np.eye(11), atol=0.02)


def test_the_propensity_correlates_with_the_anchor_at_seven_tenths():
    drawn = momentem.simulate(200_000, 3, seed=4)
    anchor = drawn.complete[drawn.anchor]
    own = momentem.simulate_missingness(
        drawn.complete, "y", products_of(drawn), missing=0.3, mdp3=1 / 3, seed=5
    )
    # Above a cut in one of two standard normals, the other's mean is ρ·φ(cut)/P(above).
    expected = 0.7 * stats.norm.pdf(stats.norm.isf(0.3)) / 0.3
    for mdp in drawn.mdp, classify(own, "y", products_of(drawn)):
        means = ((anchor - anchor.mean()) / anchor.std()).groupby(mdp).mean()
        np.testing.assert_allclose(means[[1, 2, 3]], expected, atol=0.02)


def test_values_go_missing_at_the_appendixs_rates(data):
    data = pd.concat([data] * 10)
    products = [("a", "b"), ("c", "d")]
    frame = momentem.simulate_missingness(
        data, "y", products, missing=1, mdp3=1 / 3, anchor="w", seed=1
    )
    rates = frame.isna().groupby(classify(frame, "y", products)).mean()[list("abcdew")]
    forced = 1 / 5 + 4 / 5 / 2  # picked first among five, or else by a coin
    expected = [[forced] * 5 + [0], [0.5] * 4 + [forced, 0], [0.75] * 4 + [0, 0]]
    np.testing.assert_allclose(rates, expected, atol=0.03)


@pytest.mark.parametrize("products", ["ab bc ac", "ab cd bc", "ab ac ad ae", "ab bc cd de ae"])
def test_shared_factors_keep_the_pattern_classes(data, products):
    pairs = [tuple(pair) for pair in products.split()]
    before = data.copy()
    frame = momentem.simulate_missingness(data, "y", pairs, missing=0.6, mdp3=1 / 3, seed=1)
    assert np.bincount(classify(frame, "y", pairs)).tolist() == [1200, 600, 600, 600]
    assert data.equals(before)
    assert frame.index.equals(data.index)
    assert ((frame == data) | frame.isna()).all(axis=None)


def test_other_column_types_can_go_missing(data):
    data = data.assign(a=data["a"] > 0, b=pd.Categorical(data["b"] > 0), c=1, d="text")
    frame = momentem.simulate_missingness(data, "y", [("a", "e")], missing=0.3, mdp3=0.5, seed=1)
    assert frame.isna().any().to_dict() == {name: name != "w" for name in data}


def test_the_seed_fixes_the_draw():
    first, again, other = (momentem.simulate(50, 3, seed=seed).frame for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p": 2}, "at least 3"),
        ({"n": 5}, "above 5"),
        ({"n": 50.5}, "whole number"),
        ({"missing": 30}, "proportion"),
        ({"mdp3": float("nan")}, "proportion"),
        ({"missing": 1}, "51 incomplete rows of 50"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_simulate_refuses_bad_arguments(change, message):
    with pytest.raises(momentem.MomentemError, match=message):
        momentem.simulate(**{"n": 50, "p": 3} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcome": "Y"}, "Did you mean 'y'"),
        ({"products": "a:b"}, "pairs of two different"),
        ({"products": ("ab", "cd")}, "pairs of two different"),
        ({"products": [("a", "a")]}, "pairs of two different"),
        ({"products": [("a", "y")]}, "pairs of two different"),
        ({"products": None}, "pairs of two different"),
        ({"products": [("a", "q")]}, "no column named 'q'"),
        ({"products": []}, "set mdp3=0"),
        ({"products": [("a", "b"), ("c", "d"), ("e", "w")]}, "have none"),
        ({"anchor": "a"}, "Choose from 'c', 'd', 'e', 'w'"),
        ({"frame": [1, 2]}, "DataFrame"),
        ({"frame": pd.DataFrame({"y": [1, 2], "a": [1, None]})}, "missing in 'a'"),
        ({"frame": pd.DataFrame([[1, 2, 3]], columns=list("yaa"))}, "name of its own"),
    ],
)
def test_simulate_missingness_refuses_bad_arguments(data, change, message):
    good = {"frame": data, "outcome": "y", "products": [("a", "b")], "missing": 0.3, "mdp3": 0.5}
    with pytest.raises(momentem.MomentemError, match=message):
        momentem.simulate_missingness(**good | change)
