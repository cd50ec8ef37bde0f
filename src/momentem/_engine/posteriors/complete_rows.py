"""Complete rows, which have nothing to integrate. Their sums are matrix products."""

import numpy as np

from momentem._engine.arrays import Floats, transpose
from momentem._engine.compiled import pointwise
from momentem._engine.compiled.joint import Density, Joint
from momentem._engine.features import BY_F, BY_PHI, Features
from momentem._engine.sample import Sample


class KnownOutcomes:
    """What `Integrals` gives, for every component at once, where the cases know f and y. They are
    on the last axis here, because NumPy is slow along a short one."""

    def __init__(
        self,
        known: Floats,
        x: Floats,
        y: Floats,
        f: Floats,
        densities: list[Density],
        wanted: Features,
    ) -> None:
        self._known, self._x, self._y, self._wanted = known, x, y, wanted
        with_ratios = bool(wanted.derivative.any())
        each = zip(densities, f, strict=True)
        found = [pointwise.density_at(density, y, values, with_ratios) for density, values in each]
        self.log_density, self._ratios = (np.array(part) for part in zip(*found, strict=True))

    def expect(self, weight: Floats | None, along: Floats | None) -> tuple[Floats, Floats, Floats]:
        wanted, count = self._wanted, len(self.log_density)
        values = wanted.at(self._known, self._x).T
        for place in np.flatnonzero(wanted.level >= 0):
            values[place] *= self._y == wanted.level[place]
        if wanted.with_outcome:
            values = np.vstack([values, self._y])
        means = np.broadcast_to(values, (count, *values.shape))
        cov = np.zeros((count, len(values), len(values)))
        cov_along = np.zeros((count, 0, 0) if along is None else means.shape)
        if not wanted.derivative.any():
            return transpose(means), cov, transpose(cov_along)

        # Only the features under a derivative of the density vary, and by that alone.
        by_f, by_f_twice, by_phi, by_both, by_phi_twice = self._ratios.swapaxes(0, 1)
        of_f, of_phi = (np.flatnonzero(wanted.derivative == by) for by in (BY_F, BY_PHI))
        means = means.copy()
        means[:, of_f] *= by_f[:, None]
        means[:, of_phi] *= by_phi[:, None]
        pairs = [(of_f, of_f, by_f_twice - by_f**2)]
        if len(of_phi):
            across, of_both = by_both - by_f * by_phi, by_phi_twice - by_phi**2
            pairs += [(of_f, of_phi, across), (of_phi, of_f, across), (of_phi, of_phi, of_both)]
        for a, b, curvature in pairs:
            if weight is not None:
                cov[:, a[:, None], b] = (values[a] * (weight * curvature)[:, None]) @ values[b].T
            if along is not None:
                cov_along[:, a] += values[a] * (curvature * (along[b] @ values[b]))[:, None]
        return transpose(means), cov, transpose(cov_along)

    def summed_cov(self, weight: Floats) -> Floats:
        return self.expect(weight, None)[1]


class CompleteRows(KnownOutcomes):
    """With the density of the Gaussian variables too. Without a final equation, y is NaN."""

    def __init__(self, rows: Sample, joints: list[Joint], wanted: Features) -> None:
        f = np.array([joint.beta for joint in joints]) @ joints[0].terms.at(rows.known, rows.x).T
        super().__init__(rows.known, rows.x, rows.y, f, [joint.density for joint in joints], wanted)

        gamma, precision, log_det = map(np.array, zip(*(j.gaussian for j in joints), strict=True))
        _, r, q = gamma.shape
        deviation = rows.x.T - transpose(gamma) @ rows.known[:, :r].T
        squares = np.einsum("cji,cji->ci", precision @ deviation, deviation)
        if absorbed := [joint.absorbed for joint in joints if joint.absorbed]:
            u = absorbed[0].terms.at(rows.known, rows.x).T
            squares += np.array([((each.residuals.T @ u) ** 2).sum(axis=0) for each in absorbed])
            self.log_density[:, np.isnan(rows.y)] = 0
        self.log_density += (log_det[:, None] - q * np.log(2 * np.pi) - squares) / 2
