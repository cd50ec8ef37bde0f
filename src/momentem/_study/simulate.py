"""Draw data, and the values that go missing, as in the studies of Kim (arXiv:2111.06998)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentem._errors import MomentemError
from momentem._table.names import list_names, unknown_column

PREDICTOR_CORRELATION, ANCHOR_CORRELATION = 0.3, 0.7  # the paper's

Seed = int | np.random.Generator | None
Pairs = Sequence[tuple[int, int]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated data set and the truth behind it."""

    frame: pd.DataFrame
    """Columns y and x1 … xp, with missing values."""
    complete: pd.DataFrame
    """The same data before any value was removed."""
    formula: str
    """The true model, ready for `fit`."""
    params: "pd.Series[float]"
    """The true coefficients, named as in a fit."""
    scale: float
    """The true residual variance."""
    mean: "pd.Series[float]"
    """The predictors' true mean."""
    cov: pd.DataFrame
    """The predictors' true covariance."""
    anchor: str
    """The always observed predictor that missingness depends on."""
    mdp: "pd.Series[int]"
    """Each row's missing data pattern (1, 2 or 3), or 0 for a complete row."""

    def __repr__(self) -> str:
        return f"<Simulation of {self.formula}: {len(self.frame)} rows, anchor {self.anchor}>"


def check_size(n: int, p: int) -> None:
    if not isinstance(p, int | np.integer) or p < 3:
        raise MomentemError(
            f"p must be a whole number of at least 3 (a product and the anchor), not {p!r}."
        )
    terms = 1 + p + p // 2
    if not isinstance(n, int | np.integer) or n <= terms:
        raise MomentemError(
            f"n must be a whole number above {terms}, the number of coefficients when p is {p}, "
            f"not {n!r}."
        )


def simulate(
    n: int, p: int, *, missing: float = 0.3, mdp3: float = 1 / 3, seed: Seed = None
) -> Simulation:
    """Draw a model with `p` Gaussian predictors and ``p // 2`` products, then `n` rows from it.

    Means and coefficients are uniform on (−3, 3), standard deviations on (1, √3) and the adjusted
    R² on (0.1, 0.5). Predictors correlate at 0.3, and products may share a factor. Values go
    missing as in `simulate_missingness`, which describes `missing` and `mdp3`.
    """
    check_size(n, p)
    counts = pattern_counts(n, missing, mdp3)
    rng = _generator(seed)

    mean, sd = rng.uniform(-3, 3, p), rng.uniform(1, np.sqrt(3), p)
    cov = np.outer(sd, sd) * np.where(np.eye(p), 1, PREDICTOR_CORRELATION)
    x = rng.multivariate_normal(mean, cov, n, method="cholesky")
    pairs, anchor = _draw_products(p, rng)
    design = np.column_stack([np.ones(n), x, *(x[:, j] * x[:, k] for j, k in pairs)])
    adjusted_r2, beta = rng.uniform(0.1, 0.5), rng.uniform(-3, 3, design.shape[1])
    r2 = 1 - (1 - adjusted_r2) * (n - design.shape[1]) / (n - 1)
    signal = design @ beta
    scale = float(signal.var(ddof=1) * (1 - r2) / r2)
    y = signal + np.sqrt(scale) * rng.standard_normal(n)

    mdp = assign_patterns((x[:, anchor] - mean[anchor]) / sd[anchor], counts, rng)
    gone = np.column_stack([mdp == 1, missing_predictors(mdp, p, pairs, anchor, rng)])

    names = [f"x{j + 1}" for j in range(p)]
    terms = [*names, *(f"{names[j]}:{names[k]}" for j, k in pairs)]
    values = np.column_stack([y, x])
    return Simulation(
        frame=pd.DataFrame(np.where(gone, np.nan, values), columns=["y", *names]),
        complete=pd.DataFrame(values, columns=["y", *names]),
        formula="y ~ " + " + ".join(terms),
        params=pd.Series(beta, index=["Intercept", *terms]),
        scale=scale,
        mean=pd.Series(mean, index=names),
        cov=pd.DataFrame(cov, index=names, columns=names),
        anchor=names[anchor],
        mdp=pd.Series(mdp, name="mdp"),
    )


