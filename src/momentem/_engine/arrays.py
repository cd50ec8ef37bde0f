"""Array types, and the triangular algebra that the engine shares.

LAPACK is called directly: on matrices this small the usual wrappers cost more than the work.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]

# A column is collinear when the earlier ones leave less than this share of its square. Sums over
# a million rows carry a rounding error not far below that.
COLLINEAR = 1e-11


def cholesky(matrix: Floats) -> tuple[Floats, int | None]:
    """The lower root, and the first column (if any) that is collinear with the earlier ones."""
    root, failed = lapack.dpotrf(matrix, lower=True)
    diagonals = zip(root.diagonal().tolist(), matrix.diagonal().tolist(), strict=True)
    for column, (left, whole) in enumerate(diagonals):
        if column == failed - 1 or not left * left > COLLINEAR * whole:
            return root, column
    return root, None


def independent_columns(gram: Floats, sound: int) -> list[int]:
    """The columns that do not repeat those before them. The first `sound` are taken as they are."""
    kept = [place for place in range(len(gram)) if place < sound or gram[place, place] > 0]
    while (repeated := cholesky(gram[np.ix_(kept, kept)])[1]) is not None:
        if repeated < sound:
            return kept[:sound]
        del kept[repeated]
    return kept


def solve_lower(root: Floats, right: Floats, transposed: bool = False) -> Floats:
    if right.size == 0:
        return right
    solution: Floats = lapack.dtrtrs(root, right, lower=True, trans=int(transposed))[0]
    return solution


def solve_positive(matrix: Floats, right: Floats) -> Floats:
    """For a positive definite matrix."""
    if right.size == 0:
        return right
    _, solution, failed = lapack.dposv(matrix, right)
    return np.asarray(np.linalg.lstsq(matrix, right, rcond=None)[0] if failed else solution, float)


def transpose(stack: Floats) -> Floats:
    """Of each matrix in a stack."""
    return stack.swapaxes(-1, -2)


def stacked(by_component: Sequence[Floats]) -> Floats:
    """Without a copy where there is one."""
    return by_component[0][None] if len(by_component) == 1 else np.array(by_component)


def times(stack: Floats, vectors: Floats) -> Floats:
    """Each matrix in a stack times its own vector."""
    return (stack @ vectors[..., None])[..., 0]


def sum_by_group(values: Floats, group: Ints, count: int) -> Floats:
    """Groups × the columns of `values`."""
    sums = [np.bincount(group, column, count) for column in values.T]
    return np.array(sums, float).reshape(len(sums), count).T


def row_keys(values: Floats) -> Floats:
    """A number for each row. The multipliers are irrational, so only equal rows tie."""
    keys: Floats = values @ np.sqrt(np.arange(values.shape[1]) + np.pi)
    return keys
