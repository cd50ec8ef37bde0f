"""Derived formulas, for people to read."""

import re

import sympy

from . import derive, families
from .derive import Exponents
from .emit import label
from .errors import BuildError
from .pipeline import DEGREES

_FACTOR = re.compile(r"([^\W\d][\w.]*)(?:\^([1-9]\d*))?")


def moment(exponents: Exponents, latex: bool) -> str:
    if min(exponents) < 0 or sum(exponents) > 2 * DEGREES[-1]:
        raise BuildError(f"Exponents must be 0 or more, and add up to {2 * DEGREES[-1]} at most.")
    value = derive.product_moment(exponents)
    if not latex:
        return f"{label(exponents)} = {value}"
    names = [str(a + 1) for a in range(len(exponents))]
    product = sympy.prod(sympy.Symbol(f"X_{n}") ** e for n, e in zip(names, exponents, strict=True))
    symbols = _latex_names(names)
    return rf"\mathrm{{E}}[{sympy.latex(product)}] = {sympy.latex(value, symbol_names=symbols)}"


def outcome_square(model: str, observed: list[str], latex: bool) -> str:
    """E[Y² | X_O] for a model with an intercept, given as terms such as "x + z + x:z + x^2"."""
    names, terms = _read_model(model)
    if unknown := set(observed) - set(names):
        raise BuildError(f"{min(unknown)} is not in the model, whose variables are {names}.")

    axes = range(len(names))
    expression = derive.outcome_moment(2).subs(derive.size, len(terms)).doit()
    values = {derive.beta[a]: sympy.Symbol(f"beta{a}") for a in range(len(terms))}
    for entry in expression.atoms(sympy.Indexed) - set(values):
        first, second = (terms[index] for index in entry.indices)
        values[entry] = derive.product_moment(tuple(first[a] + second[a] for a in axes))
    # An observed value is a coordinate of zero variance.
    known = [a for a in axes if names[a] in observed]
    certain = {derive.covariance(a, b): 0 for a in known for b in axes}
    expression = expression.xreplace(values).xreplace(certain)

    if latex:
        upright = [r"\mathrm{" + name.replace("_", r"\_") + "}" for name in names]
        symbols = _latex_names(upright) | {derive.mean(a): upright[a] for a in known}
        return r"\mathrm{E}[Y^2 \mid X_O] = " + str(sympy.latex(expression, symbol_names=symbols))
    readable = {derive.mean(a): names[a] if a in known else f"m[{names[a]}]" for a in axes}
    readable |= {
        derive.covariance(a, b): f"c[{names[a]},{names[b]}]" for a in axes for b in axes[a:]
    }
    symbols = {symbol: sympy.Symbol(name) for symbol, name in readable.items()}
    return f"E[Y^2 | X_O] = {expression.xreplace(symbols)}"


def family(name: str, latex: bool) -> str:
    """Every transform of a file in families/, or one of them by its whole name."""
    declared = families.declared()
    chosen = [found for key, found in declared.items() if f"{key}_".startswith(f"{name}_")]
    if not chosen:
        raise BuildError(f"There is no family {name!r}. Choose from {', '.join(declared)}.")
    lines = []
    for transform in chosen:
        first, second = transform.slopes_in_s.values()
        formulas = {
            "log p(y | f)": transform.log_density,
            "log psi(s)": transform.log_psi,
            "strip of Re s": sympy.Tuple(*transform.strip),
            "d log psi/ds": first,
            "d2 log psi/ds2": second,
            "d log psi/dphi": transform.psi_ratios["PSI_BY_PHI"],
        }
        lines += [transform.name] + [
            f"  {meaning} = {sympy.latex(value) if latex else value}"
            for meaning, value in formulas.items()
        ]
    return "\n".join(lines)


def _latex_names(names: list[str]) -> dict[sympy.Symbol, str]:
    symbols = {derive.scale: r"\sigma^2"}
    for a, name in enumerate(names):
        symbols[derive.mean(a)] = rf"\mu_{{{name}}}"
        for b in range(a, len(names)):
            symbols[derive.covariance(a, b)] = rf"\Sigma_{{{name},{names[b]}}}"
    return symbols


def _read_model(model: str) -> tuple[list[str], list[Exponents]]:
    """The variables, and each term's exponents, the intercept first."""
    # The generator does without formulaic, so this reads sums of products and nothing else.
    text = model.rpartition("~")[2].replace(" ", "").replace("**", "^")
    text = re.sub(r"\bI\(([^()+]*)\)", lambda inside: inside[1].replace("*", ":"), text)
    terms: list[dict[str, int]] = [{}]
    for crossing in text.split("+"):
        crossed: list[dict[str, int]] = [{}]
        for product in crossing.split("*"):
            crossed += [_times(term, product) for term in crossed]
        terms += [term for term in crossed if term not in terms]
    if max(sum(term.values()) for term in terms) > DEGREES[-1]:
        raise BuildError(f"The highest degree accepted is {DEGREES[-1]}.")
    names = list(dict.fromkeys(name for term in terms for name in term))
    return names, [tuple(term.get(name, 0) for name in names) for term in terms]


def _times(term: dict[str, int], product: str) -> dict[str, int]:
    term = dict(term)
    for factor in product.split(":"):
        if not (found := _FACTOR.fullmatch(factor)):
            raise BuildError(f'Cannot read "{factor}". Write terms as in "x * z + x:w + x^2".')
        term[found[1]] = term.get(found[1], 0) + int(found[2] or 1)
    return term
