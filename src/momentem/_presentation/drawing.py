"""What all figures share: a palette, bare axes, and text that stays text."""

import textwrap
from collections.abc import Callable

from matplotlib.axes import Axes

# Okabe and Ito's palette.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DASHES, MARKERS = ["-", "--", "-.", ":"], "os^Dv"
GREY = "#777777"
SIZE = (6.4, 4.2)  # inches: the width of a page's text

Label = Callable[[str], str]  # from a name to what an axis calls it


def prepare(ax: Axes | None, across: str, up: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # so that a notebook shows the figure

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax.set(xlabel=literal(wrap(across, 60)), ylabel=literal(wrap(up, 42)))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def mark(ax: Axes, x: float, text: str, colour: str, dash: str) -> None:
    """A vertical line, labelled at its top."""
    ax.axvline(x, color=colour, ls=dash, linewidth=1)
    place = ax.get_xaxis_transform()
    ax.text(x, 0.99, f"{text} ", transform=place, rotation=90, ha="right", va="top", size="small")


def wrap(text: str, width: int) -> str:
    """A label can be a questionnaire's whole question."""
    return textwrap.fill(text, width, max_lines=4, placeholder=" …", break_on_hyphens=False)


def literal(text: str) -> str:
    """Matplotlib reads $...$ as mathematics, and hides a label that starts with _."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped


def confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}% confidence"
