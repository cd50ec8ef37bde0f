"""What a summary says. tables.py lays it out."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from momentem._engine.arrays import Floats
from momentem._errors import MomentemError
from momentem._inference.estimates import Estimates, Inference, Source, Verdict
from momentem._inference.intervals import Contrasts, Intervals, wald_intervals
from momentem._inference.thresholds import thresholds
from momentem._model.specification import Specification
from momentem._presentation import tables
from momentem._presentation.facts import describe_listwise, describe_model, list_facts
from momentem._presentation.tables import Cells

PATTERNS_SHOWN = 8  # so that the coefficients stay on the screen
_UNCHECKED = "Not checked. On a fit of the data, check() says whether it can be trusted."

# Called only for display, so that as_frame costs no check. It gives None if none was made.
FindVerdict = Callable[[], Verdict | None]
_RATIOS = {"logit": "odds", "log": "rate"}


class FamilyTable(NamedTuple):
    title: str
    frame: pd.DataFrame  # by name: estimate, lower and upper, and se unless it holds ratios
    note: str


def family_tables(
    spec: Specification, coefficients: Intervals, values: Floats, inference: Inference, alpha: float
) -> dict[str, FamilyTable]:
    """By their keys in JSON. `values` are θ and the family's own parameters."""
    found = {}
    if kind := _RATIOS.get(spec.link):
        found[f"{kind}_ratios"] = _ratios(spec, kind, coefficients)
    if spec.family == "ordinal":
        names, contrasts = thresholds(spec)
        table = _frame(wald_intervals(contrasts, values, inference, alpha), names)
        function = "logistic" if spec.link == "logit" else "normal"
        note = (
            "Thresholds: the probability of a level or a lower one is F(threshold - linear "
            f"predictor), with F the {function} distribution function. So a positive coefficient "
            "favours the higher levels."
        )
        found["thresholds"] = FamilyTable("Thresholds", table, note)
    if spec.family == "negative_binomial":
        last = Contrasts(np.eye(len(values))[-1:], np.zeros(1))
        logged = _frame(wald_intervals(last, values, inference, alpha), ["dispersion"])
        table = _exponentiated(logged)
        table.insert(1, "se", table["estimate"] * logged["se"])
        note = "The variance is mean + dispersion * mean^2. That interval is made on the log scale."
        found["dispersion"] = FamilyTable("Dispersion", table, note)
    return found


def _ratios(spec: Specification, kind: str, coefficients: Intervals) -> FamilyTable:
    title, design = f"{kind.capitalize()} ratios", spec.design
    meaning = ", for being above any given level" if spec.family == "ordinal" else ""
    note = f"{title}: exp(coef){meaning}."
    if "Intercept" in design.names:
        note += f" The intercept's is the baseline {kind}."
    if any(len(factors) > 1 for factors in design.factors):
        outcome = "probability" if spec.outcome_levels else "expected count"
        note += (
            f" A product's is a ratio of {kind} ratios, and its factors' own hold where the others "
            f"are 0. For the interaction in the {outcome}, use marginal effects."
        )
    return FamilyTable(title, _exponentiated(_frame(coefficients, design.names)), note)


