"""All that the command does can be done from Python, with the same output."""

import io
import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from support.data import refuses

import momentem
from momentem._cli import main, paths
from momentem._presentation import figure_files

FORMULA = "Ozone ~ Solar.R * Wind"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        main(arguments)
        return capsys.readouterr().out.removesuffix("\n")

    return run


@pytest.fixture(scope="module")
def air():
    return momentem.read(momentem.dataset_path("airquality"))


@pytest.fixture(scope="module")
def fitted(air):
    return momentem.fit(FORMULA, air)


def without_figures(page):
    """Their identifiers and dates differ from run to run."""
    return re.sub('base64,[^"]*', "", page)


def page_in(path):
    return without_figures(Path(path).read_text(encoding="utf-8"))


def test_a_report_prints_as_the_command_does(run, air, fitted):
    smaller = "Ozone ~ Solar.R + Wind"
    flags = "--listwise --terms --test Wind=0 --slopes Wind --at Solar.R=100,200 --bootstrap 20"
    command = ["fit", "airquality", FORMULA, *flags.split(), "--seed", "1", "--compare", smaller]
    report = fitted.report(
        listwise=True,
        terms=True,
        test="Wind=0",
        slopes="Wind",
        at={"Solar.R": [100.0, 200.0]},
        bootstrap=fitted.bootstrap(20, seed=1),
        compare=momentem.fit(smaller, air),
    )
    assert str(report) == report.as_text() == run(*command)
    assert report.as_latex() == run(*command, "--latex")
    assert report.as_json() == run(*command, "--json")
    assert not list(Path().iterdir())


def test_the_page_is_the_commands_and_has_the_fits_warnings(run, air):
    formula = "Ozone ~ Wind + Temp^2"
    run("fit", "airquality", formula, "--report", "command.html", "--save", "fit.json")
    with pytest.warns(momentem.MomentemWarning, match="no power was fitted"):
        result = momentem.fit(formula, air)
    result.report("python.html")
    assert page_in("python.html") == page_in("command.html")
    assert "no power was fitted" in page_in("python.html")

    run("show", "fit.json", "--report", "shown.html")
    loaded = momentem.load("fit.json")
    assert without_figures(loaded.report().as_html()) == page_in("shown.html")
    assert "<li>&lt;b&gt;</li>" in loaded.report(warnings="<b>").as_html()


def test_each_fit_keeps_its_own_warnings_however_often_and_in_any_thread(air):
    def kept(name):
        return momentem.fit(f"Ozone ~ {name}^2", air)._warnings

    names = ["Wind", "Temp", "Wind", "Wind", "Day", "Temp"]
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("default")
        before = warnings.showwarning
        found = [*map(kept, names)]
        with ThreadPoolExecutor(3) as threads:
            assert [*threads.map(kept, ["Wind", "Temp", "Day"])] == [found[k] for k in (0, 1, 4)]
        assert warnings.showwarning is before
    for name, (message,) in zip(names, found, strict=True):
        assert name in message


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"path": "page.pdf"}, "web page"),
        ({"path": 3}, "name of a file"),
        ({"plot": 3}, "name of a file"),
        ({"path": "page.html", "plot": "a.doc"}, "format"),
        ({"alpha": 5}, "alpha"),
        ({"terms": "x"}, "terms"),
        ({"test": 1}, "Give text"),
        ({"slopes": ["Wind"]}, "name of a predictor"),
        ({"at": {"Wind": 1}}, "Add slopes"),
        ({"scale": "log"}, "scale"),
        ({"plot_kind": "patterns"}, "Add plot"),
        ({"plot": "a.png", "plot_kind": "johnson-neyman"}, "johnson_neyman"),
        ({"plot": "a.png", "plot_kind": "sensitivity"}, "one variable"),
        ({"bca": True}, "Add bootstrap"),
        ({"bootstrap": 1000}, "bootstrap takes"),
        ({"compare": "Ozone ~ Wind"}, "smaller model"),
    ],
)
def test_a_bad_keyword_is_refused_and_writes_nothing(run, fitted, keywords, message):
    with refuses(message):
        fitted.report(**keywords)
    assert not list(Path().iterdir())


