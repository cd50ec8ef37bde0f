"""The pooled Wald test of several constraints, known as D1."""

import numpy as np
from scipy import special

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._inference.hypotheses import HypothesisTest


def joint_test(distances: Floats, covariances: Floats, df_complete: float) -> HypothesisTest:
    """That all distances are 0. They are imputations × constraints, each with its covariance."""
    m, k = distances.shape
    within = covariances.mean(axis=0)
    size = np.sqrt(np.maximum(np.diag(within), 0))
    size[size == 0] = 1
    # In standard errors, so that the variables' units cost no digits.
    distances, within = distances / size, within / np.outer(size, size)
    if np.linalg.matrix_rank(within, tol=1e-12) < k:
        raise MomentemError(
            f"The analyses' covariances cannot test {k} constraints at once, as happens with few "
            "clusters. Test fewer."
        )
    mean, between = distances.mean(axis=0), np.cov((distances - distances[0]).T).reshape(k, k)
    increase = (1 + 1 / m) * float(np.trace(np.linalg.solve(within, between))) / k
    statistic = float(mean @ np.linalg.solve(within, mean)) / (1 + increase)
    df = _denominator_df(increase, k, m, df_complete)
    if np.isinf(df):
        return HypothesisTest(statistic, float(special.chdtrc(k, statistic)), k, df)
    return HypothesisTest(statistic / k, float(special.fdtrc(k, df, statistic / k)), k, df)


def _denominator_df(increase: float, k: int, m: int, df_complete: float) -> float:
    """`increase` is the average rise in variance that the missing values cause."""
    t = k * (m - 1)
    if increase == 0:
        large = np.inf
    elif t > 4:
        large = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
    else:
        large = t * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2
    if np.isinf(df_complete):
        return large

    complete = df_complete * (df_complete + 1) / (df_complete + 3)
    if t > 4:
        a = increase * t / (t - 2)
        less_2, less_4 = complete - 2 * (1 + a), complete - 4 * (1 + a)
        if less_4 > 0:  # Reiter's small-sample formula
            ratio = less_2 / less_4
            terms = ratio / (1 + a) ** 2 + (8 * ratio + 4) / ((1 + a) * less_4)
            terms += (4 / ratio + 16 * ratio + 8) / less_4**2
            return 4 + 1 / (1 / less_4 + a**2 * terms / (t - 4))
    # That has no value with so few copies or rows, so combine as for one coefficient.
    return 1 / (1 / large + (1 + increase) / complete)
