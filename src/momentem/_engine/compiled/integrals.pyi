from momentem._engine.arrays import Floats
from momentem._engine.compiled.joint import Joint
from momentem._engine.features import Features
from momentem._engine.sample import Sample

class Integrals:
    """Integrates over each case's missing values, with the kernels in `table`.

    `pairs` asks for second moments too. `with_outcome` adds a normal Y as a last feature, and
    needs `pairs`. `error` is relative, in each density. Indices are trusted, not checked.
    """

    log_density: Floats  # log f(y, x_O) of each case; NaN where a rule ran out of nodes

    def __init__(
        self,
        table: object,
        cases: Sample,
        joint: Joint,
        wanted: Features,
        pairs: bool,
        with_outcome: bool,
        error: float,
    ) -> None: ...
    def expect(
        self, weight: Floats | None = None, along: Floats | None = None, with_means: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """Each case's E[wanted]; Σ weight·Cov[wanted]; each case's Cov[wanted, alongᵀwanted].

        The cases are on the last axis, because NumPy is slow along a short one.
        The last two need `pairs`, and are empty unless their argument is given. So is the first
        without `with_means`.
        """
