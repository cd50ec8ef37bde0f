"""Newton steps near the maximum, for fits whose E-step is what takes the time.

An EM step is the score over the complete-data information. Times observed⁻¹·complete it is a Newton
step. That matrix is computed once, roughly, and the accelerator makes up for its going stale.
"""

import numpy as np

from momentem._engine.arrays import Floats, cholesky, solve_positive
from momentem._engine.loop.em import Step, run_em
from momentem._engine.loop.information import Derivatives
from momentem._engine.loop.likelihood import Likelihood, Maximum
from momentem._engine.parameters import Parameters
from momentem._engine.posteriors.grids import missing_degree
from momentem._engine.sample import OBSERVED
from momentem._engine.statistics import Statistics

# The information must be cheap beside the E-steps that it saves, and those dear beside Python.
MOST_PARAMETERS, LEAST_INTEGRALS = 80, 500
POINTS_IN_A_GRID = 30  # roughly, in a refined one; each is an integral
# EM first comes this near, where the log-likelihood is close to quadratic. Its integrals may err by
# the square of that, which is what the first Newton step leaves anyway.
NEAR, ROUGH_ERROR = 0.02, 1e-4
MOST_NEWTON_STEPS = 15  # they need three to five, so more means that the matrix is wrong
LEAST_SHARE = 1e-3  # of the complete-data information; with less, a step would be mostly error


def climb(likelihood: Likelihood, start: Parameters, tol: float, max_iter: int) -> Maximum:
    if tol > ROUGH_ERROR or max_iter <= 2 * MOST_NEWTON_STEPS or not _is_worth_it(likelihood):
        return run_em(likelihood, start, tol, max_iter)
    rough = likelihood.with_error(ROUGH_ERROR)
    found = run_em(rough, start, NEAR, MOST_NEWTON_STEPS)
    used = found.n_iter
    observed, complete, _ = Derivatives(rough, found.parameters).information(found.statistics)
    if found.converged and cholesky(observed - LEAST_SHARE * complete)[1] is None:
        newton = NewtonSteps(likelihood, solve_positive(observed, complete), complete)
        first = newton.maximise(found.statistics, found.parameters).parameters
        found = run_em(newton, first, tol, MOST_NEWTON_STEPS)
        used += found.n_iter
        if found.converged:
            return found._replace(n_iter=used)
    found = run_em(likelihood, found.parameters, tol, max_iter - used)
    return found._replace(n_iter=used + found.n_iter)


class NewtonSteps:
    """The likelihood, with each M-step multiplied by `stretch`."""

    is_exact = False

    def __init__(self, likelihood: Likelihood, stretch: Floats, complete: Floats) -> None:
        self._likelihood, self._stretch, self._complete = likelihood, stretch, complete
        self.total_weight, self.noise = likelihood.total_weight, likelihood.noise
        self.expect, self.objective = likelihood.expect, likelihood.objective

    def maximise(self, statistics: Statistics, at: Parameters) -> Step:
        gaussian = self._likelihood.system.gaussian
        plain, here = self._likelihood.maximise(statistics, at), gaussian.to_natural(at).vector
        there = here + self._stretch @ (gaussian.to_natural(plain.parameters).vector - here)

        def distance(other: Parameters) -> float:
            gap = (here if other is at else gaussian.to_natural(other).vector) - there
            return float(np.sqrt(abs(gap @ self._complete @ gap) / self.total_weight))

        target = gaussian.from_natural(at.at(there))
        return Step(target, distance) if target and distance(at) < 10 * NEAR else plain


def _is_worth_it(likelihood: Likelihood) -> bool:
    system, sample = likelihood.system, likelihood.sample
    if likelihood.grid or system.layout.size > MOST_PARAMETERS:
        return False
    integrals = len(sample.y) - sample.n_complete
    if integrals < LEAST_INTEGRALS and system.final.regression.degree > 2:
        on_grid = missing_degree(system, sample.roles != OBSERVED)[sample.pattern] > 2
        integrals = POINTS_IN_A_GRID * int(on_grid.sum())
    return integrals >= LEAST_INTEGRALS
