import re

import pytest
from matplotlib.figure import Figure
from support.data import warns

import momentem


def test_every_probe_warns_beside_a_ready_made_column(complete, tmp_path):
    result = momentem.fit("y ~ x * z + x2 + w", complete.assign(x2=complete["x"] ** 2))
    result.save(tmp_path / "fit.json")
    loaded = momentem.load(tmp_path / "fit.json")
    for probe in (
        lambda: result.marginal_effects("x"),
        lambda: result.bootstrap(100, seed=1).simple_slopes("x2"),
        lambda: loaded.simple_slopes("x"),
        lambda: loaded.johnson_neyman("z", "x"),
        lambda: loaded.plot_interaction("x", ax=Figure().subplots()),
    ):
        with warns("x2 is the square of x"):
            probe()
    assert len(result.marginal_effects("w")) == 1  # any warning would fail the test


@pytest.mark.parametrize(
    ("formula", "make"),
    [
        ("y ~ x + z + scale(made)", lambda d: d.x * d.z),
        ("y ~ (x + z + made) * w", lambda d: d.x * d.z),
        ("y ~ x + z + I(made + w)", lambda d: d.x * d.z),
        ("y ~ x + I(z > 0) + made", lambda d: d.x * (d.z > 0)),
        ("y ~ x + `made it` + Q('made')", lambda d: d.x * d["made it"]),
    ],
)
def test_the_formula_that_is_offered_is_the_same_model(complete, formula, make):
    data = complete.assign(**{"made it": complete["v"]}).assign(made=make)
    result = momentem.fit(formula, data)
    with warns("made is the product") as caught:
        result.simple_slopes("x")
    offered = re.search('write "(.*)"', str(caught[0].message))[1]
    assert momentem.fit(offered, data.drop(columns="made")).llf == pytest.approx(result.llf)


def test_values_far_outside_the_data_are_pointed_out(complete):
    data = complete.assign(income=100 * 10 ** (3 * complete["w"].rank(pct=True)))
    result = momentem.fit("y ~ x * z + x * np.log(income)", data)
    for at in ({"z": [0, 50]}, {"income": 1}):
        for probe in (result.simple_slopes, result.marginal_effects):
            with warns("far outside the data"):
                probe("x", at)
    assert len(result.simple_slopes("x", {"z": data["z"].max() + 0.5})) == 1


def test_regions_are_told_within_the_observed_range(complete):
    data = complete[complete["z"] > -0.5]
    found = momentem.fit("y ~ x * z", data).johnson_neyman("x", "z")
    low, high = re.match(r"z was observed from (\S+) to (\S+)\. ", repr(found)).groups()
    assert (float(low), float(high)) == pytest.approx(found.observed_range, abs=1e-3)
    assert "any observed z: positive" in repr(found)
    assert repr(found).count("outside that range") == len(found.outside) == 2
