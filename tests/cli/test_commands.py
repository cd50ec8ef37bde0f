import json
import signal
import subprocess
import sys
import time

import pytest
from numpy.testing import assert_allclose
from support.data import draw, knock_out

import momentem
from momentem._cli import main

FORMULA = "y ~ x * z + w"
COMMAND = [sys.executable, "-m", "momentem"]


@pytest.fixture
def run(frame, tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds data.csv, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    frame.assign(notes=["oops", *range(199)]).to_csv("data.csv", index=False)

    def run(*arguments):
        main(arguments)
        return capsys.readouterr()

    return run


def test_json_has_the_fit(run, result):
    found = json.loads(run("fit", "data.csv", FORMULA, "--json").out)
    assert found["params"] == pytest.approx(result.params.to_dict())
    assert found["bse"] == pytest.approx(result.bse.to_dict())
    assert [found[key] for key in ("scale", "llf", "nobs")] == pytest.approx(
        [result.scale, result.llf, 200]
    )
    assert (found["version"], found["converged"]) == (1, True)


def test_options_reach_the_fit(run, frame):
    flags = (
        "--weights weight --cluster school --auxiliary v,h --normal --method ni --grid-points 20"
    )
    found = json.loads(run("fit", "data.csv", FORMULA, "--json", *flags.split()).out)
    options = {"weights": "weight", "cluster": "school", "auxiliary": ["v", "h"], "use_t": False}
    expected = momentem.fit(FORMULA, frame, method="ni", grid_points=20, **options)
    assert found["pvalues"] == pytest.approx(expected.pvalues.to_dict())
    assert (found["aic"], found["df_resid"]) == (None, None)


def test_inference_and_probing(run, frame, result):
    flags = "--json --listwise --standardized --slopes x --at z=-1,1 --johnson-neyman z --test x=z"
    found = json.loads(
        run("fit", "data.csv", FORMULA, *flags.split(), "--compare", "y ~ x + z").out
    )
    slopes = result.simple_slopes("x", {"z": [-1, 1]})
    assert_allclose([row["se"] for row in found["simple_slopes"]], slopes["se"])
    assert_allclose(
        found["johnson_neyman"]["boundaries"], result.johnson_neyman("x", "z").boundaries
    )
    assert_allclose([row["estimate"] for row in found["standardized"]], result.standardized_params)
    assert found["wald_tests"]["x=z"]["pvalue"] == pytest.approx(result.wald_test("x = z").pvalue)
    assert found["listwise"]["params"] == pytest.approx(
        momentem.fit(FORMULA, frame.dropna()).params.to_dict()
    )
    with pytest.warns(momentem.MomentemWarning):
        smaller = momentem.fit("y ~ x + z", frame, auxiliary="w")
    assert found["lr_test"]["statistic"] == pytest.approx(2 * (result.llf - smaller.llf))


def test_the_bootstrap(run, result):
    found = json.loads(
        run(
            "fit", "data.csv", FORMULA, *["--json", "--bootstrap", "60", "--seed", "1", "--bca"]
        ).out
    )
    expected = result.bootstrap(60, seed=1).conf_int(method="bca")
    assert_allclose([row["lower"] for row in found["bootstrap"]["intervals"]], expected["lower"])


def test_a_saved_fit_shows_the_same(run):
    fitted = run("fit", "data.csv", FORMULA, "--save", "fit.json", "--slopes", "x", "--latex")
    assert run("show", "fit.json", "--slopes", "x", "--latex") == fitted
    assert fitted.out.count(r"\begin{table}") == 2


def test_names_in_a_file_match_in_any_case(run, result):
    found = json.loads(run("fit", "data.csv", "Y ~ X * Z + W", "--json").out)
    assert found["params"]["X:Z"] == pytest.approx(result.params["x:z"])


def test_standard_input(frame, result):
    command = [*COMMAND, "fit", "-", FORMULA, "--json"]
    printed = subprocess.check_output(command, input=frame.to_csv(index=False), text=True)
    assert json.loads(printed)["llf"] == pytest.approx(result.llf)


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_plots(run, tmp_path, name, start):
    run("fit", "data.csv", FORMULA, "--plot", name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_report_is_self_contained_and_escaped(run, frame, tmp_path):
    name = "<script>alert(1)</script>"
    frame.assign(h=frame["h"].map({"no": "<i>", "yes": '"&'})).rename(columns={"z": name}).to_csv(
        "odd.csv"
    )
    printed = run("fit", "odd.csv", f"y ~ x * `{name}` + h + w^2", "--report", "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not [
        text
        for text in ("<script", "<i>", "http")
        if text in page.replace("base64,", "\0").split("\0")[0]
    ]
    assert "<script" not in page
    assert page.count('src="data:image/svg+xml') == page.count("src=") == 5
    for heading in ("Warnings", "Simple slopes", "Regions of", "Assumptions", "Methods paragraph"):
        assert f"<h2>{heading}" in page
    assert printed.err.count("warning:") == 1
    assert "warning" not in printed.out


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "y ~ x",
        "y ~ g",
        "y ~ g * h",
        "y ~ x + I(x^2)",
        "y ~ bs(w, df=4)",
        "y ~ x * z * g",
        "y ~ x * bs(w, df=3)",
    ],
)
def test_any_model_has_a_report(run, tmp_path, formula):
    run("fit", "data.csv", formula, "--report", "page.html")
    assert "Missing values" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_patterns(run, frame, tmp_path):
    found = json.loads(run("patterns", "data.csv", FORMULA, "--json", "--plot", "gaps.png").out)
    assert found["missing"] == frame[["y", "x", "z", "w"]].isna().sum().to_dict()
    assert found["patterns"][0] == {"missing": [], "count": len(frame.dropna())}
    assert (tmp_path / "gaps.png").exists()
    assert "would lose 42, or 27%" in run("patterns", "airquality").out


