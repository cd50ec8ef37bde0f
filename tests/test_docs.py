"""Every code sample in the manual runs, page by page, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def samples(page):
    found = []
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        lines = text.replace("\\\n", "").splitlines() if language == "sh" else []
        commands = [
            line for line in lines if line.startswith(("momentem ", "python -m codegen show"))
        ]
        found += [("python", text)] if language == "python" else [("sh", line) for line in commands]
    return found


@pytest.mark.filterwarnings("default::momentem.MomentemWarning")
@pytest.mark.parametrize("page", [*filter(samples, PAGES)], ids=lambda page: page.name)
def test_the_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    names = {}
    for language, text in samples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            run = subprocess.run(text, shell=True, capture_output=True, text=True)
            assert run.returncode == 0, f"{text}\n{run.stderr}"
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub(r"`[^`\n]*`", "", prose))
    assert not [link for link in links if not (page.parent / link).exists()]
