"""Sparse polynomials in named coordinates. (Fitting does not import SymPy.)"""

import numpy as np

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._formula.limits import HIGHEST_POWER, MOST_MONOMIALS

Monomial = tuple[str, ...]  # sorted, with repeats
Polynomial = dict[Monomial, float]

TOO_LARGE = (
    f"Multiplied out, the terms have more than {MOST_MONOMIALS:,} distinct products, or one above "
    f"degree {HIGHEST_POWER}. Use fewer or lower powers and products."
)


def constant(value: float) -> Polynomial:
    return {(): value} if value else {}


def add(left: Polynomial, right: Polynomial, factor: float = 1.0) -> Polynomial:
    """left + factor × right."""
    total = dict(left)
    for monomial, value in right.items():
        total[monomial] = total.get(monomial, 0.0) + factor * value
    return {monomial: value for monomial, value in total.items() if value}


def multiply(*factors: Polynomial) -> Polynomial:
    product = factors[0] if factors else constant(1.0)
    for factor in factors[1:]:
        # Many products merge, so only far more than the limit are refused before they are made.
        too_high = degree(product) + degree(factor) > HIGHEST_POWER
        if too_high or len(product) * len(factor) > 10 * MOST_MONOMIALS:
            raise MomentemError(TOO_LARGE)
        left, product = product, {}
        for first, a in left.items():
            for second, b in factor.items():
                monomial = tuple(sorted(first + second))
                product[monomial] = product.get(monomial, 0.0) + a * b
    return product


def power(base: Polynomial, exponent: int) -> Polynomial:
    if exponent > HIGHEST_POWER:
        raise MomentemError(TOO_LARGE)
    return multiply(*[base] * exponent)


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def as_matrix(polynomials: list[Polynomial], basis: list[Monomial]) -> Floats:
    """The coefficients, with a row for each monomial and a column for each polynomial."""
    place = {monomial: row for row, monomial in enumerate(basis)}
    matrix = np.zeros((len(basis), len(polynomials)))
    for column, polynomial in enumerate(polynomials):
        for monomial, value in polynomial.items():
            matrix[place[monomial], column] = value
    return matrix