def simulate_missingness(
    frame: pd.DataFrame,
    outcome: str,
    products: Iterable[Sequence[str]],
    *,
    missing: float,
    mdp3: float,
    anchor: str | None = None,
    seed: Seed = None,
) -> pd.DataFrame:
    """A copy of complete data in which values are missing at random.

    Every column but `outcome` is a predictor. `products` lists the model's products as pairs of
    column names, such as ``[("x", "z")]``. A share `missing` of the rows become incomplete: those
    highest on a latent propensity that correlates at 0.7 with `anchor`, a numeric predictor that
    is in no product and stays observed (by default, one drawn at random).

    A share `mdp3` of those rows lose both factors of some product (MDP 3). Half of the rest lose
    the outcome and some predictors (MDP 1), and half lose predictors but no whole product (MDP 2).
    Each of the three counts is rounded up.
    """
    names = _predictors(frame, outcome)
    pairs = _pairs(products, names, outcome)
    counts = pattern_counts(len(frame), missing, mdp3)
    if counts[2] and not pairs:
        raise MomentemError("MDP 3 rows need a product to lose. List one, or set mdp3=0.")
    rng = _generator(seed)
    position = _choose_anchor(frame, names, pairs, anchor, rng)
    values = frame[names[position]].to_numpy(dtype=float)
    mdp = assign_patterns((values - values.mean()) / values.std(ddof=1), counts, rng)
    gone = missing_predictors(mdp, len(names), pairs, position, rng)
    return frame.mask(np.insert(gone, list(frame.columns).index(outcome), mdp == 1, axis=1))


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise MomentemError(f"seed must be a whole number, 0 or more, not {seed!r}.") from error


