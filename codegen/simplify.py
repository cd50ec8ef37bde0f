"""Stage 2: turn derived expressions into short programs."""

from dataclasses import dataclass

import sympy

from . import derive
from .derive import Exponents


@dataclass(frozen=True)
class Program:
    """Assignments, each of which uses only earlier ones, and the value that they lead to."""

    shape: Exponents
    steps: list[tuple[sympy.Symbol, sympy.Expr]]
    value: sympy.Expr

    @property
    def expressions(self) -> list[sympy.Expr]:
        return [*(expression for _, expression in self.steps), self.value]

    @property
    def operations(self) -> int:
        return int(sympy.count_ops(self.expressions))


def share_lower_moments(shape: Exponents) -> Program:
    """The common subexpressions of a moment are its lower moments: compute each of them once."""
    steps: list[tuple[sympy.Symbol, sympy.Expr]] = []
    names: dict[Exponents, sympy.Expr] = {}

    def unfold(exponents: Exponents) -> sympy.Expr:
        step = derive.recurrence(exponents)
        lower = sorted(derive.lower_moments(step).items(), key=lambda item: item[1])
        return step.xreplace({moment: name(powers) for moment, powers in lower})

    def name(exponents: Exponents) -> sympy.Expr:
        if exponents not in names:
            names[exponents] = value = unfold(exponents)
            if not value.is_Atom:
                names[exponents] = sympy.Symbol("e" + "_".join(map(str, exponents)))
                steps.append((names[exponents], value))
        return names[exponents]

    return Program(shape, steps, unfold(shape))


def nest_sums(expression: sympy.Expr) -> sympy.Expr:
    """Take out of each inner sum the factors that do not depend on its index."""

    def nest(total: sympy.Sum) -> sympy.Expr:
        value = total.function
        for limit in total.limits:
            outside, inside = value.as_independent(limit[0], as_Add=False)
            value = outside * sympy.Sum(inside, limit)
        return value

    return expression.xreplace({total: nest(total) for total in expression.atoms(sympy.Sum)})
