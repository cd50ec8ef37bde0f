"""Parsing a formula with formulaic, with guards for what it would misread or choke on."""

import re
from collections.abc import Callable
from itertools import chain
from math import prod
from typing import Any, NamedTuple

from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode, Factor, Operator, OrderedSet, Term, Token

from momentem._errors import MomentemError, warn
from momentem._formula.limits import MOST_COEFFICIENTS, MOST_FACTORS_IN_A_TERM
from momentem._formula.random_effects import RandomTerm
from momentem._formula.syntax.hints import other_dialect
from momentem._formula.syntax.quoting import Hidden

_PARSER = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.TWOSIDED)
_SUM = Operator("+", arity=2, precedence=100, to_terms=lambda *each: OrderedSet(chain(*each)))
_LONGEST_FORMULA = 100 * MOST_COEFFICIENTS  # characters: ample for each term, and quick to read
# Products that formulaic forms before it merges the duplicates, so far more than are kept.
_MOST_PRODUCTS = 30 * MOST_COEFFICIENTS
# What formulaic raises on a formula that it cannot parse.
_UNREADABLE = (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError, StopIteration)
_TOO_MANY = (
    f"The formula expands to too many terms: the limit is {MOST_COEFFICIENTS:,}. "
    "List the products that you need, rather than crossing everything."
)
_ARITHMETIC = "For arithmetic, put it inside I(), as in I(x - 5) or I((x - 5)**2)."


class ParsedFormula(NamedTuple):
    outcome: Factor
    terms: list[Term]

    @property
    def factors(self) -> list[Factor]:
        """The predictors' distinct factors, less numbers."""
        factors = (factor for term in self.terms for factor in term.factors)
        return list(dict.fromkeys(factor for factor in factors if not is_literal(factor)))


def is_literal(factor: Factor) -> bool:
    return factor.eval_method is Factor.EvalMethod.LITERAL


def parse_formula(
    formula: str, columns: list[str], unused: Callable[[Factor], list[str]]
) -> ParsedFormula:
    """`unused` gives those of the columns that a dot stands for, from the outcome."""
    if not isinstance(formula, str):
        raise MomentemError('The formula comes first, as text: fit("y ~ x * z", frame).')
    if len(formula) > _LONGEST_FORMULA:
        raise MomentemError(_TOO_MANY)
    context: dict[str, Any] = {}
    try:
        hidden = Hidden(formula)
        tokens = _PARSER.get_tokens_from_formula(hidden.formula, context=context)
        tree = _PARSER.get_ast_from_tokens([hidden.restore(t) for t in tokens], context=context)
        if not isinstance(tree, ASTNode) or tree.operator.symbol != "~" or len(tree.args) != 2:
            raise MomentemError('The formula needs an outcome, a ~ and predictors: "y ~ x * z".')
        if not isinstance(left := tree.args[0], Token) or is_literal(outcome := left.to_factor()):
            raise MomentemError("Give one outcome left of the ~. For a sum, write I(a + b) ~ ...")
        context["__formulaic_variables_available__"] = available = unused(outcome)
        _inspect(tree, len(available))
        sides = _PARSER.get_terms_from_ast(_with_one_sum(tree), context=context)
        has_intercept = any(term.degree == 0 for term in sides["rhs"])
        _report_lost_terms(tree, context, set(columns).difference(available), has_intercept)
    except MomentemError:
        raise
    except RecursionError as error:
        raise MomentemError(_TOO_MANY) from error
    except _UNREADABLE as error:
        if hint := other_dialect(formula):
            raise MomentemError(hint) from error
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
        raise MomentemError(
            f'Cannot read the formula "{formula}": {reason} Write it like "y ~ x * z + w", with '
            "arithmetic inside I(), and backticks round any name that has spaces or signs in it."
        ) from error

    terms = list(SimpleFormula(list(sides["rhs"])))
    if not terms:
        raise MomentemError("The formula has no terms. Add a predictor, or keep the intercept.")
    if len(terms) > MOST_COEFFICIENTS:
        raise MomentemError(_TOO_MANY)
    if len((longest := max(terms, key=lambda term: term.degree)).factors) > MOST_FACTORS_IN_A_TERM:
        raise MomentemError(
            f"The term {longest} has more than {MOST_FACTORS_IN_A_TERM} factors. Use fewer."
        )
    return ParsedFormula(outcome, terms)


