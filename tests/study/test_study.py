import argparse
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import momentem
from momentem._cli.study import add_parser
from momentem._study import real_data, replicate, run
from momentem._study.design import Cell, Study
from momentem._study.store import DATABASE, open_store

DESIGN = Study(n=(50, 60), p=(3,), missing=(0.2,), mdp3=(0.5,), methods=("contour", "grid"))
CELL = Cell(50, 3, 0.2, 0.5)
FLAGS = "--n 60 50 --p 3 --missing 0.2 --mdp3 1/2 --methods grid contour"


def command(folder, flags):
    parser = argparse.ArgumentParser()
    add_parser(parser.add_subparsers())
    args = parser.parse_args(["study", str(folder), *flags.split()])
    args.run(args)


def numbers(folder, design=DESIGN, replications=3):
    with open_store(folder, design) as store:
        return store.read(replications)[1]


def stored(folder):
    with closing(sqlite3.connect(folder / DATABASE, timeout=30)) as connection:
        return set(connection.execute("SELECT * FROM fits"))


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert run.run_study(folder, DESIGN, 12) == 12
    assert numbers(folder)["deviation"].count() == 3 * 2 * 2 * 5
    return folder


def test_a_record_is_the_fit_against_the_truth():
    design = Study(bootstrap=20, grid_points=200)
    problem = replicate.draw_problem(design, CELL, 1)
    records = replicate.run_replicate(design, CELL, 1).fits
    options = [{}, {"integrator": "grid", "grid_points": 200}, {"method": "ni", "grid_points": 200}]
    for record, option in zip(records, options, strict=True):
        result = momentem.fit(problem.formula, problem.frame, **option)
        np.testing.assert_allclose(record.coefficients["deviation"], result.params - problem.truth)
        assert record.coefficients["order"].tolist() == [0, 1, 1, 1, 2]
        assert np.isfinite(record.coefficients["bootstrap_covered"]).all()


def test_the_flexible_fit_is_a_method_on_request(tmp_path, monkeypatch):
    design = replace(DESIGN, n=(60,), methods=("flexible",))
    problem = replicate.draw_problem(design, design.cells()[0], 1)
    result = momentem.fit(problem.formula, problem.frame, flexible=True)

    monkeypatch.setattr(replicate, "fit", watched := Mock(wraps=momentem.fit))
    command(tmp_path, f"{FLAGS} --n 60 --methods flexible --replications 1")
    assert watched.call_args.kwargs == {"flexible": True}
    found = numbers(tmp_path, design)["deviation"]
    np.testing.assert_allclose(found, result.params - problem.truth)
    assert "flexible" not in Study().methods


def test_coverage_is_judged_against_each_kind_of_interval():
    design = Study(methods=("contour",), bootstrap=20)
    problem = replicate.draw_problem(design, CELL, 1)
    result = momentem.fit(problem.formula, problem.frame)
    analytic = result.conf_int()
    percentile = result.bootstrap(20, seed=problem.bootstrap_seed).conf_int()
    truth = (analytic["upper"] + percentile["upper"]) / 2  # inside one interval only
    found = replicate._fit(replace(problem, truth=truth), "contour", design).coefficients
    assert found["covered"].tolist() == (analytic["upper"] > truth).tolist()
    assert found["bootstrap_covered"].tolist() == (percentile["upper"] > truth).tolist()


def test_non_convergence_and_refusals_are_recorded(monkeypatch):
    design = Study(methods=("contour",))
    for options, reason in ({"max_iter": 1}, "No convergence"), ({"weights": "absent"}, "absent"):
        monkeypatch.setattr(replicate, "fit", partial(momentem.fit, **options))
        (record,) = replicate.run_replicate(design, CELL, 1).fits
        assert reason in record.fit_failure
        assert np.isnan(record.coefficients["deviation"]).all()


def test_seed_cell_and_replication_each_change_the_data():
    draws = [(DESIGN, CELL, 1), (DESIGN, CELL, 2), (replace(DESIGN, seed=2), CELL, 1)]
    draws += [(DESIGN, CELL._replace(**{name: 0.25}), 1) for name in ("missing", "mdp3")]
    assert len({replicate.draw_problem(*draw).truth.iloc[0] for draw in draws}) == 5


def test_two_workers_give_the_same_numbers(serial, tmp_path):
    run.run_study(tmp_path, DESIGN, 3, jobs=2)
    assert numbers(tmp_path).equals(numbers(serial))


def test_part_of_a_design_gives_the_same_numbers(serial, tmp_path):
    part = replace(DESIGN, n=(60,), methods=("grid",))
    run.run_study(tmp_path, part, 3)
    expected = numbers(serial).query("n == 60 and method == 'grid'").reset_index(drop=True)
    assert numbers(tmp_path, part).equals(expected)


