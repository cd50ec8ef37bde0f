import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support.data import refuses

import momentem
from momentem._cli import main
from momentem._inference.checking import verdict


@pytest.fixture
def fanning():
    """The error grows with x, so the usual standard errors are far too small."""
    x, noise = np.random.default_rng(1).normal(size=(2, 400))
    return pd.DataFrame({"x": x, "y": x + x**2 * noise})


def test_an_objection_comes_before_the_numbers(fanning):
    result = momentem.fit("y ~ x", fanning)
    summary = result.summary()
    for shown in (summary.as_text(), summary.as_html()):
        assert shown.index("may mislead") < shown.index("Intercept")
    assert "may mislead" in summary.as_latex()
    assert "check" not in str(result.summary(check=False)).lower()
    assert "Check. No objection" in str(momentem.fit("y ~ x", fanning, cov_type="robust").summary())


def test_a_slow_check_is_made_by_the_command_and_on_request(fanning, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(verdict, "MOST_QUICK_ROWS", 10)
    result = momentem.fit("y ~ x", fanning)
    assert "Not checked" in str(result.summary())
    assert "may mislead" in str(result.summary(check=True))

    def printed(*arguments):
        main([*arguments, "--json"])
        return json.loads(capsys.readouterr().out)

    fanning.to_csv("data.csv", index=False)
    assert printed("fit", "data.csv", "y ~ x", "--save", "fit.json")["check"]["ok"] is False
    assert printed("show", "fit.json", "--report", "page.html")["check"]["ok"] is False
    assert "may mislead" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "check" not in printed("show", "fit.json", "--no-check")
    assert "check" not in printed("fit", "data.csv", "y ~ x", "--no-check", "--save", "fit.json")
    assert "check" not in printed("show", "fit.json")
    with refuses("not checked"):
        momentem.load("fit.json").summary(check=True)


def test_an_objection_puts_the_flexible_estimates_alongside(fanning, tmp_path):
    result, robust = momentem.fit("y ~ x", fanning), smf.ols("y ~ x", fanning).fit(cov_type="HC3")
    result.save(tmp_path / "fit.json")
    loaded = momentem.load(tmp_path / "fit.json")
    assert loaded.check().flexible is None
    for each in (result, loaded):
        summary = each.summary(listwise=True)
        assert_allclose(summary.as_frame()["flexible_se"], robust.bse)
        for shown in (summary.as_text(), summary.as_html(), summary.as_latex()):
            assert f"{robust.bse['x']:#.4g}" in shown
        printed = json.loads(each.report().as_json())["check"]["flexible"]
        assert printed["bse"] == pytest.approx(robust.bse.to_dict())
        assert "flexible_se" not in each.summary(check=False).as_frame()
    assert "The check objected: the standard error of x" in loaded.report().as_html()


def test_a_saved_fit_is_unchecked_on_request_and_outlives_a_failed_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--no-check", "--save", "fit.json", "--plot", "figure.png", "--slopes", "nothing"]
    with pytest.raises(SystemExit, match="nothing"):
        main(["fit", "airquality", "Ozone ~ Wind", *flags])
    with refuses("not checked"):
        momentem.load("fit.json").check()
