"""Every array has the components on its first axis. `entries` are those of the block ROOT."""

from momentem._engine.arrays import Floats

def unpack(entries: Floats, q: int) -> Floats:
    """L and L⁻¹."""

def precision(entries: Floats, q: int) -> Floats:
    """Ω = (LLᵀ)⁻¹."""

def from_natural(of_products: Floats, q: int) -> tuple[Floats, Floats] | None:
    """Σ and the entries of L, from η for the products of x. None if Ω is not positive definite."""

def regress(
    gram: Floats, r: int, collinear: float
) -> tuple[Floats, Floats, tuple[int, int] | None]:
    """Γ and the entries of L, from the sums of (z, x), of which z has r. Last, any component and
    column of which the earlier columns leave less than the share `collinear`."""

def whitened_squares(gram: Floats, gamma: Floats, inverse: Floats, with_x: bool) -> float:
    """Σ w·|L⁻¹(x - Γᵀz)|² over all components, or the same without x."""

def residual_squares(gram: Floats, beta: Floats) -> list[tuple[float, float]]:
    """Σ w and Σ w·(y - termsᵀβ)², from the sums of (the terms, y)."""
