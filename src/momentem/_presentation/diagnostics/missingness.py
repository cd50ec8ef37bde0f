"""What is missing in a table, what predicts that, and Little's test."""

import json
import os
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from momentem._errors import MomentemError
from momentem._files import write_atomically
from momentem._inference.diagnostics.mcar import littles_test, testable_columns
from momentem._inference.diagnostics.missingness import predictors_of_missingness
from momentem._inference.hypotheses import HypothesisTest
from momentem._model.rows import group_patterns
from momentem._presentation import tables
from momentem._presentation.figure_files import figure_format, render
from momentem._table.names import list_names
from momentem._table.table import Table

MOST_COLUMNS = 60  # EM for Little's test would keep the user waiting beyond this
PAIRS_SHOWN, PATTERNS_SHOWN = 15, 30  # so that each table fits a screen
ALPHA = 0.05  # by convention. It decides only the wording, and which pairs are shown.
JSON_VERSION = 1


@dataclass(frozen=True)
class Missingness:
    test: HypothesisTest | None
    verdict: str  # the test in words, or why there is none
    pairs: pd.DataFrame  # every pair that was tested

    def table(self) -> pd.DataFrame:
        """The clearest predictors, for reading, with notes that end in the verdict."""
        clear = self.pairs[self.pairs["p_holm"] < ALPHA]
        shown = (clear if len(clear) else self.pairs[:3])[:PAIRS_SHOWN].copy()
        shown["difference"] = ["" if np.isnan(d) else f"{d:+.2f} SD" for d in shown["difference"]]
        count = f"{len(clear):,} of {len(self.pairs):,} pairs have a Holm p below {ALPHA}"
        if len(shown) != len(clear):
            count += "; the strongest are shown"
        notes = [
            f"{count}. The difference is the predictor's mean where the value is missing, less "
            "that where it is observed. A factor has none. Holm p allows for the number of pairs."
        ]
        if self.pairs.empty:
            notes = ["Too few values are missing to tell what predicts that."]
        shown.attrs["notes"] = [*notes, self.verdict]
        return shown


@dataclass(frozen=True, eq=False, repr=False)
class MissingValues:
    """What `describe_missing` returns. It prints as `momentem patterns` does."""

    _rows: int
    _by_column: dict[str, int]
    _by_pattern: dict[tuple[str, ...], int]  # the most frequent first
    _why: Missingness

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        n, lost = self._rows, self._rows - self._by_pattern.get((), 0)
        patterns = [(tables.pattern_label(key), count) for key, count in self._by_pattern.items()]
        shown, rest = patterns[:PATTERNS_SHOWN], patterns[PATTERNS_SHOWN:]
        if rest:
            shown.append((f"({len(rest):,} more)", sum(count for _, count in rest)))
        lines = [
            f"{n:,} rows. Listwise deletion on these columns would lose {lost:,}, or "
            f"{lost / n:.0%}.",
            self._table(["Column", "missing"], list(self._by_column.items())),
            self._table(["Missing together", "rows"], shown),
        ]
        if lost:
            predictors = self._why.table()
            if len(predictors):
                cells = tables.Headings(np.inf, ALPHA).cells(predictors)
                lines += ["\nWhat predicts being missing", tables.as_text(cells)]
            lines.append("\n\n".join(map(tables.wrap, predictors.attrs["notes"])))
        return "\n".join(lines)

    def as_json(self) -> str:
        """With every pattern. docs/formats.md lists the keys."""
        test, pairs = self._why.test, self._why.pairs
        document = {
            "version": JSON_VERSION,
            "rows": self._rows,
            "missing": self._by_column,
            "patterns": [{"missing": key, "count": n} for key, n in self._by_pattern.items()],
            "mcar_test": test
            and {key: getattr(test, key) for key in ("statistic", "df", "pvalue")},
            "predictors": pairs.astype(object).where(pairs.notna(), None).to_dict("records"),
        }
        return json.dumps(document, indent=2)

    def _table(self, header: list[str], counts: list[tuple[str, int]]) -> str:
        rows = [[label, f"{count:,}", f"{count / self._rows:.1%}"] for label, count in counts]
        return "\n" + tables.as_text([[*header, "share"], *rows])


def describe_missing(data: object, *, plot: str | os.PathLike[str] | None = None) -> MissingValues:
    """What is missing in each column and together, what predicts that, and Little's test.

    `plot` names a file, such as "missing.png", to draw the patterns in.
    """
    table = Table(data)
    names = table.names
    if not names or not len(table):
        raise MomentemError("The data are empty. Give a table with rows and columns.")
    _, flags, sizes = group_patterns(np.column_stack([table.missing(name) for name in names]))
    found = [
        (tuple(compress(names, row)), int(size)) for row, size in zip(flags, sizes, strict=True)
    ]
    by_pattern = dict(sorted(found, key=lambda pattern: -pattern[1]))
    by_column = dict(zip(names, (sizes @ flags).tolist(), strict=True))
    why = explain_missingness(table, names)
    if plot is not None:
        from momentem._presentation import plots

        draw = partial(plots.patterns, names, by_pattern)
        write_atomically(plot, render(draw, figure_format(plot)))
    return MissingValues(len(table), by_column, by_pattern, why)


def explain_missingness(table: Table, columns: list[str]) -> Missingness:
    pairs, names = predictors_of_missingness(table, columns), testable_columns(table, columns)
    if len(names) > MOST_COLUMNS:
        reason = f"Little's test is run on up to {MOST_COLUMNS} columns. Use mcar_test, or fewer."
        return Missingness(None, reason, pairs)
    try:
        test = littles_test(table, names)
    except MomentemError as error:
        return Missingness(None, str(error), pairs)
    others = [name for name in columns if name not in names]
    meaning = (
        "The values are not missing completely at random, so dropping rows may bias the estimates."
        if test.pvalue < ALPHA
        else "That is no evidence against values being missing completely at random."
    )
    without = f" (without {list_names(others)})" if others else ""
    verdict = (
        f"Little's test{without}: {tables.describe_test(test)}. {meaning} The fit assumes only "
        "that they are missing at random, given what is observed, and no test can check that."
    )
    return Missingness(test, verdict, pairs)
