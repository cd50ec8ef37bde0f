import json

import pyreadstat
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import momentem
from momentem._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(frame, formula, *flags):
        frame.to_csv("data.csv", index=False)
        main(["fit", "data.csv", formula, *flags])
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", ["PM2.5 (µg/m³)", "Q1[SQ001]", "mood (1=low, 5=high)", "größe"])
def test_flags_take_any_column_name(run, frame, result, name):
    flags = ["--slopes", "x", "--at", f"{name}=-1,1", "--johnson-neyman", name]
    flags += ["--test", f"{name}:x = 0", "--json"]
    found = json.loads(run(frame.rename(columns={"z": name}), f"y ~ x * `{name}` + w", *flags))
    expected = result.simple_slopes("x", {"z": [-1, 1]})
    assert_allclose([[r[name], r["se"]] for r in found["simple_slopes"]], expected[["z", "se"]])
    assert found["wald_tests"][f"{name}:x = 0"]["pvalue"] == pytest.approx(result.pvalues["x:z"])


def test_contrasts_terms_and_held_values_are_in_every_output(run, frame, tmp_path):
    frame = frame.replace({"g": {"a": "non-smoker", "b": ">=5", "c": "x--y"}})
    arguments = [frame, "y ~ g * x + g * w", "--slopes", "g", "--at", "x=-1", "--terms"]
    result = momentem.fit(arguments[1], frame)
    found = json.loads(run(*arguments, "--json"))
    expected = result.simple_slopes("g", {"x": -1})
    assert_allclose([row["p_holm"] for row in found["simple_slopes"]], expected["p_holm"])
    assert found["simple_slopes_held"] == {"w": pytest.approx(frame["w"].mean())}
    assert_allclose([r["pvalue"] for r in found["term_tests"]], result.wald_test_terms()["pvalue"])
    text, latex = run(*arguments, "--report", "page.html"), run(*arguments, "--latex")
    for output in (text, latex, (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert f"Held constant: w = {frame['w'].mean():.4g}." in output
        assert "coefficients are 0" in output
    assert "x-{}-y - non-smoker" in latex
    assert "\n$-$1 & " in latex


def test_a_level_may_hold_an_equals_sign(run, frame):
    frame = frame.replace({"h": {"no": "<65", "yes": ">=65"}})
    found = json.loads(run(frame, "y ~ x * h", "--slopes", "x", "--at", "h=>=65", "--json"))
    assert [row["h"] for row in found["simple_slopes"]] == [">=65"]


def test_labels_are_in_the_report_and_on_the_axes(frame, tmp_path):
    labels = {"y": "Distress", "x": "Stress <b>", "z": "Support"}
    pyreadstat.write_sav(frame[list(labels)], str(tmp_path / "a.sav"), column_labels=labels)
    outputs = ["--report", str(tmp_path / "a.html"), "--save", str(tmp_path / "a.json")]
    main(["fit", str(tmp_path / "a.sav"), "y ~ x * z", *outputs])
    assert "Stress &lt;b&gt;" in (tmp_path / "a.html").read_text(encoding="utf-8")
    ax = momentem.load(tmp_path / "a.json").plot_interaction("x", ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Stress <b>", "Predicted Distress")
    assert ax.get_legend().get_title().get_text() == "Support"
