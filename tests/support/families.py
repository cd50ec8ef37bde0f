"""Each family as SciPy has it, and outcomes drawn from it."""

import numpy as np
import pytest
from scipy import special, stats

FAMILIES = {
    "logit": {"family": "binomial"},
    "probit": {"family": "binomial", "link": "probit"},
    "ordered logit": {"family": "ordinal"},
    "ordered probit": {"family": "ordinal", "link": "probit"},
    "poisson": {"family": "poisson"},
    "negative binomial": {"family": "negative_binomial"},
}
every_family = pytest.mark.parametrize("name", FAMILIES)
THRESHOLDS = np.array([-0.8, 0.1, 1.2])


def usual_ancillary(name):
    """The thresholds, or the log of the dispersion."""
    return THRESHOLDS if "ordered" in name else np.log([0.5] * (name == "negative binomial"))


def log_density(name, y, f, ancillary):
    if name == "poisson":
        return y * f - np.exp(np.minimum(f, 500)) - special.gammaln(y + 1)
    if name == "negative binomial":
        size = np.exp(-ancillary[0])
        return stats.nbinom.logpmf(y, size, special.expit(np.log(size) - f))
    cdf = special.expit if "logit" in name else special.ndtr
    cuts = np.array([-np.inf, *(ancillary if "ordered" in name else [0]), np.inf])
    level = np.asarray(y).astype(int)
    low, high = cuts[level] - f, cuts[level + 1] - f
    chance = np.where(low > 0, cdf(-low) - cdf(-high), cdf(high) - cdf(low))
    return np.log(np.maximum(chance, 1e-300))


def with_outcome(name, frame, seed=0):
    """A frame from `draw`, whose y now follows the family."""
    rng, n = np.random.default_rng(seed), len(frame)
    f = frame.eval("0.2 + 0.5 * x - 0.4 * z + 0.2 * x * z + 0.3 * w").to_numpy()
    if name in ("poisson", "negative binomial"):
        frailty = 1 if name == "poisson" else rng.gamma(1.5, 1 / 1.5, n)
        return frame.assign(y=rng.poisson(np.exp(f) * frailty).astype(float))
    latent = f + (rng.logistic(size=n) if "logit" in name else rng.normal(size=n))
    return frame.assign(y=np.digitize(latent, THRESHOLDS if "ordered" in name else [0]) * 1.0)


def ancillary_estimates(result):
    if result.family == "ordinal":
        return result.thresholds.to_numpy()
    return np.log([result.dispersion] if result.family == "negative_binomial" else [])
