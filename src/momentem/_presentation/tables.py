"""Tables as text, HTML and LaTeX. Whatever a user named stays text in each."""

import math
import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from momentem._inference.hypotheses import HypothesisTest
from momentem._presentation.plain_names import plain_name

# A header row, then the others. The first column is a label, and the rest are numbers.
Cells = list[list[str]]

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After a line's \\, a bare [ or * would be read as an option.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
    | {"`": r"\textasciigrave{}"}
)
_HEADINGS = {
    "se": "SE",
    "fmi": "FMI",
    "pvalue": "p",
    "p_holm": "Holm p",
    "df_denom": "denominator df",
    "flexible_estimate": "flexible",
    "flexible_se": "SE",
    "flexible_p": "p",
    "listwise_estimate": "listwise",
    "listwise_se": "SE",
    "listwise_p": "p",
}
_RESULTS = {*_HEADINGS, "estimate", "slope", "effect", "t", "p", "lower", "upper"}
_NUMBER = re.compile(r"-?[\d.,]+(e[-+]\d+)?")


class Headings(NamedTuple):
    """What every table of one fit calls its columns."""

    df: float  # infinite where tests use the normal distribution
    alpha: float
    is_plain: bool = False  # names as a reader has them, and not as code takes them

    def of(self, column: str) -> str:
        level, is_normal = f"{100 * (1 - self.alpha):g}%", math.isinf(self.df)
        names = {"t": "z" if is_normal else "t", "lower": f"{level} lower"}
        return (_HEADINGS | names | {"upper": f"{level} upper"}).get(column, column)

    def cells(self, frame: pd.DataFrame) -> Cells:
        if "df_denom" in frame and math.isinf(self.df):
            frame = frame.drop(columns="df_denom").rename(columns={"statistic": "chi2"})
        header, *rows = cells(frame)
        return [[*map(self.name, row)] for row in [[*map(self.of, header)], *rows]]

    def name(self, text: str) -> str:
        return plain_name(text) if self.is_plain and not _NUMBER.fullmatch(text) else text


def cells(frame: pd.DataFrame) -> Cells:
    header = [str(name) for name in frame.columns]
    # Whole numbers, such as a moderator's levels, are not given decimals that they never had.
    rows = zip(*(_whole_if_all(column) for _, column in frame.items()), strict=True)
    return [header, *([_cell(*pair) for pair in zip(header, row, strict=True)] for row in rows)]


def _whole_if_all(column: "pd.Series[Any]") -> list[Any]:
    values = column.tolist()
    is_whole = all(isinstance(v, float) and v.is_integer() and abs(v) < 1e8 for v in values)
    return [*map(int, values)] if is_whole and column.name not in _RESULTS else values


def rounded(value: object, span: float = 0.0) -> str:
    """Four digits, or more where a variable's `span` is small beside its size, as with years."""
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    value = 0.0 if abs(value) < 1e-10 * span else value
    size = math.floor(math.log10(abs(value))) if value else 0
    finest = min(size, math.floor(math.log10(span))) if span > 0 else size
    digits = max(4 + size - finest, size + 2 if 3 <= size < 8 else 0)
    return f"{value:.{min(digits, 15)}g}"


def _cell(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if column == "df_denom":
        return f"{value:.1f}"
    if column in ("p", "flexible_p", "listwise_p", "p_holm", "pvalue"):
        return _p_value(value)
    if column in ("t", "fmi", "statistic", "chi2", "standardised", "reliability"):
        return f"{value:.2f}"
    return f"{value:.1f}" if 1000 <= abs(value) < 1e8 else f"{value:#.4g}"


def _p_value(p: float) -> str:
    """As the journals of psychology and education print it."""
    return "<.001" if p < 0.001 else f"{p:.3f}".removeprefix("0")


def describe_test(test: HypothesisTest) -> str:
    is_f = math.isfinite(test.df_denom)
    df = f"{round(test.df, 1):g}"  # a test that is adjusted to robust errors has a fraction
    name = f"F({df}, {test.df_denom:.1f})" if is_f else f"chi2({df})"
    p = "< .001" if test.pvalue < 0.001 else f"= {_p_value(test.pvalue)}"
    return f"{name} = {test.statistic:.2f}, p {p}"


def pattern_label(missing: Sequence[str]) -> str:
    return ", ".join(missing) or "(nothing)"


def wrap(note: str) -> str:
    return textwrap.fill(note, 80)


def as_text(rows: Cells) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        "  ".join([label.ljust(first), *map(str.rjust, numbers, widths)])
        for label, *numbers in rows
    ]
    return "\n".join([lines[0], "-" * len(lines[0]), *(line.rstrip() for line in lines[1:])])


def as_html(rows: Cells, header: bool = True) -> str:
    """Without a header the table is one of labelled text, not of numbers."""

    def line(row: list[str], tag: str) -> str:
        label, *others = map(escape, row)
        align = "right" if header else "left"
        rest = "".join(f'<{tag} style="text-align:{align}">{cell}</{tag}>' for cell in others)
        return f'<tr><th style="text-align:left">{label}</th>{rest}</tr>'

    head = f"<thead>{line(rows[0], 'th')}</thead>" if header else ""
    body = "\n".join(line(row, "td") for row in (rows[1:] if header else rows))
    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}\n<tbody>\n{body}\n</tbody></table>'


def as_latex(rows: Cells, caption: str, note: str) -> str:
    def line(row: list[str]) -> str:
        shown = (c.replace("-", "$-$") if _NUMBER.fullmatch(c) else _latex(c) for c in row)
        return " & ".join(shown) + r" \\"

    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(caption)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}",
            r"\toprule",
            line(rows[0]),
            r"\midrule",
            *map(line, rows[1:]),
            r"\bottomrule",
            r"\end{tabular}",
            rf"\par\smallskip\raggedright\footnotesize {_latex(note)}",
            r"\end{table}",
            "",
        ]
    )


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))  # two hyphens would make a dash
