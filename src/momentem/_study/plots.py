"""The paper's figures: marginal means by factor, and box plots for the real-data study."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import stats

from momentem._study.design import METHODS

# Okabe and Ito's colours, safe for colour-blind readers; markers tell the methods apart in grey.
_COLOURS = {"contour": "#0072B2", "grid": "#009E73", "ni": "#D55E00", "flexible": "#CC79A7"}
_MARKERS = {"contour": "o", "grid": "s", "ni": "^", "flexible": "D"}
_FACTORS = {
    "n": "Sample size",
    "p": "Number of predictors",
    "missing": "Share of rows that are incomplete",
    "mdp3": "Share of incomplete rows in MDP 3",
}
_MEASURES = {
    "bias": "Bias",
    "mse": "Mean square error",
    "coverage": "Coverage of 95% analytic intervals",
    "bootstrap_coverage": "Coverage of 95% bootstrap intervals",
    "seconds": "CPU seconds per fit",
}
_TARGETS = {"bias": 0.0, "coverage": 0.95, "bootstrap_coverage": 0.95}


def marginal_plot(marginal: pd.DataFrame, measure: str) -> Figure:
    """A panel for each factor and a line for each method, from `summaries.marginal_means`."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    figure.suptitle(f"{_MEASURES[measure]}, with 95% Monte Carlo intervals")
    figure.supylabel(_MEASURES[measure], fontsize="medium")
    for index, (factor, label) in enumerate(_FACTORS.items(), start=1):
        axes = figure.add_subplot(2, 2, index)
        _draw_margin(axes, marginal[marginal["factor"] == factor], measure)
        axes.set_xlabel(label)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(METHODS), frameon=False)
    return figure


def _draw_margin(axes: Axes, rows: pd.DataFrame, measure: str) -> None:
    levels = rows["level"].astype(float)
    methods = list(rows["method"].unique())
    for place, method in enumerate(methods):
        chosen = rows["method"] == method
        # Set side by side, so that methods that agree do not hide each other.
        shift = (place - (len(methods) - 1) / 2) * 0.01 * (levels.max() - levels.min())
        axes.errorbar(
            levels[chosen] + shift,
            rows.loc[chosen, measure],
            yerr=stats.norm.ppf(0.975) * rows.loc[chosen, f"{measure}_mcse"].fillna(0),
            color=_COLOURS[method],
            marker=_MARKERS[method],
            markersize=4,
            linewidth=1.2,
            label=METHODS[method],
        )
    if measure in _TARGETS:
        axes.axhline(_TARGETS[measure], color="0.5", linestyle=":", linewidth=1)
    elif (rows[measure] > 0).any() and rows[measure].max() > 10 * rows[measure].min():
        axes.set_yscale("log")
    if levels.nunique() <= 4:
        axes.set_xticks(levels.unique(), [f"{level:g}" for level in levels.unique()])
    axes.spines[["top", "right"]].set_visible(False)


def box_plots(table: pd.DataFrame, terms: list[str]) -> Figure:
    """Deviations and square errors by method, each coefficient on its own scale."""
    figure = Figure(figsize=(2.1 * len(terms), 6), layout="constrained")
    figure.suptitle("Estimates against least squares on the complete data")
    grid = figure.add_gridspec(2, len(terms))
    methods = list(table["method"].cat.categories)
    for row, (measure, label) in enumerate([("bias", "Deviation"), ("mse", "Square error")]):
        for column, term in enumerate(terms):
            axes = figure.add_subplot(grid[row, column])
            for place, method in enumerate(methods):
                values = table.loc[(table["term"] == column) & (table["method"] == method), measure]
                axes.boxplot(
                    values.dropna(),
                    positions=[place],
                    widths=0.6,
                    patch_artist=True,
                    boxprops={"facecolor": _COLOURS[method]},
                    medianprops={"color": "black"},
                    flierprops={"markersize": 2},
                )
            axes.axhline(0, color="0.5", linestyle=":", linewidth=1)
            axes.set_xticks(range(len(methods)), methods)
            axes.ticklabel_format(axis="y", scilimits=(-3, 3))
            axes.set(xlabel=term, ylabel=label if column == 0 else "")
            axes.spines[["top", "right"]].set_visible(False)
    keys = [Patch(color=_COLOURS[method], label=METHODS[method]) for method in methods]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(METHODS), frameon=False)
    return figure
