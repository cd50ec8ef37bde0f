import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support.data import draw, knock_out_by, refuses

import momentem


def rated(n, seed, departure=0.0):
    """Four levels. With a departure, x matters more at the highest threshold."""
    frame = draw(n, seed)
    latent = 0.6 * frame.x + 0.4 * frame.z + np.random.default_rng([seed, 1]).logistic(size=n)
    top = latent > np.maximum(1.2 - departure * frame.x, 0)
    return frame.assign(y=1 * (latent > -1.2) + (latent > 0) + top)


@pytest.mark.parametrize(("link", "cdf"), [("logit", special.expit), ("probit", special.ndtr)])
def test_on_complete_data_it_is_raos_test_of_the_wider_model(link, cdf):
    data = rated(300, 1).assign(x=lambda d: d.x + 5)
    result = momentem.fit("y ~ x * z", data, family="ordinal", link=link)
    design = np.column_stack([data.x, data.z, data.x * data.z])

    def probabilities(values):
        slopes = values[:3] + np.vstack([np.zeros(3), values[6:].reshape(2, 3)])
        return np.diff(cdf(values[3:6] - design @ slopes.T), prepend=0, append=1)

    at = np.concatenate([result.params, result.thresholds, np.zeros(6)])
    rates = np.array([probabilities(at + h) - probabilities(at - h) for h in 1e-6 * np.eye(12)])
    rates, p = rates / 2e-6, probabilities(at)
    score = (rates / p)[:, np.arange(300), data.y].sum(axis=1)
    information = np.einsum("aij,bij->ab", rates / p, rates)
    table = result.proportional_odds_test()
    for term, free in {"All terms": range(6, 12), "z": [7, 10], "x:z": [8, 11]}.items():
        kept = [*range(6), *free]
        wanted = score[kept] @ np.linalg.solve(information[np.ix_(kept, kept)], score[kept])
        assert_allclose(table.loc[term, ["statistic", "df"]], [wanted, len(free)], rtol=1e-4)


def test_with_gaps_the_statistic_has_the_mean_of_its_distribution():
    fits = (
        momentem.fit("y ~ x + z", knock_out_by(rated(300, s), "y", s, "x"), family="ordinal")
        for s in range(25)
    )
    mean = np.mean([fit.proportional_odds_test()["statistic"].iloc[0] for fit in fits])
    assert abs(mean - 4) < 2.5 * np.sqrt(8 / 25)


@pytest.mark.parametrize(
    "options", [{}, {"weights": "weight"}, {"cluster": "school"}, {"flexible": True}]
)
def test_it_finds_the_term_that_departs(options):
    data = knock_out_by(rated(1000, 2, departure=1.0), "w", 2, "xy")
    result = momentem.fit("y ~ x + h", data, family="ordinal", **options)
    p = result.proportional_odds_test()["pvalue"]
    assert max(p["All terms"], p["x"]) < 0.01 < p["h"]


def test_copies_of_a_row_in_its_cluster_add_no_evidence():
    data = rated(300, 3, departure=1.0).reset_index()
    twice, often = (
        momentem.fit("y ~ x", data.loc[data.index.repeat(k)], family="ordinal", cluster="index")
        for k in (2, 6)
    )
    assert_allclose(twice.proportional_odds_test(), often.proportional_odds_test(), rtol=1e-5)


def test_it_is_reported_or_refused(tmp_path):
    data = rated(200, 1)
    result = momentem.fit("y ~ x", data, family="ordinal")
    assert "Tests of proportional odds" in str(result.report(terms=True, check=False))
    result.save(tmp_path / "fit.json")
    with refuses("holds no rows"):
        momentem.load(tmp_path / "fit.json").proportional_odds_test()
    with refuses('family="ordinal"'):
        momentem.fit("y ~ x", data).proportional_odds_test()
