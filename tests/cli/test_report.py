import json
import re
from html import unescape

import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import momentem
from momentem._cli import main
from momentem._front.result import Result

FORMULA = "Ozone ~ Solar.R * Wind"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sections(path):
    found = re.findall("<section><h2>(.*?)</h2>(.*?)</section>", path.read_text("utf-8"), re.S)
    return {unescape(title): unescape(body) for title, body in found}


def test_the_report_answers_a_reviewer(tmp_path, capsys):
    flags = ["--sensitivity", "Ozone", "--json", "--save", "fit.json", "--report", "page.html"]
    main(["fit", "airquality", FORMULA, *flags])
    air, page = momentem.load_dataset("airquality"), sections(tmp_path / "page.html")
    dropped = smf.ols("Ozone ~ Q('Solar.R') * Wind", air).fit()
    assert f">{dropped.params['Wind']:#.4g}<" in page["With incomplete rows dropped"]
    test = momentem.mcar_test(air[["Ozone", "Solar.R", "Wind"]])
    assert f"χ²({test.df}) = {test.statistic:.2f}, p = ." in page["Methods paragraph"]
    assert "imputed values of Ozone, by" in page["Methods paragraph"]
    assert "<img" in page["Diagnostics"]
    assert "<dt>FMI</dt>" in page["Words used here"]
    assert "Component" not in page["Words used here"]
    printed = json.loads(capsys.readouterr().out)["sensitivity"]["Ozone"]["table"]
    expected = momentem.fit(FORMULA, air).sensitivity("Ozone").table["estimate"]
    assert_allclose([row["estimate"] for row in printed], expected)

    main(["show", "fit.json", "--report", "page.html"])
    page = sections(tmp_path / "page.html")
    assert "With incomplete rows dropped" in page
    assert "Diagnostics" not in page
    assert "Sensitivity" not in page["Methods paragraph"]


def test_a_part_that_fails_is_named_and_costs_no_report(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise momentem.MomentemError("Separation.")

    monkeypatch.setattr(Result, "sensitivity", fail)
    monkeypatch.setattr(Result, "plot_diagnostics", fail)
    main(["fit", "airquality", "Ozone ~ Wind", "--no-check", "--report", "page.html"])
    page = sections(tmp_path / "page.html")
    assert "not be computed. Separation." in page["Sensitivity to the missing values of Ozone"]
    assert "Sensitivity" not in page["Methods paragraph"]
    with pytest.raises(SystemExit, match="Separation"):
        main(["fit", "airquality", "Ozone ~ Wind", "--sensitivity", "Ozone"])
