import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from momentem._study import plots, summaries
from momentem._study.design import FACTORS, Study
from momentem._study.report import write_report
from momentem._study.store import Fit, Replicate, blank_coefficients, open_store

DESIGN = Study(n=(50, 100), p=(3, 5), missing=(0.1, 0.3), mdp3=(0.5,), methods=("contour", "ni"))
REPLICATIONS = 4


def fill(folder, fails):
    """Store made-up fits in which a data set's coefficients move together."""
    rng = np.random.default_rng(0)
    with open_store(folder, DESIGN) as store:
        for replication in range(1, REPLICATIONS + 1):
            for cell in DESIGN.cells():
                terms = ["Intercept", *"x" * cell.p, *["x:z"] * (cell.p // 2)]
                shared = rng.normal(cell.p)
                fits = [Fit(m, blank_coefficients(terms), rng.random()) for m in DESIGN.methods]
                for fit in fits:
                    if fails(fit.method, cell, replication):
                        fit.fit_failure = "No convergence."
                    else:
                        fit.coefficients["deviation"] = rng.normal(shared, size=len(terms))
                        fit.coefficients["covered"] = rng.random(len(terms)) < 0.9
                store.add(Replicate(replication, cell, fits, 0.0))
        return store.read(REPLICATIONS)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return fill(folder, lambda method, cell, r: method == "ni" and cell.n == 50 and r == 2)


@pytest.fixture(scope="module")
def table(stored):
    return summaries.observations(*stored, bootstrap=False)


def by_hand(rows, column):
    """The stratified ratio estimator and its standard error, in plain loops."""
    mean, variance = rows[column].mean(), 0.0
    for _, cell in rows.groupby(FACTORS):
        totals = [(one[column] - mean).sum() for _, one in cell.groupby("replication")]
        variance += len(totals) * np.var(totals, ddof=1)
    return mean, variance**0.5 / rows[column].count()


def test_marginal_means_match_a_hand_computation(stored, table):
    fits, coefficients = stored
    found = summaries.marginal_means(table, FACTORS).set_index(["factor", "level", "method"])
    assert len(found) == 2 * (1 + 2 + 2 + 2 + 1)
    fits = fits.assign(seconds=fits["seconds"].where(fits["fit_failure"].isna()))
    for (factor, level, method), row in found.iterrows():
        chosen = f"method == {method!r}" + ("" if factor == "all" else f" and {factor} == {level}")
        for measure, rows, column in [
            ("bias", coefficients, "deviation"),
            ("mse", coefficients.eval("square = deviation ** 2"), "square"),
            ("coverage", coefficients, "covered"),
            ("seconds", fits, "seconds"),
        ]:
            expected = by_hand(rows.query(chosen), column)
            assert (row[measure], row[f"{measure}_mcse"]) == pytest.approx(expected)


def test_the_monte_carlo_error_is_the_spread_of_the_mean_over_studies():
    rng = np.random.default_rng(1)
    levels = {"study": range(400), "p": [3, 9], "replication": range(5), "term": range(9)}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    shared = np.repeat(rng.normal(size=len(rows) // 9), 9)
    rows["bias"] = 5 * rows["p"] + shared + rng.normal(size=len(rows))
    rows = rows.query("term < p").assign(n=50, missing=0.3, mdp3=0.5)
    found = summaries.means(rows, ["study"])
    assert (found["bias_mcse"] ** 2).mean() ** 0.5 == pytest.approx(found["bias"].std(), rel=0.1)


def test_one_replication_gives_no_error_rather_than_zero(table):
    first = table.query("replication == 1")
    assert summaries.means(first, ["method"])["bias_mcse"].isna().all()
    assert summaries.regressions(first)["se"].isna().all()


def test_differences_pair_the_data_sets_that_both_methods_fitted(stored, table):
    wide = stored[1].pivot(
        index=["replication", *FACTORS, "term"], columns="method", values="square_error"
    )
    expected = by_hand(wide.eval("gap = ni - contour").reset_index(), "gap")
    (row,) = summaries.means(summaries.paired_differences(table), ["method"]).itertuples()
    assert (row.method, row.data_sets) == ("ni minus contour", 28)
    assert (row.mse, row.mse_mcse) == pytest.approx(expected)


def test_failures_are_counted_and_listed(stored, table):
    counts = summaries.overall(stored[0], table)[["method", "fits", "failed_fits"]]
    assert counts.to_numpy().tolist() == [["contour", 32, 0], ["ni", 32, 4]]
    assert summaries.failures(stored[0])["fit_failure"].tolist() == ["No convergence."] * 4


@pytest.mark.parametrize("measure", ["bias", "mse", "coverage", "seconds"])
def test_regressions_match_statsmodels(table, measure):
    rows = table.dropna(subset=measure).astype({"order": "category"})
    order = "" if measure == "seconds" else " + order"
    model = smf.ols(f"{measure} ~ method * (n + p + missing{order})", rows)
    groups = rows.groupby(["replication", *FACTORS]).ngroup()
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
    found = summaries.regressions(table).query("measure == @measure").set_index("term")
    assert sorted(found.index) == sorted(expected.params.index)
    np.testing.assert_allclose(
        found.loc[expected.params.index, ["estimate", "se", "p_value", "ols_se"]],
        np.column_stack([expected.params, expected.bse, expected.pvalues, model.fit().bse]),
        rtol=1e-6,
    )


def test_a_slope_that_failures_leave_unknown_is_blank(table):
    found = summaries.regressions(table.query("method == 'contour' or p == 3"))
    assert set(found.loc[found["estimate"].isna(), "term"]) == {"method[T.ni]:p"}


def test_a_marginal_plot_shows_the_tables_numbers(table):
    marginal = summaries.marginal_means(table, FACTORS)
    panels = plots.marginal_plot(marginal, "mse").axes
    assert len(panels) == 4
    line, _, (bars,) = panels[1].containers[1]
    rows = marginal.query("factor == 'p' and method == 'ni'")
    np.testing.assert_allclose(np.array(line.get_ydata(), dtype=float), rows["mse"])
    tops = [segment[1, 1] for segment in bars.get_segments()]
    np.testing.assert_allclose(tops, rows["mse"] + 1.96 * rows["mse_mcse"], rtol=1e-4)


def test_a_study_in_which_every_fit_failed_still_reports(tmp_path):
    fill(tmp_path, lambda *_: True)
    assert "none" in write_report(tmp_path, DESIGN, REPLICATIONS)
    assert len(pd.read_csv(tmp_path / "failures.csv")) == 64
