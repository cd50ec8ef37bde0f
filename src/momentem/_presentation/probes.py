"""What probing returns, and how it prints. The numbers themselves are never rounded."""

from dataclasses import dataclass
from html import escape
from typing import ClassVar

import numpy as np
import pandas as pd

from momentem._formula.variables.variable import Level
from momentem._inference.estimates import Estimates
from momentem._inference.probing.effects import OutcomeScale, Scale
from momentem._inference.probing.fitted_function import Held
from momentem._inference.probing.marginal import Change
from momentem._model.specification import Specification, WrittenEquation
from momentem._presentation import tables
from momentem._presentation.facts import scale_notes
from momentem._presentation.tables import rounded
from momentem._table.names import list_names

_MOST_ROWS = 60  # as pandas prints
_MOST_LEVELS = 6  # whose proportions fit in a line of a note
DIFFERENCES = "Differences between the effects"


class NotedFrame(pd.DataFrame):
    """A frame that prints rounded, above `attrs["notes"]`. What is made from it is a plain one."""

    def __repr__(self) -> str:
        text = self._rounded().to_string(max_rows=_MOST_ROWS, index_names=False)
        return "\n".join([text, *map(tables.wrap, self.attrs.get("notes", []))])

    def _repr_html_(self) -> str:
        classes = ["tex2jax_ignore", "mathjax_ignore"]
        table = self._rounded().to_html(max_rows=_MOST_ROWS, index_names=False, classes=classes)
        return table + "".join(f"<p>{escape(note)}</p>" for note in self.attrs.get("notes", []))

    def _rounded(self) -> pd.DataFrame:
        return pd.DataFrame(tables.cells(self)[1:], self.index, self.columns)


class RoundedSeries(pd.Series):
    """Prints each number rounded by itself. pandas gives all an exponent if one is tiny."""

    def __repr__(self) -> str:
        return self.map(rounded).to_string()


def noted_slopes(
    table: pd.DataFrame, held: Held, scale: OutcomeScale, spec: Specification
) -> pd.DataFrame:
    noted = NotedFrame(table)
    notes = slope_notes(scale, spec) + describe_held(held) + describe_holm(table)
    noted.attrs = {"held": held, "scale": scale.name, "notes": notes}
    return noted


def slope_notes(scale: OutcomeScale, spec: Specification) -> list[str]:
    if not _depends_on_cluster(scale, spec):
        return scale_notes(scale) + _describe_mediators(scale.equation)
    return [
        *scale_notes(scale),
        "For a cluster whose random effects are 0. Marginal effects average over the clusters.",
    ]


def _describe_mediators(equation: WrittenEquation) -> list[str]:
    if not equation.parents:
        return []
    return [
        f"This is a controlled effect, in the equation of {equation.label} alone. It leaves out "
        f"what other predictors do through {list_names(list(equation.parents))}, which mediation "
        "gives."
    ]


def held_in_plot(held: Held, scale: OutcomeScale, spec: Specification) -> Held:
    """A plot has no notes, so its caption names the cluster."""
    return held | {"random effects": 0} if _depends_on_cluster(scale, spec) else held


def _depends_on_cluster(scale: OutcomeScale, spec: Specification) -> bool:
    """On a linear scale, the cluster whose effects are 0 is also the average one."""
    return not scale.is_linear and bool(spec.clustering and spec.clustering.blocks)


def describe_holm(table: pd.DataFrame) -> list[str]:
    if "p_holm" not in table:
        return []
    return [
        "p_holm: Holm's correction over the pairs of levels, at each setting of the "
        "moderators. The intervals are not corrected."
    ]


def noted_departures(
    table: pd.DataFrame, is_adjusted: bool, where: str, assumption: str
) -> pd.DataFrame:
    name = "chi-squared" if (table["df_denom"] == np.inf).all() else "F"
    noted = NotedFrame(table)
    noted.attrs["notes"] = [
        f"Score tests ({name}) that a term's coefficients are the same {where}. A small p-value "
        f"speaks against {assumption}."
    ]
    if is_adjusted:
        noted.attrs["notes"] += [
            "They are adjusted to the fit's robust errors, and so are their df."
        ]
    return noted


def noted_term_tests(table: pd.DataFrame) -> pd.DataFrame:
    name = "chi-squared" if (table["df_denom"] == np.inf).all() else "F"
    noted = NotedFrame(table)
    noted.attrs["notes"] = [
        f"Wald {name} tests that all of a term's coefficients are 0. A term that is part of a "
        "product is tested where the product's other factors are coded 0."
    ]
    return noted


