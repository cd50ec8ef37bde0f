import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit  # noqa: F401 (a formula uses it)
from support.data import refuses

import momentem

RECODE = {0: 5, 1: 40.5, 2: -7}
LOOKUP = pd.Series(np.arange(20.0) ** 2, index=range(19, -1, -1))
CHOSEN = {1, 2, 3}
EDGES = (-np.inf, -0.5, 0.5, np.inf)
SMALL = np.float32(0.1)


@pytest.mark.parametrize(
    "term",
    [
        "school.replace(RECODE)",
        "school.map(LOOKUP)",
        "school.isin(CHOSEN)",
        "pd.cut(w, EDGES)",
        "expit(w * SMALL)",
        "np.maximum(w, w.median())",
        "w.clip(w.quantile(0.1), w.quantile(0.9))",
        "np.exp(w / np.std(w))",
        "ifelse(w > median(w), 'high', 'low')",
    ],
)
def test_a_saved_result_predicts_any_rows_as_the_fit_did(frame, tmp_path, term):
    result = momentem.fit(f"y ~ x + {term}", frame)
    result.save(tmp_path / "fit.json")
    rows = frame[frame["w"] < -0.2]
    assert_allclose(result.predict(rows), result.predict(frame)[rows.index])
    assert_array_equal(momentem.load(tmp_path / "fit.json").predict(rows), result.predict(rows))


def test_a_constant_changed_after_the_fit(frame):
    recode = dict(RECODE)
    result = momentem.fit("y ~ school.replace(recode)", frame)
    before, recode[0] = result.predict(frame), 99
    assert_array_equal(result.predict(frame), before)


def test_a_function_that_looks_at_other_rows_is_refused(frame):
    def winsorise(values):
        return values.clip(*values.quantile([0.1, 0.9]))

    def trim(values):
        return values.clip(upper=values.median() + 10)

    with refuses("depends on the other rows"):
        momentem.fit("y ~ winsorise(w)", frame).predict(frame)
    with refuses("depends on the other rows"):
        momentem.fit("y ~ trim(w)", frame).predict({"w": [0, 1, 50]})


def as_version_1(document):
    model = document["model"]
    for key in ("scores", "ranges", "terms", "labels"):
        del model[key]
    del model["design"]["outcome_part"], model["design"]["stated_offset"], document["unsaved"]
    for variable in [model["outcome"], *model["variables"]]:
        variable["state"] = {}
    del document["check"], model["family"], model["link"], model["design"]["dropped_intercept"]
    fit, values, inference = document["fit"], document["parameters"], document["inference"]
    del fit["notes"], fit["options"]["flexible"], fit["options"]["components"]
    values |= values.pop("members")[0]["components"][0] | {"scale": np.exp(values.pop("own")[0])}
    inference["cov"] = [row[:-1] for row in inference.pop("joint_cov")[:-1]]
    return document | {"version": 1, "constants": {"RECODE": RECODE}}


def test_version_1_regains_its_terms_scores_and_keys(frame, tmp_path):
    frame = frame.assign(**{"Q[1]: a": frame["v"], "g": frame["g"] + ": [x]"})
    frame.attrs["labels"] = {"x": "Stress", "unused": "Other"}
    formula = "y ~ I(x + z) * C(h, contr.sum) + g * `Q[1]: a` + poly(w, 2) + school.replace(RECODE)"
    result = momentem.fit(formula, frame)
    result.save(path := tmp_path / "fit.json")
    today = json.loads(path.read_text())["model"]
    assert (today["labels"], today["terms"]["g"]) == ({"x": "Stress"}, [3, 4])
    path.write_text(json.dumps(as_version_1(json.loads(path.read_text()))))
    loaded = momentem.load(path)
    assert_array_equal(loaded.predict(frame), result.predict(frame))
    loaded.save(path)
    again = json.loads(path.read_text())["model"]
    assert (again["terms"], again["scores"]) == (today["terms"], today["scores"])


def test_a_file_cannot_have_any_module_imported(tmp_path):
    momentem.load(Path(__file__).with_name("version_1.json")).save(path := tmp_path / "fit.json")
    path.write_text(
        json.dumps(json.loads(path.read_text()) | {"constants": {"m": {"library": ["json"]}}})
    )
    with refuses("damaged"):
        momentem.load(path)