def _draw_products(p: int, rng: np.random.Generator) -> tuple[list[tuple[int, int]], int]:
    """Distinct pairs of predictors, and an anchor that is in none of them."""
    every = list(combinations(range(p), 2))
    while True:
        pairs = [every[i] for i in np.sort(rng.choice(len(every), p // 2, replace=False))]
        if free := sorted(set(range(p)).difference(*pairs)):
            return pairs, int(rng.choice(free))


def _predictors(frame: pd.DataFrame, outcome: str) -> list[str]:
    if not isinstance(frame, pd.DataFrame):
        raise MomentemError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    columns = list(frame.columns)
    if not all(isinstance(name, str) for name in columns) or frame.columns.has_duplicates:
        raise MomentemError("Every column needs a name of its own, as text. Rename the columns.")
    if outcome not in columns:
        raise unknown_column(str(outcome), columns)
    if incomplete := list(frame.columns[frame.isna().any()]):
        raise MomentemError(
            f"The data must be complete, but values are missing in {list_names(incomplete)}. "
            "Drop those rows or columns first."
        )
    if len(columns) < 3:
        raise MomentemError("The data need two predictors or more: the anchor and one to lose.")
    return [name for name in columns if name != outcome]


def _pairs(
    products: Iterable[Sequence[str]], names: list[str], outcome: str
) -> list[tuple[int, int]]:
    pairs = set()
    for product in products if isinstance(products, Iterable) else [products]:
        factors = list(product) if isinstance(product, tuple | list) else []
        if len(factors) != 2 or factors[0] == factors[1] or outcome in factors:
            raise MomentemError(
                "products must list pairs of two different predictors, such as [('x', 'z')], "
                f"not {products!r}."
            )
        for name in factors:
            if name not in names:
                raise unknown_column(str(name), names)
        j, k = sorted(map(names.index, factors))
        pairs.add((j, k))
    return sorted(pairs)


def _choose_anchor(
    frame: pd.DataFrame,
    names: list[str],
    pairs: list[tuple[int, int]],
    anchor: str | None,
    rng: np.random.Generator,
) -> int:
    usable = [
        names[j]
        for j in sorted(set(range(len(names))).difference(*pairs))
        if pd.api.types.is_numeric_dtype(column := frame[names[j]])
        and np.isfinite(column.to_numpy(dtype=float)).all()
        and column.nunique() > 1
    ]
    rule = "The anchor must be a finite numeric predictor that varies and is in no product"
    if not usable:
        raise MomentemError(f"{rule}, and the data have none. Add such a column.")
    if anchor is None:
        return names.index(usable[rng.integers(len(usable))])
    if anchor not in usable:
        raise MomentemError(f"{rule}, which {anchor!r} is not. Choose from {list_names(usable)}.")
    return names.index(anchor)


def pattern_counts(n: int, missing: float, mdp3: float) -> tuple[int, int, int]:
    """How many of `n` rows are of MDP 1, 2 and 3."""
    for name, share in ("missing", missing), ("mdp3", mdp3):
        if not isinstance(share, Real) or not 0 <= float(share) <= 1:
            raise MomentemError(f"{name} must be a proportion from 0 to 1, not {share!r}.")
    # 100 * 0.3 * (1 - 1/3) / 2 is a hair above 10 in floating point, and must not round up to 11.
    analytic, third = (
        math.ceil(n * missing * share * (1 - 1e-12)) for share in ((1 - mdp3) / 2, mdp3)
    )
    if 2 * analytic + third > n:
        raise MomentemError(
            f"missing={missing} asks for {2 * analytic + third} incomplete rows of {n}, because "
            "each pattern's count is rounded up. Lower it."
        )
    return analytic, analytic, third


def assign_patterns(
    anchor_scores: NDArray[np.float64], counts: tuple[int, int, int], rng: np.random.Generator
) -> NDArray[np.int64]:
    """Each row's MDP, or 0 if it stays complete, as in the paper's appendix "Generating R"."""
    n = len(anchor_scores)
    noise = math.sqrt(1 - ANCHOR_CORRELATION**2) * rng.standard_normal(n)
    propensity = ANCHOR_CORRELATION * anchor_scores + noise
    mdp = np.zeros(n, dtype=np.int64)
    mdp[np.argsort(-propensity)[: sum(counts)]] = rng.permutation(np.repeat([1, 2, 3], counts))
    return mdp


def missing_predictors(
    mdp: NDArray[np.int64], p: int, pairs: Pairs, anchor: int, rng: np.random.Generator
) -> Mask:
    """A rows × predictors mask, true where the value goes missing."""
    gone = np.zeros((len(mdp), p), dtype=bool)
    for pattern, draw in enumerate((_any_predictors, _no_whole_product, _whole_products), start=1):
        if rows := int(np.count_nonzero(mdp == pattern)):
            gone[mdp == pattern] = draw(rows, p, pairs, anchor, rng)
    return gone


def _one_each(rows: int, columns: int, among: Sequence[int], rng: np.random.Generator) -> Mask:
    chosen = np.zeros((rows, columns), dtype=bool)
    chosen[np.arange(rows), rng.choice(among, rows)] = True
    return chosen


def _any_predictors(rows: int, p: int, pairs: Pairs, anchor: int, rng: np.random.Generator) -> Mask:
    others = [j for j in range(p) if j != anchor]
    gone = _one_each(rows, p, others, rng)
    gone[:, others] |= rng.random((rows, p - 1)) < 0.5
    return gone


def _no_whole_product(
    rows: int, p: int, pairs: Pairs, anchor: int, rng: np.random.Generator
) -> Mask:
    partners = np.zeros((p, p), dtype=bool)
    for j, k in pairs:
        partners[j, k] = partners[k, j] = True
    others = [j for j in range(p) if j != anchor]
    gone = _one_each(rows, p, others, rng)
    drawn = gone.copy()
    alone = [j for j in others if not partners[j].any()]
    gone[:, alone] |= rng.random((rows, len(alone))) < 0.5
    # One factor of each product goes. Where products share factors the paper's rule could take
    # both, so a factor stays if any of its partners has gone.
    for pair in pairs:
        coin = rng.random(rows) < 0.5
        for j, k in pair, pair[::-1]:
            free = ~drawn[:, j] & ~gone[:, partners[j]].any(axis=1)
            gone[:, j] |= free & (drawn[:, k] | coin)
            drawn[:, j] = True
    return gone


def _whole_products(rows: int, p: int, pairs: Pairs, anchor: int, rng: np.random.Generator) -> Mask:
    lost = _one_each(rows, len(pairs), range(len(pairs)), rng)
    lost |= rng.random(lost.shape) < 0.5
    gone = np.zeros((rows, p), dtype=bool)
    for index, pair in enumerate(pairs):
        gone[:, pair] |= lost[:, [index]]
    return gone
