"""Stage 1: derive moments by differentiating moment-generating functions."""

from collections.abc import Sequence
from functools import cache

import sympy
from sympy.utilities.iterables import ordered_partitions

Exponents = tuple[int, ...]

# E(a1, ..., an) stands for the moment E[X1^a1 ... Xn^an].
E = sympy.Function("E")

# The regression Y = Σ beta[j]·d_j(X) + ε with Var(ε) = scale, and gram[j, k] = E[d_j(X)·d_k(X)].
beta, gram = sympy.IndexedBase("beta"), sympy.IndexedBase("gram")
scale = sympy.Symbol("scale")
i, j, k, size = sympy.symbols("i j k size", integer=True)


def mean(a: int) -> sympy.Symbol:
    return sympy.Symbol(f"m{a + 1}")


def covariance(a: int, b: int) -> sympy.Symbol:
    return sympy.Symbol(f"c{min(a, b) + 1}_{max(a, b) + 1}")


def shapes(order: int) -> list[Exponents]:
    """Every sorted exponent tuple up to the order. (2, 1, 1) serves every Xj²·Xk·Xl."""
    found: list[Exponents] = [()]
    for total in range(1, order + 1):
        parts = (tuple(reversed(partition)) for partition in ordered_partitions(total))
        found += sorted(parts, reverse=True)
    return found


def gaussian_mgf(t: Sequence[sympy.Symbol]) -> sympy.Expr:
    """M(t) = exp(tᵀm + tᵀCt / 2)."""
    axes = range(len(t))
    linear = sum(t[a] * mean(a) for a in axes)
    quadratic = sum(t[a] * covariance(a, b) * t[b] for a in axes for b in axes)
    return sympy.exp(linear + quadratic / 2)


@cache
def _differentiate(shape: Exponents) -> sympy.Expr:
    """The shape's derivative of the MGF at t = 0, in terms of lower moments.

    The first derivative is a multiple of M itself. Keeping M as a symbol from there on leaves
    the lower derivatives, which are the lower moments, in sight. Expanding them is factorial.
    """
    t = sympy.symbols(f"t:{len(shape)}")
    mgf, symbolic_mgf = gaussian_mgf(t), sympy.Function("M")(*t)
    derivative = mgf.diff(t[-1]).xreplace({mgf: symbolic_mgf})
    for variable, count in zip(t, (*shape[:-1], shape[-1] - 1), strict=True):
        derivative = derivative.diff(variable, count)

    at_zero = {symbolic_mgf: E(*[0] * len(t))} | dict.fromkeys(t, sympy.S.Zero)
    for lower in derivative.atoms(sympy.Derivative):
        at_zero[lower] = E(*[lower.variables.count(variable) for variable in t])
    return sympy.expand(derivative.xreplace(at_zero))


@cache
def recurrence(exponents: Exponents) -> sympy.Expr:
    """E(exponents) in terms of lower moments, for exponents in any order and with zeros."""
    used = sorted((a for a, power in enumerate(exponents) if power), key=lambda a: -exponents[a])
    if not used:
        return sympy.S.One
    derived = _differentiate(tuple(exponents[a] for a in used))

    renamed = {mean(a): mean(used[a]) for a in range(len(used))}
    for a in range(len(used)):
        renamed[covariance(a, len(used) - 1)] = covariance(used[a], used[-1])
    for lower in derived.atoms(E):
        powers = dict(zip(used, lower.args, strict=True))
        renamed[lower] = E(*[powers.get(a, 0) for a in range(len(exponents))])
    return derived.xreplace(renamed)


def lower_moments(expression: sympy.Expr) -> dict[sympy.Expr, Exponents]:
    return {moment: tuple(map(int, moment.args)) for moment in expression.atoms(E)}


@cache
def product_moment(exponents: Exponents) -> sympy.Expr:
    """E[X1^a1 ... Xn^an], expanded as a polynomial in the means and covariances."""
    step = recurrence(exponents)
    expanded = {moment: product_moment(lower) for moment, lower in lower_moments(step).items()}
    return sympy.expand(step.xreplace(expanded))


def outcome_moment(power: int, *design_factor: sympy.Symbol) -> sympy.Expr:
    """E[Y^power | X_O], or E[Y^power·d_k(X) | X_O] when the index k is given (MDP 1)."""
    u, regression = sympy.symbols("u f")
    outcome_mgf = sympy.exp(u * regression + scale * u**2 / 2)  # of Y given X
    given_x = sympy.Poly(outcome_mgf.diff(u, power).subs(u, 0), regression)

    # Average over X_M. Each factor f = Σ beta[j]·d_j(X) brings a sum of its own.
    total = sympy.S.Zero
    for (factors,), coefficient in given_x.terms():
        summed = (j, i)[:factors]
        if summed:
            summand = sympy.prod(beta[a] for a in summed) * gram[(*design_factor, *summed[::-1])]
            coefficient *= sympy.Sum(summand, *[(a, 0, size - 1) for a in summed])
        total += coefficient
    return total
