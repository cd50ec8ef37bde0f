"""Figures for a journal: colour-blind safe, and still legible in grey."""

from collections.abc import Mapping, Sequence
from itertools import compress, cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from momentem._inference.probing.effects import OutcomeScale
from momentem._inference.probing.fitted_function import Held
from momentem._inference.probing.probes import Lines, SlopeCurve
from momentem._presentation.drawing import (
    COLOURS,
    DASHES,
    GREY,
    MARKERS,
    Label,
    confidence,
    literal,
    mark,
    prepare,
    wrap,
)
from momentem._presentation.facts import describe_scale, outcome_name
from momentem._presentation.probes import JohnsonNeyman, boundary_text, describe_held
from momentem._presentation.tables import rounded

MOST_PATTERNS = 20  # whose labels fit the height of a figure
_LONGEST_NAME = 15  # that leaves room for the data when each entry of a legend repeats it


def interaction(
    lines: Lines, scale: OutcomeScale, label: Label, alpha: float, ax: Axes | None
) -> Axes:
    focal, across, curves, held = lines
    outcome = label(outcome_name(scale.equation))
    up = describe_scale(scale, outcome)
    ax = prepare(
        ax,
        label(focal.name),
        up[0].upper() + up[1:] if scale.equation.link == "log" else f"Predicted {up}",
    )
    # A label or a score's name is too long to repeat in every entry of the legend.
    titles = [label(name) for name in curves[0][0]]
    is_titled = titles != list(curves[0][0]) or any(len(title) > _LONGEST_NAME for title in titles)
    styles = _styles([tuple(setting.values()) for setting, _ in curves], scale.width)
    keys = []
    for number, ((setting, band), (colours, dash, marker)) in enumerate(
        zip(curves, styles, strict=True)
    ):
        shown = (
            rounded(v) if is_titled else f"{name} = {rounded(v)}" for name, v in setting.items()
        )
        style: dict[str, Any] = {"ls": dash, "label": literal(", ".join(shown))}
        places = np.array(across)
        if focal.levels:
            places = np.arange(len(across)) + 0.3 * (number - (len(curves) - 1) / 2) / len(curves)
            style["marker"] = marker
        for colour, estimate, lower, upper in zip(colours, *(part.T for part in band), strict=True):
            if focal.levels:
                ax.vlines(places, lower, upper, colour)
            else:
                ax.fill_between(places, lower, upper, color=colour, alpha=0.15, linewidth=0)
            ax.plot(places, estimate, color=colour, **style)
        if setting:
            keys.append(Line2D([], [], color="black" if scale.width > 1 else colours[0], **style))
    if scale.width > 1:
        prefix = f"{outcome} = " if len(outcome) <= _LONGEST_NAME else ""
        levels = [literal(f"{prefix}{level}") for level in scale.levels]
        keys += [
            Line2D([], [], color=c, lw=4, label=k)
            for c, k in zip(styles[0][0], levels, strict=True)
        ]
    if focal.levels:
        ax.set_xticks(range(len(across)), [literal(rounded(level)) for level in across])
    ax.margins(x=0.15 if focal.levels else 0)
    if not scale.is_linear:
        ax.set_ylim(0, min(1, ax.get_ylim()[1]) if scale.equation.levels else None)
    shapes = "Bars" if focal.levels else "Bands"
    _caption(ax, f"{shapes}: {confidence(alpha)} intervals", held)
    if keys:
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(
            handles=keys,
            title=literal(wrap(", ".join(titles), 30)) if is_titled else None,
            title_fontsize="small",
            alignment="left",
            frameon=False,
            fontsize="small",
            **(beside if len(keys) > 4 else {}),
        )
    return ax