def parse_effects(term: RandomTerm, columns: list[str]) -> ParsedFormula | None:
    """None for (0 | g), which has no effects, and leaves the clusters to the predictors' model."""
    if term.effects == "0":
        return None
    if re.search(r"\boffset\(", term.effects):
        raise MomentemError(f"An offset has no coefficient to vary. Take it out of {term.text}.")
    if re.search(r"(^|[\s+*:(-])\.($|[\s+*:)^-])", re.sub(r"`[^`]*`", "name", term.effects)):
        raise MomentemError(f"In {term.text}, a dot stands for nothing. Name each random slope.")
    return parse_formula(f"effects ~ {term.effects}", columns, lambda _: [])


def _with_one_sum(tree: ASTNode) -> ASTNode:
    """a + b + c as one node. formulaic would copy all the terms so far at each +."""
    (outcome, rest), summands = tree.args, []
    while isinstance(rest, ASTNode) and rest.operator.symbol == "+" and len(rest.args) == 2:
        rest, last = rest.args
        summands.append(last)
    return ASTNode(tree.operator, [outcome, ASTNode(_SUM, [rest, *reversed(summands)])])


def _inspect(tree: ASTNode, n_available: int) -> None:
    """Bound the expansion before it is made, and warn of powers that are not powers."""
    nodes = [tree]
    for node in nodes:
        nodes += [child for child in node.args if isinstance(child, ASTNode)]

    sizes: dict[int, int] = {}
    for node in reversed(nodes):
        symbol, counts = node.operator.symbol, [sizes.get(id(child), 1) for child in node.args]
        repeats = False
        if symbol == ".":
            size = n_available
        elif symbol in ("**", "^"):
            power = str(node.args[1])
            if not power.isdecimal() or not 0 < int(power) <= MOST_COEFFICIENTS:
                raise MomentemError(
                    f"{symbol} needs a small whole number. For a power, use I(x**2)."
                )
            size, repeats = counts[0] ** int(power), counts[0] == 1 and int(power) > 1
        elif symbol in ("*", ":"):
            size = prod(counts) + (sum(counts) if symbol == "*" else 0)
            left, right = node.args
            repeats = isinstance(left, Token) and isinstance(right, Token) and left == right
        else:
            size = sum(counts)
        if size > _MOST_PRODUCTS:
            raise MomentemError(_TOO_MANY)
        sizes[id(node)] = size
        if repeats:
            base = node.args[0] if isinstance(node.args[0], Token) else "x"
            warn(
                f"In a formula {base}{symbol}{node.args[1]} crosses a term with itself, which "
                f"leaves it as it was, so no power was fitted. For a square, write I({base}**2)."
            )


def _report_lost_terms(
    tree: ASTNode, context: dict[str, Any], left_out: set[str], has_intercept: bool
) -> None:
    """What formula algebra would discard without a word, such as the 5 in (x - 5) * z.

    `left_out` are the columns that a dot does not stand for, so removing them is no slip.
    """
    pending = [(tree, False)]
    for node, is_crossed in pending:
        symbol = node.operator.symbol
        crosses = is_crossed or symbol not in ("~", "+", "-")
        pending += [(child, crosses) for child in node.args if isinstance(child, ASTNode)]
        *before, last = node.args or [None]
        if symbol == "+" and is_crossed and before and isinstance(last, Token) and last == "1":
            warn(f"In a formula + 1 is the intercept, and adds 1 to nothing. {_ARITHMETIC}")
        if symbol != "-" or last is None:
            continue
        present = set(before[0].to_terms(context=context)) if before else set()
        removed = list(last.to_terms(context=context))
        absent = [term for term in removed if term not in present]
        numbers = [term for term in absent if term.degree == 0]
        # x - a * b may remove just part of a * b. But 0 * z is read as -1 * z, and is a slip.
        if all(term.degree for term in removed) and len(absent) < len(removed):
            continue
        if not absent:
            continue
        lost = str(numbers[0] if numbers else absent[0])
        is_harmless = lost in left_out or (lost == "1" and not has_intercept)
        if not lost or (is_harmless and not is_crossed):
            continue
        message = (
            f"In a formula a minus sign removes a term, and there is no term {lost} to remove "
            f"there. {_ARITHMETIC}"
        )
        if is_crossed or (numbers and lost != "1"):
            raise MomentemError(message)
        warn(message)
