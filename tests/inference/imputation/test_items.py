"""An outcome that is made of several columns, and those columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.data import knock_out, warns

import momentem

pytestmark = pytest.mark.filterwarnings("ignore:The outcome .* counts as missing")


def answers(n=300):
    """Three items with errors of variance 1/4, about a trait that has variance 1 given x."""
    rng = np.random.default_rng(1)
    x, trait = rng.normal(size=(2, n))
    items = (x + trait)[:, None] + 0.5 * rng.normal(size=(n, 3))
    return pd.DataFrame(items, columns=[*"abc"]).assign(x=x, weight=rng.uniform(1, 2, n))


@pytest.mark.parametrize("gaps", ["a", "ab"])
def test_a_skipped_item_follows_the_answered_ones(gaps):
    frame = knock_out(answers(4000), 2, **dict.fromkeys(gaps, 0.3))
    copies = momentem.fit("mean(a, b, c) ~ x", frame).impute(4, seed=1)
    drawn = pd.concat(copy[frame.a.isna() & frame.b.notna()] for copy in copies)
    slopes, (squares,), *_ = np.linalg.lstsq(drawn[[*"bcx"]], drawn.a, rcond=None)
    # The trait's posterior has the precision 1 + 4 + 4.
    assert_allclose(slopes, [4 / 9, 4 / 9, 1 / 9], atol=0.08)
    assert squares / len(drawn) == pytest.approx(1 / 9 + 1 / 4, rel=0.12)


def test_a_missing_predictor_follows_the_answered_items():
    whole = answers(3000)
    frame = knock_out(whole, 2, a=0.5, x=0.4)
    (copy,) = momentem.fit("mean(a, b, c) ~ x", frame).impute(1, seed=1)
    both = frame.a.isna() & frame.x.isna()
    assert copy[both].x.corr(copy[both].b) == pytest.approx(whole.x.corr(whole.b), abs=0.07)


@pytest.mark.parametrize(
    "options", [{"weights": "weight"}, {"flexible": True, "components": 2}, {"cluster": "school"}]
)
@pytest.mark.parametrize("only", [False, True])
def test_a_score_and_its_items_agree_in_every_row(options, only):
    frame = knock_out(answers(), 2, a=0.2, b=0.2, x=0.2).assign(school=np.arange(300) % 30)
    frame.loc[:2, [*"abcx"]], frame.loc[3:20, "weight"] = np.nan, 0
    result = momentem.fit("sum(a, 6 - b, c) ~ x", frame, **options)
    (copy,) = result.impute(1, seed=1, observed_only=only)
    assert copy.notna().all(axis=None)
    assert_allclose(copy.iloc[:, -1], copy.a + 6 - copy.b + copy.c)
    assert copy.a.isin(frame.a).all() == only


@pytest.mark.parametrize(
    ("formula", "family", "derive"),
    [
        ("I(a / b) ~ x", "gaussian", lambda d: d.a / d.b),
        ("I(a / b) ~ b + x", "gaussian", lambda d: d.a / d.b),
        ("I(a + b > 20) ~ x", "binomial", lambda d: d.a + d.b > 20),
    ],
)
def test_any_other_outcome_is_computed_from_its_columns(formula, family, derive):
    result = momentem.fit(formula, knock_out(answers() + 10, 2, a=0.2, b=0.2), family=family)
    with warns("computed in each copy from imputed values of 'a', 'b'"):
        (copy,) = result.impute(1, seed=1)
    assert copy.notna().all(axis=None)
    assert_allclose(copy.iloc[:, -1].astype(float), derive(copy))


def test_items_of_two_values_keep_to_them_and_to_their_share():
    whole = answers(2000).assign(**{n: lambda d, n=n: (d[n] > 1.5) * 1.0 for n in "abc"})
    frame = knock_out(whole, 2, a=0.4, b=0.2)
    (copy,) = momentem.fit("sum(a, b, c) ~ x", frame).impute(1, seed=1)
    assert set(copy.a) == {0, 1}
    assert copy.a.mean() == pytest.approx(whole.a.mean(), abs=0.02)


def test_draws_that_give_no_outcome_leave_their_gaps():
    frame = answers()
    frame = knock_out(frame.assign(b=frame.a - np.exp(frame.c - 3)), 2, a=0.3, b=0.3)
    with warns("computed in each copy"), warns("keep their gaps"):
        (copy,) = momentem.fit("np.log(a - b) ~ x", frame).impute(1, seed=1)
    assert copy.iloc[:, -1].notna().all()
    filled = copy.dropna()
    assert_allclose(filled.iloc[:, -1], np.log(filled.a - filled.b))
