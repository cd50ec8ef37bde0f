"""Stage 1 for an outcome family: its declaration, and the derivatives that follow from it."""

from dataclasses import dataclass

import sympy

# The regression function, the outcome, the family's parameter, and the contour's variable.
f, y, phi, s = sympy.symbols("f y phi s")
mean, variance = sympy.symbols("mean variance")  # of a Gaussian f


@dataclass(frozen=True)
class Transform:
    """p(y | f) = (1/2π) ∫ ψ(s) exp(s·f) dt, along s = τ + it for any τ inside the strip.

    The density must be log-concave in f, which the sampler relies on. Formulas in a dict are named
    by their places in templates/transform_abi.pxd.
    """

    name: str
    log_density: sympy.Expr
    log_psi: sympy.Expr
    strip: tuple[sympy.Expr, sympy.Expr]

    @property
    def split_log_psi(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The part that is free of s, which is computed once for a row, and the rest."""
        constant, varying = self.log_psi.as_independent(s, as_Add=True)
        return constant, varying

    @property
    def is_quadratic(self) -> bool:
        """Whether log ψ is quadratic in s."""
        return bool(self.log_psi.is_polynomial(s) and sympy.degree(self.log_psi, s) == 2)

    @property
    def constants(self) -> dict[str, sympy.Expr]:
        low, high = map(sympy.S, self.strip)
        return {"STRIP_LOW": low, "STRIP_HIGH": high, "FREE_OF_S": self.split_log_psi[0]}

    @property
    def slopes_in_s(self) -> dict[str, sympy.Expr]:
        return {"BY_S": self.log_psi.diff(s), "BY_SS": self.log_psi.diff(s, 2)}

    @property
    def psi_ratios(self) -> dict[str, sympy.Expr]:
        orders = {"PSI_BY_PHI": (phi,), "PSI_BY_PHI_PHI": (phi, phi)}
        return {place: _ratio(self.log_psi, *order) for place, order in orders.items()}

    @property
    def density_ratios(self) -> dict[str, sympy.Expr]:
        places = ["PLAIN", "BY_F", "BY_FF", "BY_PHI", "BY_F_PHI", "BY_PHI_PHI"]
        orders = [(), (f,), (f, f), (phi,), (f, phi), (phi, phi)]
        ratios = (_ratio(self.log_density, *order) for order in orders)
        return dict(zip(places, ratios, strict=True))

    @property
    def closed_form(self) -> dict[str, sympy.Expr]:
        """With a Gaussian f and a quadratic log ψ, K is a parabola and its integral is Gaussian."""
        cumulant = self.log_psi + s * mean + s**2 * variance / 2
        height, slope, curvature = (cumulant.diff(s, order).subs(s, 0) for order in range(3))
        saddle = -slope / curvature
        log_density = height + (slope * saddle - sympy.log(2 * sympy.pi * curvature)) / 2
        return {"LOG_DENSITY": log_density, "SADDLE": saddle, "CURVATURE": curvature}

    @property
    def log_density_bound(self) -> sympy.Expr:
        """Over all f. Unless log ψ is quadratic, the density must be at most 1."""
        if not self.is_quadratic:
            return sympy.S.Zero
        mode = -self.log_psi.diff(s).subs(s, 0)
        return self.log_density.subs(f, mode)


def from_sums(log_density: sympy.Expr) -> dict[str, sympy.Expr]:
    """Q = Σ w·E[log p(y | f)] and what an M-step needs of it, where log p is a + b·(y - f)²."""
    weight, squares, square = sympy.symbols("weight squares square")
    in_square = log_density.subs(y, f + sympy.sqrt(square))
    q = weight * in_square.subs(square, 0) + squares * in_square.diff(square)
    by_log_phi = sympy.expand(phi * q.diff(phi))
    (best,) = sympy.solve(by_log_phi, phi)
    return {
        "Q": q,
        "-d2 log p/df2": -log_density.diff(f, 2),
        "-d2 Q/d(log phi)2 at the best phi": (-phi * by_log_phi.diff(phi)).subs(phi, best),
        "the best phi": best,
    }


def _ratio(log_value: sympy.Expr, *variables: sympy.Symbol) -> sympy.Expr:
    """A derivative of exp(log_value), divided by exp(log_value)."""
    ratio = sympy.S.One
    for variable in variables:
        ratio = ratio.diff(variable) + ratio * log_value.diff(variable)
    return ratio