@dataclass(frozen=True, eq=False, repr=False)
class JohnsonNeyman:
    """`regions` has the columns lower, upper and slope: positive, negative or not significant."""

    focal: str
    moderator: str
    alpha: float
    boundaries: tuple[float, ...]
    regions: pd.DataFrame
    observed_range: tuple[float, float]
    held: Held
    scale: Scale
    level: Level | None  # of an ordinal outcome, whose probability this is about
    _notes: list[str]
    _is_latent: bool = False  # the moderator. Its range is then what holds 99% of a normal one.

    @property
    def outside(self) -> tuple[float, ...]:
        """The boundaries that lie outside the moderator's observed range."""
        low, high = self.observed_range
        return tuple(value for value in self.boundaries if not low <= value <= high)

    def __repr__(self) -> str:
        title, (_, *rows), notes = lay_out_regions(self)
        return "\n".join(
            [tables.wrap(title), *(f"  {where}: {slope}" for where, slope in rows), *notes]
        )


def lay_out_regions(found: JohnsonNeyman) -> tuple[str, tables.Cells, list[str]]:
    """A title, a table and its notes."""
    name, (low, high) = found.moderator, found.observed_range
    rows, such = [["Region", "Slope"]], "such" if found._is_latent else "observed"
    first, last = (tables.rounded(end, high - low) for end in (low, high))
    notes = []
    if np.isfinite(found.regions["lower"].iloc[0]):
        notes.append("Regions were sought in that range only.")
    for lower, upper, slope in found.regions.itertuples(index=False):
        if upper <= low or lower >= high:
            side, boundary = ("Below", upper) if upper <= low else ("Above", lower)
            notes.append(
                f"The boundary at {boundary_text(found, boundary)} lies outside that range. "
                f"{side} it: {slope}."
            )
            continue
        above = f"{boundary_text(found, lower)} < " if lower > low else ""
        below = f" < {boundary_text(found, upper)}" if upper < high else ""
        rows.append([f"{above}{name}{below}" if above or below else f"any {such} {name}", slope])
    lies = "is latent, and nearly all its values run" if found._is_latent else "was observed"
    title = (
        f"{name} {lies} from {first} to {last}. Johnson-Neyman regions there for the slope "
        f"of {found.focal} (alpha = {found.alpha:g})"
    )
    return title, rows, found._notes + notes + describe_held(found.held)


def boundary_text(found: JohnsonNeyman, value: float) -> str:
    """With digits enough to tell the boundaries apart."""
    low, high = found.observed_range
    span = max(high, value) - min(low, value)
    return tables.rounded(value, min([span, *100 * np.diff(found.boundaries)]))


def describe_held(held: Held) -> list[str]:
    """A sentence, or none if nothing is held."""
    parts = []
    for name, value in held.items():
        if not isinstance(value, dict):
            parts.append(f"{name} = {tables.rounded(value)}")
        elif len(value) > _MOST_LEVELS:
            parts.append(f"{name} at the proportions of its {len(value)} levels")
        else:
            shares = ", ".join(f"{level}: {share:.0%}" for level, share in value.items())
            parts.append(f"{name} at its proportions ({shares})")
    return [f"Held constant: {'; '.join(parts)}."] if parts else []


class MarginalEffects(NotedFrame):
    """The average effects. `differences` compares them across each moderator's values."""

    _metadata: ClassVar = ["differences"]  # pandas then takes it for an attribute, not a column
    differences: NotedFrame

    def __repr__(self) -> str:
        below = "" if self.differences.empty else f"\n\n{DIFFERENCES}\n{self.differences!r}"
        return super().__repr__() + below

    def _repr_html_(self) -> str:
        below = f"<p><b>{DIFFERENCES}</b></p>{self.differences._repr_html_()}"
        return super()._repr_html_() + ("" if self.differences.empty else below)


def noted_effects(
    effects: pd.DataFrame, differences: pd.DataFrame, scale: OutcomeScale, estimates: Estimates
) -> MarginalEffects:
    weighted = f", weighted by {estimates.options.weights}" if estimates.options.weights else ""
    over = f"all {estimates.nobs:,} rows{weighted}"
    if _depends_on_cluster(scale, estimates.spec):
        over += ", and over the distribution of the random effects (population-averaged)"
    averaged = (
        f"Averaged over {over}. Predictors that are not in the table keep each row's own values."
    )
    noted = MarginalEffects(effects)
    notes = [*scale_notes(scale), averaged, *_describe_mediators(scale.equation)]
    notes += describe_holm(effects)
    noted.attrs = {"scale": scale.name, "notes": notes}
    noted.differences = NotedFrame(differences.map(_step_as_text))
    return noted


def _step_as_text(value: object) -> object:
    if not isinstance(value, Change):
        return value
    span = 0.0
    if isinstance(value.start, float) and isinstance(value.end, float):
        span = 100 * abs(value.end - value.start)  # for digits that tell them apart
    start, end = (rounded(each, span) for each in value)
    return f"{end} - ({start})" if start.startswith("-") else f"{end} - {start}"
