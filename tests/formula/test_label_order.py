import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.data import draw, refuses

import momentem


def rated(labels):
    frame = draw(200, 1)
    rank = (frame["y"].rank() - 1).astype(int) * len(labels) // 200
    return frame.assign(**{"rank": rank, "my answer": np.array(labels)[rank]})


@pytest.mark.parametrize("outcome", ["`my answer`", "C(`my answer`)"])
@pytest.mark.parametrize(
    "labels",
    [
        ["1", "2", "10"],
        ["-2", "-1", "0", "1.5"],
        ["Grade 2", "Grade 9", "Grade 10"],
        ["0", "1-4", "5-9", "10+"],
        ["Strongly disagree", "Disagree", "Neutral", "Agree"],
        ["low", "medium", "high"],
    ],
)
def test_the_order_offered_can_be_pasted(labels, outcome):
    frame = rated(labels)
    frame["my answer"] = frame["my answer"].astype("category")
    with refuses("no order") as refusal:
        momentem.fit(f"{outcome} ~ x", frame, family="ordinal")
    advice = re.search(r"as in (.*) ~", str(refusal.value))[1]
    expected = momentem.fit("rank ~ x", frame, family="ordinal")
    assert_allclose(momentem.fit(f"{advice} ~ x", frame, family="ordinal").params, expected.params)


@pytest.mark.parametrize(
    "labels",
    [["3 hours", "2 days", "1 week"], ["low", "high", "unsure"], ["never", "rarely", "seldom"]],
)
def test_no_order_is_offered_where_it_would_be_a_guess(labels):
    with refuses("<lowest>") as refusal:
        momentem.fit("`my answer` ~ x", rated(labels), family="ordinal")
    assert "['" not in str(refusal.value)
    assert all(label in str(refusal.value) for label in labels)
