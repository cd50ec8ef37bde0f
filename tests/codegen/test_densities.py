"""The compiled densities and their derivatives, against SciPy and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from momentem._engine.compiled.joint import Density
from momentem._engine.compiled.pointwise import density_at
from momentem._engine.compiled.transforms import normal_from_sums

STEP = 1e-4
# Central differences for derivatives of order 0, 1 and 2, from the values at -STEP, 0 and STEP.
STENCILS = np.array([[0, 1, 0], np.array([-1, 0, 1]) / (2 * STEP), np.array([1, -2, 1]) / STEP**2])
OFFSETS = [-STEP, 0, STEP]


def ordinal(error):
    def density(y, f, phi):
        low, high = np.where(y == 0, -np.inf, 0), np.choose(y.astype(int), [0, phi, phi, np.inf])
        return error.cdf(high - f) - error.cdf(low - f)

    return density


SIDES = ["below", "between", "between", "above"]
FAMILIES = {
    "normal": (["normal"], lambda y, f, phi: stats.norm.pdf(y, f, np.sqrt(phi))),
    "poisson": (["poisson"], lambda y, f, phi: stats.poisson.pmf(y, np.exp(f))),
    "negative_binomial": (
        ["negative_binomial"],
        lambda y, f, phi: stats.nbinom.pmf(y, 1 / phi, 1 / (1 + phi * np.exp(f))),
    ),
    "logit": ([f"logit_{side}" for side in SIDES], ordinal(stats.logistic)),
    "probit": ([f"probit_{side}" for side in SIDES], ordinal(stats.norm)),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_density_at_agrees_with_scipy(family):
    transforms, exact = FAMILIES[family]
    y, f = np.tile([0.0, 1, 2, 3], 5), np.linspace(-1.5, 2, 40)[::2]
    phi, shift = np.linspace(0.7, 1.3, len(transforms)), np.linspace(0.4, -0.9, len(transforms))
    log_density, ratios = density_at(Density(transforms, phi, shift), y, f)

    level = y.astype(int) % len(transforms)
    p = np.array(
        [[exact(y, f + shift[level] + a, phi[level] + b) for b in OFFSETS] for a in OFFSETS]
    )
    derivatives = np.einsum("ia,jb,abn->ijn", STENCILS, STENCILS, p)
    assert_allclose(log_density, np.log(p[1, 1]), rtol=1e-11)
    in_f, in_phi = [1, 2, 0, 1, 0], [0, 0, 1, 1, 2]
    assert_allclose(ratios, derivatives[in_f, in_phi] / p[1, 1], rtol=1e-5, atol=1e-5)


def test_density_at_takes_no_rows_and_refuses_what_it_cannot_read():
    binary = Density(["logit_below", "logit_above"], np.zeros(2), np.zeros(2))
    assert density_at(binary, np.zeros(0), np.zeros(0))[1].shape == (5, 0)
    with pytest.raises(ValueError, match="one length"):
        density_at(binary, np.zeros(3), np.zeros(2))
    with pytest.raises(ValueError, match="levels"):
        density_at(binary, np.array([2.0]), np.zeros(1))


def test_normal_from_sums_agrees_with_scipy():
    y, f, w = np.random.default_rng(0).uniform(0.2, 3, (3, 20))
    q, curvature, information, best = normal_from_sums(w.sum(), w @ (y - f) ** 2, 0.7)

    in_f = np.array([stats.norm.logpdf(y, f + a, np.sqrt(0.7)) for a in OFFSETS])
    assert_allclose(q, w @ in_f[1], rtol=1e-13)
    assert_allclose(STENCILS[1] @ in_f, curvature * (y - f), atol=1e-9)
    assert_allclose(STENCILS[2] @ in_f, -curvature, rtol=1e-5)
    in_log_phi = [w @ stats.norm.logpdf(y, f, np.sqrt(best * np.exp(a))) for a in OFFSETS]
    assert_allclose(STENCILS[1:] @ in_log_phi, [0, -information], rtol=1e-5, atol=1e-6)
    assert normal_from_sums(4, 0, 1)[2:] == (2, 0)  # an exact fit is the caller's to report
