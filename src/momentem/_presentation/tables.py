"""Tables as text, HTML and LaTeX. Whatever a user named stays text in each."""

import math
import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd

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
_NUMBER = re.compile(r"-?[\d.,]+(e[-+]\d+)?")


def cells(frame: pd.DataFrame) -> Cells:
    header = [str(name) for name in frame.columns]
    rows = frame.itertuples(index=False)
    return [header, *([_cell(*pair) for pair in zip(header, row, strict=True)] for row in rows)]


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
    if column in ("p", "listwise_p", "p_holm", "pvalue"):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if column in ("t", "fmi", "statistic"):
        return f"{value:.2f}"
    return f"{value:.1f}" if 1000 <= abs(value) < 1e8 else f"{value:#.4g}"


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