def _frame(found: Intervals, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(found._asdict(), names)[["estimate", "se", "lower", "upper"]]


@np.errstate(over="ignore")  # as the intercept may, when a predictor is a year
def _exponentiated(logged: pd.DataFrame) -> pd.DataFrame:
    return logged[["estimate", "lower", "upper"]].apply(np.exp)


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Prints as a table in a terminal or a notebook, and exports."""

    _title: str
    _facts: dict[str, str]
    _frame: pd.DataFrame
    _coefficients: Cells
    _of_family: dict[str, FamilyTable]
    _limits: list[str]  # the headers of an interval's ends
    _patterns: Cells
    _notes: list[str]
    _find_verdict: FindVerdict | None

    def as_frame(self) -> pd.DataFrame:
        """A row for each term, at full precision."""
        return self._frame.copy()

    def as_text(self) -> str:
        width = max(map(len, self._facts)) + 2
        facts = [f"{name + ':':{width}}{value}" for name, value in self._facts.items()]
        shown = [*map(tables.as_text, self._tables)]
        rule = "=" * max(len(line) for line in [self._title, *shown[0].splitlines()])
        objection, remark = self._check()
        blocks = [self._title, *map(tables.wrap, objection), "\n".join(facts), *shown]
        notes = map(tables.wrap, self._all_notes + remark)
        return "\n".join([f"\n{rule}\n".join(blocks), "", *notes])

    def as_html(self) -> str:
        facts = tables.as_html([[name, value] for name, value in self._facts.items()], header=False)
        objection, remark = self._check()
        above = [f'<p class="warnings"><b>{escape(text)}</b></p>' for text in objection]
        notes = [f"<p><small>{escape(note)}</small></p>" for note in self._all_notes]
        below = [f"<p>{escape(text)}</p>" for text in remark]
        return "\n".join([*above, facts, *map(tables.as_html, self._tables), *notes, *below])

    def as_latex(self) -> str:
        """The coefficients, and any ratios, thresholds or dispersion. It needs booktabs."""
        formula = self._facts["Formula"]
        facts = [f"{name}: {value}." for name, value in self._facts.items() if name != "Formula"]
        objection, remark = self._check()
        note = " ".join(objection + facts + self._notes)
        parts = [tables.as_latex(self._coefficients, f"{self._title}: {formula}", note)]
        parts += [
            tables.as_latex(self._cells(table), f"{table.title}: {formula}", table.note)
            for table in self._of_family.values()
        ]
        return "\n".join([*parts, *(f"% {' '.join(text.split())}\n" for text in remark)])

    def _check(self) -> tuple[list[str], list[str]]:
        """An objection, which goes above the numbers, or else a remark for below them."""
        if self._find_verdict is None:
            return [], []
        if (verdict := self._find_verdict()) is None:
            return [], [_UNCHECKED]
        return ([], [f"Check. {verdict.text}"]) if verdict.ok else ([f"CHECK. {verdict.text}"], [])

    @property
    def _tables(self) -> list[Cells]:
        return [self._coefficients, *map(self._cells, self._of_family.values()), self._patterns]

    @property
    def _all_notes(self) -> list[str]:
        return self._notes + [table.note for table in self._of_family.values()]

    def _cells(self, table: FamilyTable) -> Cells:
        middle = ["estimate", "std err"] if "se" in table.frame else [table.title[:-1].lower()]
        return [[table.title, *middle, *self._limits], *tables.cells(table.frame.reset_index())[1:]]

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def summarise(
    spec: Specification,
    estimates: Estimates,
    source: Source,
    criteria: tuple[float, float] | None,
    alpha: float,
    listwise: bool,
    find_verdict: FindVerdict | None,
) -> Summary:
    design, k, values = spec.design, len(spec.design.names), estimates.parameters.of_outcome
    try:
        inference, fmi, failure = source.inference, source.missing_information, []
    except MomentemError as error:
        if estimates.converged:
            raise
        # The table must still be there to say that the fit did not converge.
        blank = np.full((len(values), len(values)), np.nan)
        inference, fmi, failure = Inference(blank, k, 1, np.inf), np.full(k, np.nan), [str(error)]
    contrasts = Contrasts(design.transform, design.shift)
    coefficients = wald_intervals(contrasts, values, inference, alpha)
    frame = pd.DataFrame({"term": spec.design.names, **coefficients._asdict(), "fmi": fmi})
    test = "z" if np.isinf(inference.df) else "t"
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    header = ["", "coef", "std err", test, f"P>|{test}|", *limits, "FMI"]
    notes = failure + _notes(spec, estimates, inference)
    if listwise and (deleted := source.listwise):
        frame = frame.assign(
            listwise_estimate=deleted.params, listwise_se=deleted.bse, listwise_p=deleted.pvalues
        )
        listwise_test = "t" if spec.equations.family.is_normal or estimates.n_clusters else "z"
        header += ["listwise", "std err", f"P>|{listwise_test}|"]
    if listwise:
        notes.append(describe_listwise(spec, estimates, source.listwise is not None))

    cells = [header, *tables.cells(frame)[1:]]
    of_family = family_tables(spec, coefficients, values, inference, alpha)
    if ratios := of_family.get("odds_ratios") or of_family.get("rate_ratios"):
        frame[["ratio", "ratio_lower", "ratio_upper"]] = ratios.frame.to_numpy()
    kind = "Flexible" if estimates.options.flexible else "Maximum-likelihood"
    model = "regression" if spec.family == "gaussian" else describe_model(spec)
    title, facts = f"{kind} {model} with missing values", list_facts(spec, estimates, criteria)
    patterns = _patterns(estimates)
    return Summary(title, facts, frame, cells, of_family, limits, patterns, notes, find_verdict)


def _patterns(estimates: Estimates) -> Cells:
    shown, rest = estimates.patterns[:PATTERNS_SHOWN], estimates.patterns[PATTERNS_SHOWN:]
    rows = [[tables.pattern_label(p.missing), f"{p.count:,}", str(p.mdp or "-")] for p in shown]
    if rest:
        rows.append([f"({len(rest):,} more)", f"{sum(p.count for p in rest):,}", ""])
    return [["Missing", "rows", "MDP"], *rows]


def _notes(spec: Specification, estimates: Estimates, inference: Inference) -> list[str]:
    notes = ["FMI: the fraction of a coefficient's information that is missing."]
    if np.isfinite(inference.df):
        factor = f", on standard errors multiplied by {inference.inflation:.3f} for the sample size"
        correction = "" if inference.inflation == 1 else factor
        notes.append(f"Tests and intervals use t({inference.df:.1f}){correction}.")
    if estimates.options.flexible:
        notes.append(
            "Flexible: a mixture of regressions stands in for the missing values, and the "
            "coefficients estimate what your formula would have given had nothing been missing."
        )
    notes += estimates.notes
    notes += [
        f"{v.name} is incomplete and has two values ({v.low:g} and {v.high:g}), so it is "
        "treated as binary."
        for v in spec.discretes
        if not v.categorical
    ]
    if spec.outcome.levels and spec.family == "gaussian":
        notes.append(
            "The outcome has two values, so this is a linear probability model. For a logistic "
            'regression, use family="binomial".'
        )
    if len(estimates.maxima) > 1:
        notes.append(
            f"The starts reached {len(estimates.maxima)} maxima. This is the highest; the next has "
            f"log-likelihood {estimates.maxima[1]:.2f}."
        )
    return notes
