"""Imports run one way, and the public surface is what the manual says it is."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import momentem

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "codegen": ["momentem", "numpy", "pandas"],
    "src/momentem/_engine": ["momentem._model", "momentem._results", "momentem._edges", "pandas"],
    "src/momentem/_model": ["momentem._results", "momentem._edges"],
    "src/momentem/_results": ["momentem._edges"],
}


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_a_layer_imports_only_those_below_it(folder):
    nodes = [
        node
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
    ]
    imported = {node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    assert imported
    assert not [name for name in imported if name.startswith(tuple(FORBIDDEN[folder]))]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "momentem.fit('Ozone ~ Solar.R * Wind', momentem.load_dataset('airquality')).summary()",
            {"sympy", "Cython.Build", "matplotlib"},
        ),
        ("import momentem._edges.cli", {"numpy", "pandas"}),
        ("import momentem._engine.resampling", {"pandas"}),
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
        *dir(momentem.kernels),
    ]
    assert all(getattr(momentem, name) for name in momentem.__all__)
    assert not [name for name in names if name[0] != "_" and name not in reference]