def _styles(settings: list[tuple[Any, ...]], n_levels: int) -> list[tuple[list[Any], str, str]]:
    """Colour follows an ordinal outcome's levels, or the last moderator; dashes the others."""
    # A moderator that has one value throughout tells no lines apart.
    varies = [len(set(values)) > 1 for values in zip(*settings, strict=True)]
    settings = [tuple(compress(each, varies)) for each in settings]
    colours: list[list[Any]] = [[c] for c in _assign([each[-1:] for each in settings], COLOURS)]
    others = [each[:-1] or each for each in settings]
    if n_levels > 1:
        colours = [[*colormaps["viridis"](np.linspace(0, 0.85, n_levels))]] * len(settings)
        others = settings
    return list(zip(colours, _assign(others, DASHES), _assign(others, MARKERS), strict=True))


def johnson_neyman(found: JohnsonNeyman, slopes: SlopeCurve, label: Label, ax: Axes | None) -> Axes:
    focal, scale = slopes.focal, slopes.scale
    outcome = describe_scale(scale, label(outcome_name(scale.equation)))
    up = f"Slope of {outcome} on {label(found.focal)}"
    if focal.contrast:
        up = f"Difference in {outcome} by {label(focal.axis.name)}: {focal.contrast}"
    ax = prepare(ax, label(found.moderator), up)
    low, high = found.observed_range
    keys = {}
    for lower, upper, slope in found.regions.itertuples(index=False):
        if lower < high and upper > low:
            across = np.linspace(max(lower, low), min(upper, high), 200)
            band, is_null = slopes(across), slope == "not significant"
            colour, dash = (GREY, "--") if is_null else (COLOURS[0], "-")
            keys[f"p {'≥' if is_null else '<'} {found.alpha:g}"] = (
                ax.fill_between(
                    across, band.lower, band.upper, color=colour, alpha=0.2, linewidth=0
                ),
                *ax.plot(across, band.estimate, color=colour, ls=dash),
            )
    ax.axhline(0, color="black", linewidth=0.8)
    for boundary in sorted(set(found.boundaries) - set(found.outside)):
        mark(ax, boundary, boundary_text(found, boundary), "black", ":")
    ax.set_xlim(low, high)
    _caption(ax, f"Band: {confidence(found.alpha)} interval", found.held)
    ax.legend(list(keys.values()), list(keys), frameon=False, fontsize="small")
    return ax


def patterns(names: Sequence[str], counts: Mapping[tuple[str, ...], int], ax: Axes | None) -> Axes:
    """`counts` has the rows of each pattern, the most frequent first."""
    shown, total = list(counts)[:MOST_PATTERNS], sum(counts.values())
    more = f" (top {len(shown)} of {len(counts):,})" if len(counts) > len(shown) else ""
    ax = prepare(ax, "Variable (share missing)", f"Rows with the pattern{more}")
    colours = ["#DCE6EE", COLOURS[1]]
    missing = [[float(name in pattern) for name in names] for pattern in shown]
    ax.pcolormesh(missing, cmap=ListedColormap(colours), vmin=0, vmax=1, edgecolors="white")
    shares = [sum(n for pattern, n in counts.items() if name in pattern) / total for name in names]
    labels = [literal(f"{name} ({share:.0%})") for name, share in zip(names, shares, strict=True)]
    ax.set_xticks(
        np.arange(len(names)) + 0.5, labels, rotation=40, ha="right", rotation_mode="anchor"
    )
    ax.set_yticks(np.arange(len(shown)) + 0.5, [f"{counts[pattern]:,}" for pattern in shown])
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    ax.invert_yaxis()
    keys = [Patch(color=c, label=k) for c, k in zip(colours, ["observed", "missing"], strict=True)]
    ax.legend(
        handles=keys,
        frameon=False,
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        fontsize="small",
    )
    return ax


def _caption(ax: Axes, intervals: str, held: Held) -> None:
    unbroken = (text.replace(" = ", "\N{NBSP}=\N{NBSP}") for text in describe_held(held))
    lines = [*(wrap(text, 65).replace("\N{NBSP}", " ") for text in unbroken), intervals]
    ax.set_title(literal("\n".join(lines)), loc="right", size="small", color=GREY)


def _assign(keys: list[tuple[Any, ...]], styles: Sequence[str]) -> list[str]:
    style_of = dict(zip(dict.fromkeys(keys), cycle(styles)))
    return [style_of[key] for key in keys]
