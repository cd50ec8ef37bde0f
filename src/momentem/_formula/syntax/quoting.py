"""Hiding names and text from formulaic's tokeniser and Python's parser, which would alter them.

Python turns the micro sign into a Greek mu, and formulaic counts the brackets inside quotes.
"""

import ast
import keyword
import re
import unicodedata

from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Token

from momentem._formula.syntax.r_spellings import DOTTED, IN_OPERATOR, with_ranges_listed

# Text in quotes, a name in backticks, or a word.
PIECES = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|[\w.]+""")
_STAND_IN = re.compile(r"'_hidden(\d+)_'|_hidden(\d+)_")
_MISREAD_IN_TEXT = re.compile(r"[][(){}`^%]")
_PIECES_AND_SIGNS = re.compile(rf"{PIECES.pattern}|%in%|\^")
# Python would take ^ as XOR, and bind it more loosely than +.
_IN_PYTHON = DOTTED | {"%in%": IN_OPERATOR, "^": "**"}


def is_altered_by_python(word: str) -> bool:
    return not unicodedata.is_normalized("NFKC", word)


def for_python(code: str) -> str:
    """With Python's spelling of R's words and signs, except in text and in quoted names."""
    return _PIECES_AND_SIGNS.sub(lambda found: _IN_PYTHON.get(found[0], found[0]), code)


class Hidden:
    """`formula` has a plain stand-in for each awkward piece, and Python's signs inside calls."""

    def __init__(self, formula: str) -> None:
        self._pieces: list[str] = []
        self.formula = _with_python_signs(PIECES.sub(self._hide, formula))

    def restore(self, token: Token) -> Token:
        in_python = token.kind is Token.Kind.PYTHON

        def original(found: re.Match[str]) -> str:
            piece = self._pieces[int(found[1] or found[2])]
            if found[1]:
                return repr(ast.literal_eval(piece))
            if not piece.startswith("`"):
                return piece
            name = piece[1:-1]
            if not in_python:
                return name
            if keyword.iskeyword(name):
                return f"Q({name!r})"
            return name if name.isidentifier() else piece

        if in_python:
            token.token = token.token.replace(IN_OPERATOR, " %in% ")
        if self._pieces:
            token.token = _STAND_IN.sub(original, token.token)
        return token

    def _hide(self, found: re.Match[str]) -> str:
        piece = found[0]
        is_text = piece[0] in "\"'"
        if is_text:
            is_awkward = bool(_MISREAD_IN_TEXT.search(piece))
        else:
            is_awkward = piece[0] == "`" or piece in DOTTED or is_altered_by_python(piece)
        if not is_awkward:
            return piece
        self._pieces.append(piece)
        stand_in = f"_hidden{len(self._pieces) - 1}_"
        return repr(stand_in) if is_text else stand_in


def _with_python_signs(formula: str) -> str:
    """Outside calls, ^ and %in% cross and nest terms."""
    if "^" not in formula and "%in%" not in formula:
        return formula
    for token in reversed(list(tokenize(formula))):
        if token.kind is Token.Kind.PYTHON:
            start, end = token.source_start or 0, (token.source_end or 0) + 1
            code = for_python(with_ranges_listed(formula[start:end]))
            formula = formula[:start] + code + formula[end:]
    return formula
