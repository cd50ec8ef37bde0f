from typing import Any

from numpy.typing import ArrayLike

__all__ = ["outcome_moments", "product_moment"]

# Each result is a NumPy scalar, or an array over the batch.
def product_moment(exponents: ArrayLike, mean: ArrayLike, cov: ArrayLike) -> Any: ...
def outcome_moments(
    terms: ArrayLike, beta: ArrayLike, scale: ArrayLike, mean: ArrayLike, cov: ArrayLike
) -> tuple[Any, Any]: ...
