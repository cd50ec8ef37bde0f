import os

import pytest
from hypothesis import settings
from support.data import draw, knock_out

import momentem

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def empty_kernel_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MOMENTEM_CACHE", str(tmp_path / "kernel-cache"))


@pytest.fixture
def complete():
    return draw(200, seed=1)


@pytest.fixture
def frame(complete):
    """With rows of every MDP."""
    return knock_out(complete, seed=2, y=0.15, x=0.25, z=0.25)


@pytest.fixture
def result(frame):
    return momentem.fit("y ~ x * z + w", frame)
