"""What each release offered and wrote, in the folder named after it, still works."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from public_surface import public_surface
from write_release import COMMANDS, FITS, STUDY, air, answers

import momentem
from momentem._cli import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
FMI = 6  # its column in a table
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def every_pinned(names):
    """A release has files for the kinds of fit and output that it offered."""
    pairs = [(r, name) for r in RELEASES for name in names if (r / f"{name}.json").exists()]
    return pytest.mark.parametrize(
        ("release", "name"), pairs, ids=[f"{release.name}-{name}" for release, name in pairs]
    )


def stored(release, name):
    return json.loads((release / name).read_text(encoding="utf-8"))


@every_release
def test_every_name_argument_and_flag_keeps_its_place_and_default(release):
    today, then = public_surface(), stored(release, "surface.json")
    assert {name: today.get(name) for name in then} == then
    for name in today.keys() - then.keys():  # nothing new may be demanded of an old call
        is_required = today[name].endswith(("required", "True)"))
        owner = name.rpartition("(" if "(" in name else " ")[0]
        assert not (is_required and (owner in then or f"{owner} -h" in then)), name


@every_pinned(FITS)
def test_a_saved_result_opens_whole_and_can_be_saved_again(release, name, tmp_path):
    loaded = momentem.load(release / f"{name}.json")
    loaded.save(tmp_path / "again.json")
    for result in (loaded, momentem.load(tmp_path / "again.json")):
        found = answers(result)
        for key, expected in stored(release, "answers.json")[name].items():
            # SciPy 1.11 has the t quantile to ten digits, and a limit near 0 keeps fewer.
            assert_allclose(found[key], expected, rtol=1e-7, atol=1e-12, err_msg=key)


@pytest.mark.filterwarnings("ignore:The counts are overdispersed")  # as the Poisson fit's are
@every_pinned(FITS)
def test_the_same_call_gives_the_same_numbers(release, name):
    formula, options = FITS[name]
    found = answers(momentem.fit(formula, air(), **options))
    if options.get("flexible"):
        # How its working model is chosen may improve, so its numbers are kept only roughly.
        today, then = (
            np.array(found["table"]),
            np.array(stored(release, "answers.json")[name]["table"]),
        )
        assert_allclose((today[:, 0] - then[:, 0]) / then[:, 1], 0, atol=0.3)
        assert_allclose(today[:, 1], then[:, 1], rtol=0.15)
        return
    for key, expected in stored(release, "answers.json")[name].items():
        if name == "weighted" and release.name == "3e841e1":
            # That release let the weights of rows without an outcome move the small-sample factor,
            # and so t, p and the limits. tests/inference has the right values.
            kept = {"table": [0, 1, 6, 7, 8, 9], "slopes": [0, 1, 2], "boundaries": []}.get(key)
            if kept is not None:
                found[key], expected = (np.take(v, kept, axis=-1) for v in (found[key], expected))
        if key == "table" and "family" in options:
            # This FMI is from draws. In the release itself it moves by 1e-4 when `tol` does.
            found[key], expected = np.array(found[key]), np.array(expected)
            assert_allclose(found[key][:, FMI], expected[:, FMI], atol=1e-3)
            found[key][:, FMI] = expected[:, FMI]
        assert_allclose(found[key], expected, rtol=2e-5, atol=1e-7, err_msg=key)


def assert_holds(today, then, where=""):
    if isinstance(then, dict):
        for key in then.keys() - {"n_iter"}:
            assert_holds(today[key], then[key], f"{where}/{key}")
    elif isinstance(then, list):
        for place, pair in enumerate(zip(today, then, strict=True)):
            assert_holds(*pair, f"{where}/{place}")
    elif isinstance(then, float):
        assert today == pytest.approx(then, rel=1e-5, abs=1e-9), where
    elif where == "/check/text":  # it quotes how far the flexible fit moves
        assert re.sub(r"[\d.]+ standard", "", today) == re.sub(r"[\d.]+ standard", "", then)
    else:
        assert today == then, where


@every_pinned(COMMANDS)
def test_the_json_output_keeps_every_key_and_value(release, name, capsys):
    main(COMMANDS[name])
    assert_holds(json.loads(capsys.readouterr().out), stored(release, f"{name}.json"))


@every_release
def test_a_study_folder_is_reported_and_extended(release, tmp_path):
    shutil.copy(release / "study" / "study.sqlite", tmp_path)
    main(["study", str(tmp_path), *STUDY])
    then = pd.read_csv(release / "study" / "overall.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "overall.csv"), then)
    main(["study", str(tmp_path), *STUDY, "--replications", "3"])
    assert pd.read_csv(tmp_path / "overall.csv")["fits"].tolist() == [3, 3]