def test_the_demo_says_what_listwise_deletion_would_lose(run):
    lost = momentem.load_dataset("card").isna().any(axis=1).sum()
    assert f"listwise deletion would lose {lost:,}" in run("demo").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.csv", FORMULA], "nothing.csv"),
        (["data.csv", "y ~ wieght"], "Did you mean 'weight'"),
        (["data.csv", "y ~ notes"], "oops"),
        (["data.csv", "y ~ np.log(b)"], "data row"),
        (["data.csv", FORMULA, "--save", "data.csv"], "never overwritten"),
        (["data.csv", FORMULA, "--plot", "link.png"], "never overwritten"),
        (["data.csv", FORMULA, "--plot", "a.png", "--save", "a.png"], "same path"),
        (["data.csv", FORMULA, "--plot", "no/a.png"], "folder that exists"),
        (["data.csv", FORMULA, "--plot", "a.doc"], "format"),
        (["data.csv", FORMULA, "--at", "z=1"], "--slopes"),
        (["data.csv", FORMULA, "--seed", "1"], "--bootstrap"),
        (["data.csv", FORMULA, "--alpha", "5"], "alpha"),
    ],
)
def test_a_users_error_is_one_message_and_changes_nothing(
    run, tmp_path, capsys, arguments, message
):
    (tmp_path / "link.png").symlink_to("data.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(SystemExit, match=f"^error: [^\n]*{message}[^\n]*$"):
        run("fit", *arguments)
    assert capsys.readouterr().out == ""
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "command", [[], ["fit"], ["patterns"], ["show"], ["data"], ["study"], ["build"]]
)
def test_help_has_examples(run, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        run(*command, "--help")
    assert "example" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@pytest.mark.parametrize(
    "endless",
    [
        ["--method", "ni", "--grid-points", "300000", "--starts", "100000"],
        ["--bootstrap", "10000000"],
        ["--bootstrap", "10000000", "--jobs", "2"],
    ],
    ids=["fit", "bootstrap", "workers"],
)
def test_ctrl_c_stops_long_work(tmp_path, endless):
    knock_out(draw(300, seed=1), seed=1, x=0.4, z=0.4).to_csv(path := tmp_path / "data.csv")
    command = [*COMMAND, "fit", path, "y ~ x * z + w^2", *endless]

    def listen():  # a shell starts its background jobs deaf to Ctrl-C
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        try:
            assert "warning" in process.stderr.readline()  # about w^2, so the imports are over
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[1]
            assert said.splitlines()[-1] == "interrupted"
            assert "Traceback" not in said
            # If it lands in an import that calls exec, Python ends by the signal, whatever catches
            # it. A shell shows that as 130 too.
            assert process.returncode in (130, -signal.SIGINT)
        finally:
            process.kill()


def test_a_level_may_hold_a_comma(run, frame):
    frame.replace({"h": {"no": "low, slow"}}).to_csv("odd.csv", index=False)
    printed = run(
        "fit", "odd.csv", "y ~ x * h", "--slopes", "x", "--at", 'h="low, slow",yes', "--json"
    )
    assert [row["h"] for row in json.loads(printed.out)["simple_slopes"]] == ["low, slow", "yes"]


def test_the_methods_paragraph_tells_of_the_bootstrap(run, tmp_path):
    run("fit", "data.csv", FORMULA, "--bootstrap", "20", "--report", "page.html")
    assert "We also drew 20 bootstrap" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_title_taken_for_the_header_names_the_flag(run, tmp_path):
    (tmp_path / "odd.csv").write_text("My study,wave one\ny,state\n1,AL\n2,NY\n3,SD\n")
    with pytest.raises(SystemExit, match="--header 2"):
        run("fit", "odd.csv", "y ~ 1")
    assert json.loads(run("fit", "odd.csv", "y ~ 1", "--header", "2", "--json").out)["nobs"] == 3


def test_south_dakota_is_no_summary_row(run, tmp_path):
    (tmp_path / "odd.csv").write_text("state,y\nAL,1\nNY,2\nSD,4\n")
    assert json.loads(run("fit", "odd.csv", "y ~ 1", "--json").out)["nobs"] == 3
