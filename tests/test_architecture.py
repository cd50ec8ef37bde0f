"""Heavy libraries stay out, and the public surface is what the manual says it is."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import momentem

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "momentem.fit('Ozone ~ Solar.R * Wind', momentem.load_dataset('airquality')).summary()",
            {"sympy", "Cython.Build", "matplotlib"},
        ),
        ("import momentem._cli", {"numpy", "pandas"}),
        ("import momentem._inference.fits.refits", {"pandas"}),
    ],
)
def test_heavy_libraries_stay_out(code, absent):
    """SciPy itself looks up Cython's version on import, so the test is for the compiler."""
    program = f"import sys, momentem; {code}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "momentem" in loaded
    assert not absent & set(loaded)


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [
        *momentem.__all__,
        *dir(momentem.Result),
        *dir(momentem.Bootstrap),
        *dir(momentem.Study),
        *dir(momentem.kernels),
    ]
    assert all(getattr(momentem, name) for name in momentem.__all__)
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    assert not [name for name in names if name[0] != "_" and name not in listed]


@pytest.mark.parametrize("file", sorted(ROOT.glob("src/momentem/_cli/*.py")), ids=lambda f: f.name)
def test_the_command_touches_nothing_private(file):
    """import-linter sees to the modules, and this to the names in them."""
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    names = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
    names += [node.name for node in nodes if isinstance(node, ast.alias)]
    assert not [name for name in names if name.startswith("_") and name != "__version__"]
