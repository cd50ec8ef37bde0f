"""Stage 3: write the outcome families as Cython source."""

from collections.abc import Iterable

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .families import normal
from .layout import HEADER, INDENT, join, statement, template, wrap
from .transform import Transform, from_sums, s

_NODE = "pair(nodes.re[lane], nodes.im[lane])"


class _Printer(StrPrinter):  # type: ignore[misc]
    printmethod = "_cython"  # or SymPy objects would print themselves

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "M_PI"

    def _print_Infinity(self, _: sympy.Expr) -> str:
        return "INFINITY"

    def _print_NegativeInfinity(self, _: sympy.Expr) -> str:
        return "-INFINITY"

    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))

    def _print_polygamma(self, call: sympy.polygamma) -> str:
        return f"{('digamma', 'trigamma')[call.args[0]]}({self._print(call.args[1])})"

    def _print_Pow(self, power: sympy.Pow) -> str:
        if not power.exp.is_Integer:
            return f"exp({self._print(power.exp * sympy.log(power.base))})"
        base = self.parenthesize(power.base, PRECEDENCE["Pow"])
        product = f"({'*'.join([base] * abs(power.exp))})" if abs(power.exp) > 1 else base
        return product if power.exp > 0 else f"(1/{product})"


def sources(transforms: Iterable[Transform]) -> dict[str, str]:
    """The text of each generated file, by name."""
    files = {
        name: template(name).template for name in ("transform_abi.pxd", "special_functions.pxi")
    }
    files["transforms.pyx"] = template("transforms.pyx").substitute(
        transforms="\n\n".join([*map(_transform, transforms), _normal_from_sums()])
    )
    return {name: HEADER + text for name, text in files.items()}


def _transform(transform: Transform) -> str:
    name, varying, is_quadratic = transform.name, transform.split_log_psi[1], transform.is_quadratic
    functions = {
        "log_density": _value(["double f"], transform.log_density),
        "density_ratios": _values(["double f"], transform.density_ratios),
        "log_density_bound": _value([], transform.log_density_bound),
        "constants": _values([], transform.constants),
        "log_psi": _value(["double s"], varying),
        "slopes_in_s": _values(["double s"], transform.slopes_in_s),
        "log_psi_at_nodes": _at_nodes({"0": varying}, is_quadratic),
        "psi_ratios_at_nodes": _at_nodes(transform.psi_ratios, is_quadratic),
    }
    if is_quadratic:
        arguments = ["double mean", "double variance"]
        functions["closed_form"] = _values(arguments, transform.closed_form)
    table = [
        f"cdef Transform {name}",
        f"{name}.is_quadratic = {is_quadratic}",
        *(f"{name}.{field} = {name}_{field}" for field in functions),
        f'TRANSFORMS["{name}"] = PyCapsule_New(&{name}, "momentem.Transform", NULL)\n',
    ]
    return join(
        _comment(name, {"log p(y | f)": transform.log_density, "log psi(s)": transform.log_psi}),
        [
            *(text.replace("NAME", f"{name}_{field}") for field, text in functions.items()),
            "\n".join(table),
        ],
    )


def _normal_from_sums() -> str:
    formulas = from_sums(normal.TRANSFORMS[0].log_density)
    steps, _, results = _program(formulas.values())
    head = "def normal_from_sums(double weight, double squares, double phi):"
    body = [*_declare(steps), statement("return", ", ".join(results)), ""]
    title = "Q = sum of w*E[log p(y | f)], with weight = sum of w, squares = sum of w*E[(y - f)**2]"
    return _comment(title, formulas) + "\n".join([head, *body])


def _comment(title: str, formulas: dict[str, sympy.Expr]) -> str:
    text = "\n".join(wrap(f"{meaning} = {value}", 1) for meaning, value in formulas.items())
    return f"# {title}\n" + "".join(f"#{line[2:]}\n" for line in text.splitlines())


def _program(expressions: Iterable[sympy.Expr]) -> tuple[dict[str, str], set[str], list[str]]:
    """The shared subexpressions by name, those of them that depend on s, and the results."""
    steps, results = sympy.cse(list(expressions), order="canonical")
    varying = {s}
    for name, value in steps:
        if value.free_symbols & varying:
            varying.add(name)

    def code(value: sympy.Expr) -> str:
        # In C, 1/2 is 0.
        fractions = {n: sympy.Float(n, 17) for n in value.atoms(sympy.Rational) if n.q > 1}
        return str(_Printer().doprint(value.xreplace(fractions)))

    named = {name.name: code(value) for name, value in steps}
    return named, {name.name for name in varying}, [*map(code, results)]


def _declare(steps: dict[str, str]) -> list[str]:
    return [statement(f"cdef double {name} =", value) for name, value in steps.items()]


def _function(kind: str, arguments: list[str], body: list[str]) -> str:
    listed = ", ".join(["double y", "double phi", *arguments])
    return "\n".join([f"cdef {kind} NAME(", INDENT + listed, ") noexcept nogil:", *body, ""])


def _value(arguments: list[str], expression: sympy.Expr) -> str:
    steps, _, (result,) = _program([expression])
    return _function("double", arguments, [*_declare(steps), statement("return", result)])


def _values(arguments: list[str], formulas: dict[str, sympy.Expr]) -> str:
    steps, _, results = _program(formulas.values())
    body = _declare(steps)
    for place, result in zip(formulas, results, strict=True):
        body.append(statement(f"out[{place}] =", result))
    return _function("void", [*arguments, "double* out"], body)


def _at_nodes(formulas: dict[str, sympy.Expr], is_quadratic: bool) -> str:
    steps, varying, results = _program(formulas.values())
    body = _declare({name: value for name, value in steps.items() if name not in varying})
    body += [
        f"{INDENT}cdef double complex {', '.join(sorted(varying))}, value",
        f"{INDENT}cdef Lanes nodes = at[0]",
        f"{INDENT}cdef int lane",
        f"{INDENT}for lane in range(LANES):",
        statement("s =", _NODE, 2),
        *(statement(f"{name} =", value, 2) for name, value in steps.items() if name in varying),
    ]
    for place, result in zip(formulas, results, strict=True):
        body += [statement("value =", result, 2), f"{INDENT * 2}put(out + {place}, lane, value)"]
    kind = "vectorised" if is_quadratic else "void"
    return _function(kind, ["const Lanes* at", "Lanes* out"], body)
