"""Compiled from generated/transforms.pyx."""

TRANSFORMS: dict[str, object]

def normal_from_sums(
    weight: float, squares: float, phi: float
) -> tuple[float, float, float, float]:
    """For normal rows of total weight `weight`, whose Σ w·E[(y - f)²] is `squares`.

    Returns Q = Σ w·E[log p(y | f)]; the curvature -∂²log p/∂f², which times y - f is a row's
    score in f; -∂²Q/∂(log φ)² at the φ that maximises Q; and that φ.
    """
