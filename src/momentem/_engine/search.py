"""Running EM from several starts, for likelihoods with more than one maximum."""

from typing import NamedTuple

import numpy as np

from momentem._engine.em import Solution, run_em
from momentem._engine.estep import Likelihood
from momentem._engine.starts import default_start, random_start
from momentem._errors import MomentemError

# Other starts need only show which maximum they lead to.
ROUGH_TOL, ROUGH_ITERATIONS = 1e-4, 200
# Log-likelihoods closer than this belong to one maximum.
SAME_MAXIMUM = 1e-2


class Search(NamedTuple):
    best: Solution
    maxima: list[float]  # the distinct log-likelihoods reached, highest first


def search(likelihood: Likelihood, starts: int, tol: float, max_iter: int) -> Search:
    start = default_start(likelihood)
    best = run_em(likelihood, start, tol, max_iter)
    heights = [best.statistics.log_likelihood]
    # A fixed seed: the same data always give the same fit.
    generator = np.random.default_rng(0) if starts > 1 else None
    for _ in range(starts - 1):
        try:
            other = random_start(likelihood, best.parameters, generator)
            found = run_em(likelihood, other, max(tol, ROUGH_TOL), min(max_iter, ROUGH_ITERATIONS))
            if found.statistics.log_likelihood > best.statistics.log_likelihood + SAME_MAXIMUM:
                best = found = run_em(likelihood, found.parameters, tol, max_iter)
        except MomentemError:
            continue  # it ran into a degenerate corner, which is no maximum
        height = found.statistics.log_likelihood
        if found.converged and min(abs(height - known) for known in heights) > SAME_MAXIMUM:
            heights.append(height)
    return Search(best, sorted(heights, reverse=True))
