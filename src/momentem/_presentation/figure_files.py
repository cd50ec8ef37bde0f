"""Figures as the content of files. Without pyplot, so with no window and no global state."""

import os
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

from momentem._errors import MomentemError

FORMATS = ("eps", "jpeg", "jpg", "pdf", "png", "svg", "tif", "tiff")

Render = Callable[[str], bytes]  # a figure's file, from its format


def figure_format(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise MomentemError(f"plot is {path!r}. Give the name of a file.")
    if (suffix := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise MomentemError(
            f"Cannot tell the format of {path}. End it in .png, .pdf, .svg or .tiff."
        )
    return suffix


def render(plot: Callable[..., object], file_format: str, *, has_panels: bool = False) -> bytes:
    """`plot` takes ax=, or figure= if it has panels."""
    from matplotlib.figure import Figure

    from momentem._presentation.drawing import SIZE

    if has_panels:
        figure, dpi = Figure(), 200  # a large figure, which print will shrink
        plot(figure=figure)
    else:
        figure, dpi = Figure(SIZE, layout="constrained"), 300  # as journals ask
        plot(ax=figure.subplots())
    file = BytesIO()
    figure.savefig(file, format=file_format, dpi=dpi)
    return file.getvalue()
