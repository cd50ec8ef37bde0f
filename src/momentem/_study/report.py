"""Write a study's tables and figures beside its database."""

import gzip
import io
from pathlib import Path

import pandas as pd

from momentem._files import write_atomically
from momentem._study import plots, real_data, summaries
from momentem._study.design import FACTORS, Study
from momentem._study.store import open_store


def write_report(folder: Path, design: Study, replications: int) -> str:
    """Summarise the first `replications` in files, and return the headline as text."""
    with open_store(folder, design) as store:
        fits, coefficients = store.read(replications)
    table = summaries.observations(fits, coefficients, bootstrap=design.bootstrap > 0)
    factors = ["term"] if design.real_data else FACTORS
    tables = {
        "overall": summaries.overall(fits, table),
        "marginal": summaries.marginal_means(table, factors),
        "failures": summaries.failures(fits),
        "fits": fits,
    }
    if len(design.methods) > 1:
        differences = summaries.paired_differences(table)
        tables["differences"] = summaries.marginal_means(differences, factors)
    if design.real_data:
        terms = list(real_data.truth().index)
        figures = {"boxplots": plots.box_plots(table, terms)}
        for name in tables.keys() & {"marginal", "differences"}:
            tables[name] = _by_term(tables[name], terms)
    else:
        tables["regressions"] = summaries.regressions(table)
        figures = {
            measure: plots.marginal_plot(tables["marginal"], measure)
            for measure in summaries.MEASURES
            if measure in table
        }

    for name, frame in tables.items():
        write_atomically(folder / f"{name}.csv", frame.to_csv(index=False).encode())
    packed = gzip.compress(coefficients.to_csv(index=False).encode(), compresslevel=3, mtime=0)
    write_atomically(folder / "coefficients.csv.gz", packed)
    for name, figure in figures.items():
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        write_atomically(folder / f"{name}.png", image.getvalue())
    return _headline(tables["overall"])


def _by_term(summary: pd.DataFrame, terms: list[str]) -> pd.DataFrame:
    """Name the coefficients. Time belongs to a whole fit, so it stays only in the `all` rows."""
    by_term = summary["factor"] == "term"
    summary.loc[by_term, ["seconds", "seconds_mcse"]] = float("nan")
    return summary.assign(level=summary["level"].map(dict(enumerate(terms))))


def _headline(overall: pd.DataFrame) -> str:
    overall = overall.set_index("method").rename_axis(None)
    shown = {}
    for name in overall.columns:
        if name in summaries.MEASURES:
            pairs = zip(overall[name], overall[f"{name}_mcse"], strict=True)
            shown[name] = [_with_error(mean, error) for mean, error in pairs]
        elif not name.endswith("_mcse"):
            shown[name] = [str(count) for count in overall[name]]
    text = pd.DataFrame(shown, index=overall.index).T.rename(lambda name: name.replace("_", " "))
    return f"{text.to_string()}\n\nMonte Carlo errors are in brackets. Means leave out what failed."


def _with_error(mean: float, error: float) -> str:
    if pd.isna(mean):
        return "none"
    return f"{mean:.4g} ({'unknown' if pd.isna(error) else format(error, '.2g')})"