def test_a_dask_cluster_gives_the_same_numbers(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        run.run_study(tmp_path, DESIGN, 3, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 6
    assert numbers(tmp_path).equals(numbers(serial))


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(serial, tmp_path):
    run.run_study(tmp_path, DESIGN, 1)
    code = (
        "from pathlib import Path; from momentem._study.run import Study, run_study; "
        f"run_study(Path({str(tmp_path)!r}), {DESIGN!r}, 10_000)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        try:
            while len(stored(tmp_path)) < 10:
                assert process.poll() is None
                time.sleep(0.01)
        finally:
            process.kill()
    kept = stored(tmp_path)
    assert run.run_study(tmp_path, DESIGN, 12) == 12
    assert kept <= stored(tmp_path)  # times included, so nothing was fitted again
    assert numbers(tmp_path, replications=12).equals(numbers(serial, replications=12))


def test_two_runs_on_one_folder_count_a_data_set_once(tmp_path):
    with open_store(tmp_path, DESIGN) as first, open_store(tmp_path, DESIGN) as second:
        first.add(replicate.run_replicate(DESIGN, CELL, 1))
        before = stored(tmp_path)
        second.add(replicate.run_replicate(DESIGN, CELL, 1))
    assert len(before) == 2
    assert stored(tmp_path) == before


def test_a_budget_hands_out_the_whole_replications_that_fit(monkeypatch):
    handed = []
    monkeypatch.setattr(run.time, "monotonic", lambda: 10.0 * len(handed))
    budget = run.Budget(minutes=1.9, workers=1)
    for _, replication in budget.tasks({r: [CELL] * 3 for r in range(1, 10)}):
        handed.append(replication)
        budget.record(10.0)
    assert handed == [1, 1, 1, 2, 2, 2, 3, 3, 3]


def test_the_command_stops_balanced_and_writes_its_files(serial, tmp_path, capsys):
    command(tmp_path, f"{FLAGS} --minutes 1e-9")
    assert "Replications: 1 of 100" in capsys.readouterr().out
    expected = numbers(serial, replications=1)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "coefficients.csv.gz"), expected)
    overall = pd.read_csv(tmp_path / "overall.csv")
    np.testing.assert_allclose(overall["mse"], expected.groupby("method")["square_error"].mean())
    assert {f.stem for f in tmp_path.glob("*.png")} == {"bias", "mse", "coverage", "seconds"}
    assert {"marginal", "differences", "regressions"} <= {f.stem for f in tmp_path.glob("*.csv")}


def test_the_real_data_study_is_judged_against_least_squares(tmp_path):
    complete = momentem.load_dataset("card").dropna()
    truth = smf.ols("lwage ~ IQ * fatheduc + educ + exper", complete).fit().params
    design = real_data.with_real_cell(Study(real_data=True))
    problems = [replicate.draw_problem(design, design.cells()[0], r) for r in (1, 2)]
    frame = problems[0].frame
    assert (len(frame), frame.isna().any(axis=1).sum()) == (1670, 501)
    assert frame["lwage"].isna().sum() == 167
    deviations = pd.DataFrame([momentem.fit(p.formula, p.frame).params - truth for p in problems])

    command(tmp_path, "--real-data --methods contour --replications 2")
    found = pd.read_csv(tmp_path / "marginal.csv").set_index("level").loc[deviations.columns]
    expected = [deviations.mean(), deviations.sem(), (deviations**2).mean()]
    np.testing.assert_allclose(found[["bias", "bias_mcse", "mse"]].T, expected, rtol=1e-6)
    assert (tmp_path / "boxplots.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{FLAGS} --seed 2", "with --seed 1"),
        (f"{FLAGS} --grid-points 50 --bootstrap 20", "with --grid-points 1000 --bootstrap 0"),
        (f"{FLAGS} --n 50", "with --n 50 60"),
        ("--real-data", "without --real-data"),
    ],
)
def test_other_settings_are_refused(serial, flags, message):
    before = stored(serial)
    with pytest.raises(momentem.MomentemError, match=message):
        command(serial, flags)
    assert stored(serial) == before


def altered(folder, change):
    command(folder, f"{FLAGS} --replications 3")
    before = numbers(folder)
    with closing(sqlite3.connect(folder / DATABASE)) as connection, connection:
        connection.execute(change)
    return before


def test_a_later_format_is_refused(tmp_path):
    altered(tmp_path, "PRAGMA user_version = 2")
    with pytest.raises(momentem.MomentemError, match="format 2"):
        command(tmp_path, FLAGS)


def test_a_study_from_another_release_still_opens(tmp_path):
    before = altered(tmp_path, "UPDATE study SET version = '0'")
    with pytest.warns(momentem.MomentemWarning, match="begun with momentem 0"):
        assert numbers(tmp_path).equals(before)


@pytest.mark.parametrize(("name", "message"), [("fits.csv", "overwrite"), (DATABASE, "Cannot use")])
def test_a_users_files_are_left_alone(tmp_path, name, message):
    (tmp_path / name).write_text("mine")
    with pytest.raises(momentem.MomentemError, match=message):
        command(tmp_path, FLAGS)
    with pytest.raises(momentem.MomentemError, match="as a folder"):
        command(tmp_path / name, FLAGS)
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize("flags", ["--n 20", "--real-data --p 3", "--bootstrap 1", "--missing 1"])
def test_an_impossible_design_is_refused_before_anything_is_written(tmp_path, flags):
    with pytest.raises(momentem.MomentemError):
        command(tmp_path / "new", flags)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("flags", ["--missing 30", "--jobs 0", "--minutes nan", "--n 2.5"])
def test_a_bad_number_is_a_usage_error(tmp_path, flags, capsys):
    with pytest.raises(SystemExit):
        command(tmp_path, flags)
    assert "is not a" in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    code = "import sys, momentem._cli.study; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
