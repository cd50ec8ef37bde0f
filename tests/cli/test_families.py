import json
from html import unescape

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.data import knock_out
from support.scales import KINDS, Peer, draw_kind

import momentem
from momentem._cli import main

FORMULA = "y ~ x * z"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(kind, *flags, missing=0.2):
        knock_out(draw_kind(kind), 1, z=missing).to_csv("data.csv", index=False)
        model = [f"--{name}={value}" for name, value in KINDS[kind].items()]
        main(["fit", "data.csv", FORMULA, "--no-check", *model, *flags])
        return capsys.readouterr().out

    return run


def column(rows, key):
    return [row[key] for row in (rows.values() if isinstance(rows, dict) else rows)]


def test_ratios_thresholds_and_the_dispersion_are_statsmodels(run):
    found, peers = {}, {}
    for kind in ("logit", "probit", "ordinal", "negativebinomial"):
        found[kind] = json.loads(run(kind, "--json", missing=0))
        peers[kind] = Peer(kind, FORMULA, draw_kind(kind))
        assert (found[kind]["scale"], found[kind]["rsquared"]) == (None, None)
    for kind, key in (("logit", "odds_ratios"), ("negativebinomial", "rate_ratios")):
        limits = np.exp(peers[kind].fit.conf_int()[:4]).T
        assert_allclose([column(found[kind][key], end) for end in ("lower", "upper")], limits, 1e-4)
    assert "odds_ratios" not in found["probit"]
    assert found["probit"]["event"] == 1

    peer, cuts = peers["ordinal"], found["ordinal"]["thresholds"]
    theirs = peer.delta(lambda params: peer.fit.model.transform_threshold_params(params)[1:-1])
    assert_allclose([column(cuts, "estimate"), column(cuts, "se")], theirs.T, rtol=2e-3)
    fit, spread = peers["negativebinomial"].fit, found["negativebinomial"]["dispersion"]
    assert_allclose(
        [spread["estimate"], spread["se"]], [fit.params["alpha"], fit.bse["alpha"]], 1e-4
    )


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("logit", ["y = 1 (against 0)", "Odds ratios"]),
        ("ordinal", ["Thresholds", "Odds ratios"]),
        ("negativebinomial", ["Rate ratios", "Dispersion"]),
    ],
)
def test_every_output_speaks_of_the_family(run, kind, said, tmp_path, capsys):
    text = run(kind, "--save", "fit.json")
    main(["show", "fit.json", "--latex", "--report", "page.html"])
    page = unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    for output in (text, capsys.readouterr().out, page):
        assert not [words for words in said if words not in " ".join(output.split())]
        assert "R-squared" not in output
    assert "y is normal" not in page
    assert "On the response scale" in page


def test_a_flexible_fit_claims_no_likelihood(run, tmp_path):
    flags = ["--flexible", "--components", "2", "--auxiliary", "v"]
    found = json.loads(run("gaussian", *flags, "--json", "--save", "fit.json"))
    main(["show", "fit.json", "--report", "page.html"])
    assert [found[key] for key in ("flexible", "components", "llf", "aic")] == [True, 2, None, None]
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "mixture of 2 regressions" in page
    assert "leverage-corrected" in page
    assert "tell nothing about the outcome" not in page
    assert "Log-likelihood" not in page
    assert "(sandwich), 20 clusters" in run("gaussian", *flags, "--cluster", "school")


def test_the_flags_probe_as_python_does(run):
    result = momentem.fit(FORMULA, knock_out(draw_kind("ordinal"), 1, z=0.2), family="ordinal")
    at, flags = {"z": [0, 2]}, ["--at", "z=0,2", "--json"]
    found = json.loads(run("ordinal", "--marginal-effects", "x", "--level", "1", *flags))
    effects = result.marginal_effects("x", at, level=1)
    assert_allclose(column(found["marginal_effects"], "se"), effects["se"], rtol=1e-3)
    assert_allclose(
        column(found["marginal_effect_differences"], "p"), effects.differences["p"], 1e-2
    )
    found = json.loads(run("ordinal", "--slopes", "x", "--scale", "link", *flags))
    slopes = result.simple_slopes("x", at, scale="link")
    assert_allclose(column(found["simple_slopes"], "slope"), slopes["slope"])
    assert found["probing_scale"] == "link"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--components", "2"], "Add --flexible"),
        (["--flexible", "--compare", "y ~ x"], "no --compare"),
        (["--scale", "link"], "belong to probing"),
        (["--plot", "a.png", "--plot-kind", "sensitivity"], "one --sensitivity"),
    ],
)
def test_flags_that_cannot_act_are_refused(run, flags, message):
    with pytest.raises(SystemExit, match=message):
        run("logit", *flags)