def test_another_fits_bootstrap_is_refused(fitted, result):
    with refuses("bootstrap takes"):
        fitted.report(bootstrap=result.bootstrap(2, seed=1))


def test_the_early_check_of_a_figure_agrees_with_the_late_one():
    assert paths.FIGURE_FORMATS == figure_files.FORMATS


def test_the_patterns_are_the_commands(run, air):
    found = momentem.describe_missing(air, plot="gaps.png")
    assert str(found) == run("patterns", "airquality")
    assert found.as_json() == run("patterns", "airquality", "--json")
    assert Path("gaps.png").read_bytes().startswith(b"\x89PNG")
    few = momentem.describe_missing({"a": [1, None, 3], "b": [1, 2, 4]})
    assert json.loads(few.as_json())["missing"] == {"a": 1, "b": 0}
    with refuses("empty"):
        momentem.describe_missing(air[:0])


def test_a_formula_chooses_the_columns_to_check():
    content = "y,x,w,notes\n" + "".join(f"{k},{k % 7},2,{k or 'oops'}\n" for k in range(40))

    def read(**keywords):
        return momentem.read(io.BytesIO(content.encode()), **keywords)

    frame = read(formula="y ~ I(x**2)", columns="w")
    assert (list(frame), frame.index[0]) == (["y", "x", "w"], 1)
    with pytest.warns(momentem.MomentemWarning, match="read as a factor"):
        assert list(read(formula="y ~ x", keep_all=True)) == ["y", "x", "w", "notes"]
    with refuses("oops"):
        read(formula="y ~ notes", keep_all=True)
    with refuses("Give text"):
        read(formula=1)


def test_predictors_are_named_as_auxiliary_takes_them(frame):
    result = momentem.fit("y ~ center(x) * g", frame, auxiliary="v")
    assert result.predictors == ["x", "g", "v"]


def test_a_path_for_imputations_can_be_checked_first(tmp_path):
    (path := tmp_path / "long.csv").touch()
    momentem.Imputations.check_path(path, overwrite=True)
    with refuses("exists"):
        momentem.Imputations.check_path(path)


def test_the_command_resumes_a_study_begun_in_python(run):
    study = momentem.Study(n=[60, 50], p=[3], missing=[0.2], mdp3=[0], methods=["contour"])
    progress = study.run("small", 1)
    flags = "--n 50 60 --p 3 --missing 0.2 --mdp3 0 --methods contour --replications 1"
    assert str(progress) == run("study", "small", *flags.split())
    assert progress.replications == 1
    assert pd.read_csv("small/overall.csv")["fits"].tolist() == [2]


@pytest.mark.parametrize(
    ("design", "running"),
    [
        ({"n": []}, {}),
        ({"n": 50.5}, {}),
        ({"missing": "a"}, {}),
        ({"methods": ["ols"]}, {}),
        ({"methods": []}, {}),
        ({"seed": -1}, {}),
        ({"real_data": True, "p": 3}, {}),
        ({}, {"replications": 0}),
        ({}, {"jobs": 0}),
        ({}, {"minutes": 0}),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, design, running):
    with pytest.raises(momentem.MomentemError):
        momentem.Study(**design).run(tmp_path / "new", **running)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("degree", [9, 4.5, "4"])
def test_kernels_of_a_bad_degree_are_refused(degree):
    with refuses("degree"):
        momentem.build_kernels(degree)


def test_the_families_are_those_that_fit_takes(air):
    assert momentem.FAMILIES[0] == "gaussian"
    with pytest.raises(momentem.MomentemError) as refusal:
        momentem.fit(FORMULA, air, family="other")
    assert set(re.findall(r"'(\w+)'", str(refusal.value))) == {"other", *momentem.FAMILIES}
