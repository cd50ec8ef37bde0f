"""Maximum likelihood with no EM and no moment formula: a dense grid, and a general optimiser."""

from itertools import combinations, product

import formulaic
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from support.families import ancillary_estimates, log_density, usual_ancillary


class BruteForce:
    """For data of about unit scale. `gaussian` and `factors` name the incomplete predictors.

    `family` is a key of support.families.FAMILIES, or None for a normal outcome.
    """

    def __init__(self, formula, frame, gaussian=(), factors=(), fixed=(), step=0.25, family=None):
        levels = {name: sorted(frame[name].dropna().unique()) for name in factors}
        choices = dict.fromkeys(gaussian, np.arange(-7.5, 7.5, step)) | levels
        long = frame.assign(row=range(len(frame)), log_cell=0.0)
        for name, values in choices.items():
            gaps = long[name].isna()
            filled = long[gaps].drop(columns=name).merge(pd.DataFrame({name: values}), how="cross")
            filled["log_cell"] += np.log(step) * (name in gaussian)
            long = pd.concat([long[~gaps], filled], ignore_index=True)

        design = formulaic.model_matrix(formula.partition("~")[2], long)
        if family and "ordered" in family:
            design = design.drop(columns="Intercept")
        self.family, self.own = family, usual_ancillary(family) if family else np.zeros(1)
        self.terms, self.design = list(design.columns), design.to_numpy(float)
        self.y, self.x = long["y"].to_numpy(), long[list(gaussian)].to_numpy()
        self.row, self.log_cell = long["row"].to_numpy(), long["log_cell"].to_numpy()
        self.fixed = np.column_stack([np.ones(len(frame)), frame[list(fixed)]])

        every = list(product(*levels.values()))
        dummies = [
            np.array([[cell[k] == level for level in values[1:]] for cell in every], float)
            for k, values in enumerate(levels.values())
        ]
        pairs = [a * b for left, right in combinations(dummies, 2) for a in left.T for b in right.T]
        self.dummies = np.hstack([np.zeros((len(every), 0)), *dummies])
        self.pairs = np.reshape(pairs, (len(pairs), len(every))).T
        self.cell = np.array([every.index(tuple(cell)) for cell in long[list(factors)].to_numpy()])
        self.covariates = np.hstack([self.fixed[self.row], self.dummies[self.cell]])

        q, slopes = len(gaussian), self.fixed.shape[1] * self.dummies.shape[1]
        of_gaussians = [self.covariates.shape[1] * q, q * (q + 1) // 2]
        sizes = [len(self.terms), len(self.own), *of_gaussians, slopes]
        self.ends, self.size = np.cumsum(sizes), sum(sizes) + len(pairs)

    def by_row(self, vector):
        beta, own, gamma, triangle, slopes, associations = np.split(vector, self.ends)
        q = self.x.shape[1]
        whiten = np.eye(q)
        whiten[np.tril_indices(q)] += triangle
        white = (self.x - self.covariates @ gamma.reshape(self.covariates.shape[1], q)) @ whiten.T
        height = self.log_cell - (white**2).sum(axis=1) / 2 - q * np.log(2 * np.pi) / 2
        height += np.log(np.abs(whiten.diagonal())).sum()
        seen = ~np.isnan(self.y)
        height[seen] += self.of_outcome(self.y[seen], (self.design @ beta)[seen], self.own + own)
        logits = self.fixed @ slopes.reshape(self.fixed.shape[1], -1) @ self.dummies.T
        height += special.log_softmax(logits + self.pairs @ associations, axis=1)[
            self.row, self.cell
        ]
        return np.log(np.bincount(self.row, np.exp(height)) + 1e-300)

    def of_outcome(self, y, f, own):
        if self.family:
            return log_density(self.family, y, f, own)
        return -(((y - f) / np.exp(own)) ** 2) / 2 - own - np.log(2 * np.pi) / 2

    def check(self, result, weight=None, clusters=None):
        """Maximise from scratch, and hold the result against it. Returns both kinds of errors."""
        weight = np.ones(len(self.fixed)) if weight is None else np.asarray(weight / weight.mean())

        def loss(vector):
            return -weight @ self.by_row(vector)

        best = optimize.minimize(loss, np.zeros(self.size), method="BFGS", tol=1e-4).x
        inverse = np.linalg.inv(approx_hess3(best, loss, epsilon=1.5e-4))
        best -= inverse @ approx_fprime(best, loss, centered=True)
        scores = weight[:, None] * approx_fprime(best, self.by_row, centered=True)
        if clusters is not None:
            scores = pd.DataFrame(scores).groupby(np.asarray(clusters)).sum().to_numpy()
            scores = scores * np.sqrt(len(scores) / (len(scores) - 1))

        k = len(self.terms)
        observed, robust = (
            np.sqrt(inverse.diagonal()[:k]),
            np.linalg.norm(scores @ inverse, axis=0)[:k],
        )
        assert list(result.params.index) == self.terms
        assert_allclose(result.params / observed, best[:k] / observed, rtol=0, atol=1e-5)
        assert_allclose(result.llf, -loss(best), rtol=0, atol=1e-6)
        own = ancillary_estimates(result) if self.family else np.log(result.scale) / 2
        assert_allclose(own, self.own + best[k : k + len(self.own)], rtol=0, atol=5e-6)
        return observed, robust
