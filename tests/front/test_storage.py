import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special
from support.data import knock_out, refuses

import momentem

OFFSET = 3


def assert_same(copy, result, frame):
    assert str(copy.summary(listwise=True)) == str(result.summary(listwise=True))
    assert_frame_equal(copy.patterns, result.patterns)
    assert_frame_equal(copy.predict(frame, sd=True), result.predict(frame, sd=True))
    assert_frame_equal(copy.predictor_cov, result.predictor_cov)
    assert_frame_equal(copy.cov_params(), result.cov_params())


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ center(x) * z + g + b", {"auxiliary": ["v"], "use_t": False}),
        (
            "y ~ x * z + bs(w, df=4) + cr(v, df=3, constraints='center') + np.log(weight + OFFSET)",
            {"method": "ni"},
        ),
        ("y ~ x * z + C(school) + I(w > 0)", {"weights": "weight", "cluster": "pair"}),
    ],
)
def test_a_saved_result_does_all_but_resample(frame, tmp_path, formula, options):
    frame = knock_out(frame, 1, g=0.1, b=0.1)
    frame = frame.assign(pair=frame.index // 2, school=frame["school"] % 5)
    frame["y"] -= 0.5 * frame["w"] * ("w" not in formula)
    result = momentem.fit(formula, frame, **options)
    result.save(tmp_path / "fit.json")
    loaded = momentem.load(tmp_path / "fit.json")
    assert_same(loaded, result, frame[:20])
    assert_frame_equal(loaded.simple_slopes("x"), result.simple_slopes("x"))
    assert str(loaded.johnson_neyman("x", "z")) == str(result.johnson_neyman("x", "z"))
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "fit.json").read_bytes()
    with refuses("no rows"):
        loaded.bootstrap(10)


def test_format_version_1_still_opens():
    """The file is never regenerated: it stands for those that users have."""
    loaded, frame = (
        momentem.load(Path(__file__).with_name("version_1.json")),
        momentem.load_dataset("airquality"),
    )
    fresh = momentem.fit(loaded.formula, frame)
    assert_allclose(
        loaded.summary(listwise=True).as_frame().iloc[:, 1:],
        fresh.summary(listwise=True).as_frame().iloc[:, 1:],
        rtol=1e-5,
        atol=1e-7,
    )
    assert_allclose(loaded.predict(frame, sd=True), fresh.predict(frame, sd=True), rtol=1e-6)
    assert_allclose(loaded.simple_slopes("Wind"), fresh.simple_slopes("Wind"), rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(version=4), "Upgrade"),
        (lambda document: document.pop("format"), "not a whole saved result"),
        (
            lambda document: document["parameters"]["members"][0]["components"][0]["root"].pop(),
            "damaged",
        ),
        (lambda document: document["model"]["design"]["basis"].append(["q"]), "damaged"),
        (lambda document: document["parameters"].update(own=[None]), "damaged"),
    ],
)
def test_other_files_are_refused(result, tmp_path, change, message):
    result.save(path := tmp_path / "fit.json")
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with refuses(message):
        momentem.load(path)


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    (path := tmp_path / "fit.json").write_text("old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with refuses("No space left"):
        result.save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("fit.json", "old")]


@pytest.mark.parametrize("with_errors", [False, True])
def test_results_pickle(frame, with_errors):
    result = momentem.fit("y ~ x * z + g + special.expit(w)", frame)
    if with_errors:
        assert np.isfinite(result.bse).all()
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result, frame)
    assert_frame_equal(
        pickle.loads(pickle.dumps(copy.bootstrap(3, seed=1))).draws,
        result.bootstrap(3, seed=1).draws,
    )
    assert_allclose(result.predictor_mean["special.expit(w)"], special.expit(frame["w"]).mean())


def test_a_local_function_is_missed_only_by_predict(frame):
    def squash(values):
        return np.tanh(values)

    result = momentem.fit("y ~ x + squash(w)", frame)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.params.equals(result.params)
    with refuses("squash"):
        copy.predict(frame)
