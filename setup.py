import sys
from pathlib import Path

from setuptools import find_packages, setup

# Build back ends do not put the project on the path.
sys.path.insert(0, str(Path(__file__).parent))

from codegen.compile import MODULE, extensions

SOURCES = {
    MODULE: "generated/moments.pyx",
    "momentem._engine.integrals": "src/momentem/_engine/integrals.pyx",
    "momentem.kernels": "src/momentem/kernels.pyx",
}

modules = extensions(SOURCES, "generated", "build/cython")
for module in modules:
    # This is also what puts the Cython source in the sdist.
    cython = [
        *Path("generated").iterdir(),
        *Path("src").rglob("*.pyx"),
        *Path("src").rglob("*.pxi"),
    ]
    module.depends = sorted(path.as_posix() for path in cython)

setup(
    # The generator is installed inside the package: `codegen` is someone else's name.
    packages=[*find_packages("src"), "momentem._codegen"],
    package_dir={"": "src", "momentem._codegen": "codegen"},
    package_data={"": ["*.csv", "*.pyi", "py.typed", "templates/*"]},
    include_package_data=False,
    ext_modules=modules,
    options={"build_ext": {"parallel": True}},
)
