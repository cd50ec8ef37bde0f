from momentem._engine.arrays import Floats
from momentem._engine.compiled.joint import Density

def density_at(
    density: Density, y: Floats, f: Floats, with_ratios: bool = True
) -> tuple[Floats, Floats]:
    """log p(y | f + shift) for n pairs, with the transform, phi and shift of each y's level.

    Also the derivatives of p over p, with shape (5, n): by f, ff, phi, f and phi, and phi twice.
    No y may be NaN.
    """
