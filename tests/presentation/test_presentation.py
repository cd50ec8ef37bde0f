import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.data import knock_out

import momentem

AWKWARD = r"_<b>$\a{%&^$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def awkward(frame):
    return momentem.fit(f"y ~ x * `{AWKWARD}`", frame.rename(columns={"z": AWKWARD}))


def test_the_summary_states_the_facts(frame):
    frame = knock_out(frame, 1, b=0.1)
    result = momentem.fit("y ~ x * z + w + b", frame)
    text, lost = str(result.summary()), 200 - len(frame.dropna())
    for fact in [
        f"200 (listwise deletion would lose {lost},",
        "contour rule",
        "yes, in",
        "(nothing)",
        "b is incomplete and has two values",
    ]:
        assert fact in text
    table = result.summary(0.1).as_frame().set_index("term")
    assert_allclose(table[["estimate", "se", "p"]].T, [result.params, result.bse, result.pvalues])
    assert_allclose(table[["lower", "upper"]], result.conf_int(0.1))


def test_names_stay_text_in_html_and_latex(awkward):
    summary = awkward.summary()
    assert "<b>" not in summary._repr_html_()
    assert "_&lt;b&gt;$" in summary.as_html()
    assert (
        r"\_\textless{}b\textgreater{}\$\textbackslash{}a\{\%\&\textasciicircum{}\$ &"
        in summary.as_latex()
    )


def test_names_stay_text_in_figures(awkward):
    figures = [
        awkward.plot_interaction("x"),
        awkward.plot_johnson_neyman("x", AWKWARD),
        awkward.plot_patterns(),
    ]
    for ax in figures:
        ax.figure.canvas.draw()  # mathematics would fail to parse here
    assert len(figures[0].get_legend().get_texts()) == 3


def test_the_interaction_plot_draws_the_predictions(result):
    ax = result.plot_interaction("x", at={"z": [-1, 2]})
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "Predicted y")
    for line, band, z in zip(ax.lines, ax.collections, [-1, 2], strict=True):
        x, y = line.get_data()
        assert_allclose(y, result.predict({"x": x, "z": z, "w": result.predictor_mean["w"]}))
        row = np.array([1, x[0], z, result.predictor_mean["w"], x[0] * z])
        critical = (result.conf_int()["upper"] - result.params).iloc[0] / result.bse.iloc[0]
        edge = band.get_paths()[0].vertices
        assert_allclose(
            edge[edge[:, 0] == x[0], 1].max() - y[0],
            critical * np.sqrt(row @ result.cov_params() @ row),
        )


def test_a_factor_on_the_axis_gets_points(frame):
    result = momentem.fit("y ~ g * h", frame)
    ax = result.plot_interaction("g", ax=(given := plt.subplots()[1]))
    assert ax is given
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["a", "b", "c"]
    assert_allclose(ax.lines[1].get_ydata(), frame[frame["h"] == "yes"].groupby("g")["y"].mean())


def test_the_johnson_neyman_plot_marks_the_boundary_in_range(result):
    ax = result.plot_johnson_neyman("x", "z")
    assert_allclose(ax.lines[-1].get_xdata(), result.johnson_neyman("x", "z").boundaries[0])
    z, slope = ax.lines[0].get_data()
    assert_allclose(slope, result.params["x"] + result.params["x:z"] * z)


def test_the_pattern_plot_shows_each_pattern(result):
    cells = result.plot_patterns().collections[0].get_array()
    assert cells.tolist() == [
        [name in missing for name in "yxzw"] for missing in result.patterns["missing"]
    ]
