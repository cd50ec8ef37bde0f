"""A hypothesis in words, as linear constraints on the coefficients."""

import ast
import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._inference.spelling import Names, without_coding
from momentem._table.names import list_names

_SIGNS = "+-−*/=,()"
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?=\s*(?:[-+−*/=,)]|$))")
_ENCLOSED = re.compile(r"`[^`]*`|\([^()]*\)|\[[^][]*\]|\{[^{}]*\}")


def read_equations(
    text: str, names: list[str], terms: Mapping[str, list[int]]
) -> tuple[Floats, Floats]:
    """The matrix and the values of matrix·β = values."""
    reader = _ConstraintReader(names, terms)
    try:
        with np.errstate(all="ignore"):
            chains = reader.with_stand_ins(text).replace("==", "=").split(",")
            rows = np.array([row for chain in chains for row in reader.equations(chain)])
        if not rows.size or not np.isfinite(rows).all():
            raise ValueError("it is not finite")
    except (SyntaxError, ValueError, RecursionError) as error:
        reason = "" if isinstance(error, SyntaxError | RecursionError) else f": {error}"
        raise MomentemError(
            f'Cannot read the hypothesis "{text}"{reason}. Name a term, or write linear equations '
            f'with commas between, such as "a = 0, b = 2 * c", in {list_names(names)}.'
        ) from error
    return rows[:, :-1], -rows[:, -1]


class _ConstraintReader:
    """A linear form is a row: a multiple of each coefficient, and last a constant."""

    def __init__(self, names: list[str], terms: Mapping[str, list[int]]) -> None:
        self.size, self.coefficients, self.term_names = len(names), Names(names), Names(terms)
        self.place = {name: place for place, name in enumerate(names)}
        self.terms = terms
        plain = Counter(map(without_coding, terms))
        self.uncoded = {without_coding(t): t for t in terms if plain[without_coding(t)] == 1}
        self.uncoded_names = Names(self.uncoded)
        self.longest = 2 * max(map(len, [*names, *terms])) + 20
        self.whole_terms: dict[str, str] = {}  # by stand-in

    def with_stand_ins(self, text: str) -> str:
        """Names are full of signs, so each is swapped for one that Python's parser can read."""
        pieces, start = [], 0
        while start < len(text):
            if text[start].isspace():
                piece, start = " ", start + 1
            elif number := _NUMBER.match(text, start):
                piece, start = self._name_at(text, start, number.end()) or (
                    repr(float(number[0])),
                    number.end(),
                )
            elif found := self._name_at(text, start, start):
                piece, start = found
            elif text[start] in _SIGNS:
                piece, start = text[start].replace("−", "-"), start + 1
            else:
                word = re.split(r"\s+[-+*/]\s|[=,]", text[start:])[0].strip()
                raise ValueError(f"{word} is neither a coefficient nor a term")
            pieces.append(piece)
        return "".join(pieces)

    def _name_at(self, text: str, start: int, beyond: int) -> tuple[str, int] | None:
        """The stand-in for the longest name that starts here, and where that name ends."""
        for end in range(min(len(text), start + self.longest), beyond, -1):
            typed = text[start:end]
            if (end < len(text) and text[end] not in _SIGNS) or _joins_quoted_names(typed):
                continue
            if _NUMBER.fullmatch(typed.strip()):  # a column called 1 is written `1`
                continue
            if name := self.coefficients.find(typed):
                return f" b{self.place[name]} ", end
            uncoded = self.uncoded.get(self.uncoded_names.find(typed) or "")
            if term := self.term_names.find(typed) or uncoded:
                self.whole_terms[stand_in := f"t{len(self.whole_terms)}"] = term
                return f" {stand_in} ", end
        return None

    def equations(self, chain: str) -> list[Floats]:
        """a = b = c is two equations, and a alone is a = 0."""
        sides = [ast.parse(side.strip(), mode="eval").body for side in chain.split("=")]
        if len(sides) == 1:
            sides.append(ast.Constant(0.0))
        terms = [s for s in sides if isinstance(s, ast.Name) and s.id in self.whole_terms]
        others = [self._linear(side) for side in sides if side not in terms]
        if terms and all(form.any() for form in others):
            raise self._not_a_number(terms[0].id)
        columns = [column for term in terms for column in self.terms[self.whole_terms[term.id]]]
        return [*map(self._unit, columns), *(left - right for left, right in pairwise(others))]

    def _linear(self, tree: ast.expr) -> Floats:
        match tree:
            case ast.Constant(float(number)):
                return number * self._unit(self.size)
            case ast.Name(stand_in) if stand_in in self.whole_terms:
                raise self._not_a_number(stand_in)
            case ast.Name(stand_in):
                return self._unit(int(stand_in[1:]))
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return (-1 if isinstance(sign, ast.USub) else 1) * self._linear(operand)
            case ast.BinOp(first, operator, second):
                left, right = self._linear(first), self._linear(second)
                match operator, bool(left[:-1].any()), bool(right[:-1].any()):
                    case ast.Add(), _, _:
                        return left + right
                    case ast.Sub(), _, _:
                        return left - right
                    case ast.Mult(), False, _:
                        return float(left[-1]) * right
                    case ast.Mult(), _, False:
                        return left * float(right[-1])
                    case ast.Div(), _, False:
                        return left / float(right[-1])
        raise ValueError("it is not linear (a product term is written x:z)")

    def _unit(self, place: int) -> Floats:
        return np.asarray(np.arange(self.size + 1) == place, float)

    def _not_a_number(self, stand_in: str) -> ValueError:
        return ValueError(f"{self.whole_terms[stand_in]} is a whole term, so it can only equal 0")


def _joins_quoted_names(typed: str) -> bool:
    """`a` - `b` is a difference, even if there is a column called a-b."""
    outside, count = typed, typed.count("`")
    while count:
        outside, count = _ENCLOSED.subn("", outside)
    return "`" in typed and any(sign in outside for sign in "+-*/=,")
