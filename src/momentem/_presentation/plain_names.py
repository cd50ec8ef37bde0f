"""Names and formulas as prose has them: log(x) for np.log(x), and x² for I(x**2)."""

import re
from collections.abc import Iterable

# A name in backticks or a text in quotes is the user's own, and stays as it is.
_QUOTED = r"`[^`]*`|(?<!\w)'[^']*'|\"[^\"]*\""
_NAME = r"(?:`[^`]*`|[\w.]+)"
_START = r"(?<![\w.])"
_RULES = [
    (rf"{_START}(?:np|numpy|math)\.(?=\w+\()", ""),
    (rf"{_START}I\(({_NAME}) *(?:\*\*|\^) *2\)", r"\1²"),
    (rf"{_START}I\(({_NAME}) *(?:\*\*|\^) *3\)", r"\1³"),
    (rf"{_START}(?:I|C|factor)\(({_NAME})\)", r"\1"),
    (rf"{_START}C\(({_NAME}), *levels *= *\[(?:{_QUOTED}|[^]'\"])*\]\)", r"\1"),
    # Levels: g[b] for g[T.b], and 2 for the 2.0 that a column with gaps makes of it.
    (r"(?<=\S)\[T\.", "["),
    (rf"{_START}(\d+)\.0(?=\]|: \d+%| - \d|$)", r"\1"),
    (rf"{_START}chi2(?=\([\d.]+\) = )", "χ²"),
]


def plain_name(code: str) -> str:
    for pattern, replacement in _RULES:

        def replaced(match: re.Match[str], replacement: str = replacement) -> str:
            return match["quoted"] or match.expand(replacement)

        code = re.sub(rf"{pattern}|(?P<quoted>{_QUOTED})", replaced, code)
    return code


def listed(names: Iterable[str]) -> str:
    *others, last = map(plain_name, names)
    return f"{', '.join(others)} and {last}" if others else last
