from momentem._engine.arrays import Floats, Ints
from momentem._engine.features import Features
from momentem._engine.sample import Sample

# Each case's mean, the precision matrix, and the log of its determinant.
_Gaussian = tuple[Floats, Floats, float]

def integrate(
    table: object,
    cases: Sample,
    regression: tuple[Features, Floats, float],
    gaussian: _Gaussian,
    grid: tuple[_Gaussian, tuple[Ints, Floats, Floats, int]] | None,
    wanted: Features,
    weight: Floats | None,
    with_outcome: bool,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Integrate over each case's missing values, with the kernels in `table`.

    Returns each case's log f(y, x_O), which is NaN where a rule ran out of nodes; each case's
    E[wanted]; Σ weight·Cov[wanted], unless `weight` is None; and each case's Var(Y).
    `with_outcome` adds Y as a last feature, and needs `weight`. Indices are trusted, not checked.
    """
