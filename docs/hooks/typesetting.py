"""Formulas become MathML, which a browser shows without a script or a network."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)
CODE = re.compile(r"`[^`\n]*`")
# In running text, as in X_M and e^f. Code and formulas are matched too, so that they are passed
# over.
SCRIPT = re.compile(
    rf"{CODE.pattern}|\$\$.*?\$\$"
    r"|(?<=\w)_(?P<sub>[^\W_²]+(?:−1)?)|(?<=\w)\^(?P<sup>\([^()]*\)|−?\w)",
    re.DOTALL,
)
FUNCTION = re.compile("<mi>(log|exp|max)</mi>")  # which a browser would run into what follows


def on_page_markdown(markdown, page, **_):
    if page.file.name.startswith("method"):
        markdown = SCRIPT.sub(_as_script, markdown)
    return re.sub(r"^\|.*", _with_plain_bars, markdown, flags=re.MULTILINE)


def _as_script(found):
    tag = found.lastgroup
    return f"<{tag}>{found[tag].strip('()')}</{tag}>" if tag else found[0]


def _with_plain_bars(row):
    """GitHub needs a bar escaped in a table's code, and here the backslash would show."""
    return CODE.sub(lambda code: code[0].replace(r"\|", "|"), row[0])


def on_page_content(content, **_):
    return FORMULA.sub(_as_mathml, content)


def _as_mathml(found):
    mathml = convert(html.unescape(found[1]), display="block")
    return FUNCTION.sub(r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', mathml)
