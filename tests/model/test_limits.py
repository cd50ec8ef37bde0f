"""Input beyond the limits is refused in little memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support.data import refuses

import momentem


def names(prefix, count, sign="+"):
    return sign.join(f"{prefix}{k}" for k in range(count))


@pytest.fixture(scope="module")
def wide():
    rng, n = np.random.default_rng(0), 1500
    gaps = pd.DataFrame(rng.normal(size=(n, 101))).mask(rng.random((n, 101)) < 0.3)
    binary = (gaps.iloc[:, :11] > 0).astype(float).where(gaps.notna())
    frame = pd.concat([gaps.add_prefix("x"), binary.add_prefix("b")], axis=1)
    return frame.assign(
        y=rng.normal(size=n), id=[f"p{k}" for k in range(n)], site=np.arange(n) % 40
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (f"y ~ {names('x', 30, '*')}", {}, "too many terms"),
        (f"y ~ ({names('x', 50)})**6", {}, "too many terms"),
        ("y ~ (x1 + x2)**999", {}, "too many terms"),
        ("y ~ x1**1000000000", {}, "small whole number"),
        ("y ~ I(x1**1000000000)", {}, "above degree 12"),
        ("y ~ poly(x1, 1000000000)", {}, "above degree 12"),
        ("y ~ bs(site, df=100000)", {}, "1,000"),
        (f"y ~ I(({names('x', 30)})**9)", {}, "distinct products"),
        (f"y ~ {names('x', 9, ':')}", {}, "more than 8 factors"),
        ("y ~ x1 + id", {}, "like an ID"),
        ("y ~ C(x1)", {}, "like an ID"),
        ("y ~ C(site) * C(site // 1)", {}, "1,600 coefficients"),
        (f"y ~ {names('x', 101)}", {}, "limit is 100"),
        (f"y ~ {names('x', 100)} + C(site)", {}, "limit is 6,000"),
        (f"y ~ {names('b', 11)}", {}, "2,048 combinations"),
        ("y ~ I(x1**3) + I(x2**3) + I(x3**3) + I(x4**3)", {}, "more than 3 variables"),
        (f"y ~ {names('x', 60)}", {"method": "ni"}, "grid is too large"),
        ("y ~ x1 * x2", {"integrator": "grid", "grid_points": 10**400}, "grid is too large"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refused_in_little_memory(wide, formula, options, message):
    fit = momentem.fit
    tracemalloc.start()
    try:
        with refuses(message):
            fit(formula, wide, **options)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
