"""The files of imputations, read back by other programs."""

import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.data import knock_out, refuses, warns

import momentem
from momentem._writing.labelled import legal_names

IN_R = """
if (!requireNamespace("mice", quietly = TRUE)) quit(status = 77)
imputed <- mice::as.mids(read.csv(commandArgs(TRUE), stringsAsFactors = TRUE))
pooled <- mice::pool(with(imputed, lm(y ~ x * z + g)))
found <- cbind(summary(pooled, conf.int = TRUE), fmi = pooled$pooled$fmi)
write.csv(found, row.names = FALSE)
"""


@pytest.fixture
def survey(frame):
    frame = knock_out(frame, seed=3, g=0.2, h=0.1)
    frame.attrs = {"labels": {"x": "Stress é"}, "value_labels": {"b": {0: "no", 1: "yes"}}}
    return frame


@pytest.fixture
def copies(survey):
    return momentem.fit("y ~ x * z + g", survey).impute(5, seed=1)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_mice_reads_the_csv_and_pools_as_we_do(copies, tmp_path):
    copies.save(tmp_path / "long.csv")
    (tmp_path / "pool.R").write_text(IN_R)
    run = subprocess.run(
        ["Rscript", "pool.R", "long.csv"], cwd=tmp_path, capture_output=True, text=True
    )
    if run.returncode == 77:
        pytest.skip("needs mice")
    assert run.returncode == 0, run.stderr
    theirs = pd.read_csv(StringIO(run.stdout), index_col="term")
    ours = momentem.pool(smf.ols("y ~ x * z + g", copy).fit() for copy in copies).summary()
    columns = ["estimate", "std.error", "statistic", "df", "p.value", "2.5 %", "97.5 %", "fmi"]
    expected = theirs.loc[["(Intercept)", "gb", "gc", "x", "z", "x:z"], columns].to_numpy()
    is_bound = np.isin(columns, ["2.5 %", "97.5 %"])
    assert_allclose(ours.loc[:, ~is_bound], expected[:, ~is_bound], rtol=1e-9)
    # Older SciPy solves for the t quantile to 1e-8.
    assert_allclose(ours.loc[:, is_bound], expected[:, is_bound], rtol=0, atol=1e-8)


@pytest.mark.parametrize(("kind", "numbers"), [("sav", ["Imputation_"]), ("dta", ["_mj", "_mi"])])
def test_spss_and_stata_get_the_original_first_and_the_labels(
    copies, survey, tmp_path, kind, numbers
):
    copies.save(path := tmp_path / f"long.{kind}")
    long, about = getattr(pyreadstat, f"read_{kind}")(str(path))
    assert list(long) == [*numbers, *survey]
    assert long[numbers[0]].tolist() == np.arange(6).repeat(200).tolist()
    assert about.column_names_to_labels["x"] == "Stress é"
    assert about.variable_value_labels == {"b": {0: "no", 1: "yes"}, "g": {1: "a", 2: "b", 3: "c"}}
    for number, expected in (0, survey), (5, copies[4]):
        part = long[long[numbers[0]] == number]
        assert_allclose(part[[*"yxzw"]], expected[[*"yxzw"]], rtol=0)
        assert_allclose(part["g"], expected["g"].map({"a": 1, "b": 2, "c": 3}))
        assert part["h"].tolist() == expected["h"].fillna("").tolist()
    if kind == "dta":
        assert pd.read_stata(path)["g"].iloc[-200:].tolist() == copies[4]["g"].tolist()


def test_a_factor_keeps_the_codes_of_its_file(frame, tmp_path):
    frame = knock_out(frame, seed=3, b=0.2)[["y", "w", "b"]]
    labels = {"b": {0: "no", 1: "yes"}}
    pyreadstat.write_sav(frame, str(tmp_path / "in.sav"), variable_value_labels=labels)
    momentem.fit("y ~ w + b", momentem.read(tmp_path / "in.sav")).impute(1).save(tmp_path / "o.sav")
    long, about = pyreadstat.read_sav(str(tmp_path / "o.sav"))
    assert_allclose(long["b"][:200], frame["b"])
    assert about.variable_value_labels == labels


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_awkward_columns_and_the_index_survive(frame, tmp_path, kind):
    frame = frame[[*"yxzw"]].set_axis(pd.Index(2**60 + np.arange(200), name="id"))
    frame["when"], frame["with"] = pd.date_range("2020", periods=200), pd.NA
    frame["my note"] = "é" * 300
    frame.attrs["labels"] = {"y": "ü" * 500}
    with warns("cannot be turned back"):
        copies = momentem.fit("y ~ np.abs(x) + z + w", frame).impute(1, observed_only=True)
    with warns("with as v_with, my note as my_note"):
        copies.save(path := tmp_path / f"long.{kind}")
    long, about = getattr(pyreadstat, f"read_{kind}")(str(path))
    assert [*map(int, long["id"][:200])] == frame.index.tolist()
    assert long["when"][:200].tolist() == frame["when"].tolist()
    assert set(long["my_note"]) == {"é" * 300}
    assert about.column_names_to_labels["my_note"] == "my note"
    assert_allclose(long.iloc[:200, -1], frame["x"].abs())


PIECES = st.sampled_from([*"aA1_. é年$(", "if", "ALL", "long" * 9, "ü" * 20])


@given(
    st.lists(st.lists(PIECES, max_size=3).map("".join), max_size=5), st.sampled_from(["sav", "dta"])
)
def test_any_names_become_distinct_ones_that_the_format_takes(tmp_path_factory, names, kind):
    legal = legal_names([*names, *names, "x"], f".{kind}")
    path = str(tmp_path_factory.mktemp("names") / f"a.{kind}")
    getattr(pyreadstat, f"write_{kind}")(
        pd.DataFrame(np.ones((1, len(legal))), columns=legal), path
    )
    assert list(getattr(pyreadstat, f"read_{kind}")(path)[0]) == legal


def test_nothing_is_overwritten_unasked(copies, survey, tmp_path):
    (path := tmp_path / "long.csv").write_text("mine")
    with refuses("exists"):
        copies.save(path)
    assert path.read_text() == "mine"
    copies[:1].save(path, overwrite=True)
    assert len(pd.read_csv(path)) == 400
    with refuses("End it in .csv"):
        copies.save(tmp_path / "long.xlsx")
    with refuses("needs for itself"):
        momentem.fit("y ~ x", survey.assign(_mj=0)).impute(1).save(tmp_path / "long.dta")
