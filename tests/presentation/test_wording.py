"""What a reviewer reads."""

import io
import re
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from support.data import draw

import momentem
from momentem import _progress
from momentem._presentation.plain_names import plain_name


@pytest.mark.parametrize(
    ("code", "plain"),
    [
        ("np.log(y) ~ np.sqrt(x) * I(z**2) + I(w ^ 3)", "log(y) ~ sqrt(x) * z² + w³"),
        ("C(y, levels=['lo]', 'hi']) ~ C(g)", "y ~ g"),
        ("x:C(g)[T.2.0]", "x:g[2]"),
        ("C(g)[T.2.5]", "g[2.5]"),
        ("(a + b)**2 + I(a + b**2)", "(a + b)**2 + I(a + b**2)"),
        ("`np.log(x)` + snp.log(x) + AIC(x)", "`np.log(x)` + snp.log(x) + AIC(x)"),
    ],
)
def test_plain_names(code, plain):
    assert plain_name(code) == plain


def test_the_methods_paragraph_gives_results_and_references():
    air = momentem.load_dataset("airquality")
    result = momentem.fit("np.log(Ozone) ~ Solar.R * Wind + Temp", air)
    page = unescape(result.report().as_html())
    methods, references = re.search(
        "Methods paragraph</h2>(.*?)<h2>References</h2>(.*?)<h2>", page, re.S
    ).groups()
    tipping = result.sensitivity("Ozone").tipping_points.loc["Solar.R", "above"]
    assert f"Solar.R lost significance at {tipping:+.2f} SD" in methods
    assert f"{air['Ozone'].isna().sum()} lacked the outcome" in methods
    assert "regression log(Ozone) ~" in methods
    assert "We checked the fit" in methods
    assert ("The check objected" in methods) is not result.check().ok
    cited = set(re.findall(r"(\w+)(?: & \w+)?, (\d{4})\)", methods))
    assert cited == set(re.findall(r"<p>(\w+), .*?\((\d{4})\)", references)) > {("Kim", "2021")}
    assert "not from 0 to -2" in page
    assert not re.search(r"\bMDP\b|\bnever\b", re.sub('src=".*?"', "", page))


def test_every_table_of_a_logistic_fit_has_the_same_headings():
    titanic = momentem.load_dataset("titanic")
    result = momentem.fit("survived ~ age * sex", titanic, family="binomial")
    text = result.report(check=False, alpha=0.1, slopes="age", test="age:sex", terms=True).as_text()
    assert len(re.findall(r"SE +z +p +90% lower +90% upper", text)) == 2
    assert "Odds ratios of survived = yes" in text
    assert "Reference levels: sex = female." in text
    assert re.search(r"chi2\(1\) = \d+\.\d\d, p < \.001", text)
    assert not re.search(r"\binf\b", text)


def test_an_ordinal_outcome_has_a_panel_for_each_level(frame):
    frame["y"] = pd.qcut(frame["y"], 4, labels=False) + 1
    result = momentem.fit("y ~ x * h", frame, family="ordinal")
    panels = result.plot_interaction("x", ax=Figure().subplots()).child_axes
    assert [panel.get_title() for panel in panels] == [f"y = {level}" for level in (1, 2, 3, 4)]
    assert [len(panel.collections) for panel in panels] == [2] * 4


def test_the_pull_of_a_row_with_leverage_is_the_change_without_it():
    frame = draw(40, seed=1)
    frame.loc[0, ["x", "y"]] = 12, -3
    result = momentem.fit("y ~ x", frame)
    change = result.params["x"] - smf.ols("y ~ x", frame[1:]).fit().params["x"]
    bar = result.plot_diagnostics(figure=Figure()).axes[2].patches[0]
    assert np.isclose(bar.get_width(), change / result.bse["x"])


def test_progress_shows_on_a_terminal_alone(frame, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 0)
    for is_terminal in (True, False):
        monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
        stream.isatty = lambda answer=is_terminal: answer
        momentem.fit("y ~ x", frame).check()
        assert ("Checking" in stream.getvalue()) is is_terminal
