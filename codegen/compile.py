"""Stage 4: compile Cython source. setup.py builds every extension with these same settings."""

import contextlib
import io
import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Distribution, Extension
from setuptools.errors import CCompilerError, ExecError, PlatformError

from .errors import BuildError

PACKAGE = "momentem._engine.compiled"
NO_COMPILER = (
    "Building kernels needs a C compiler and Python's headers, and {cause}. On Debian or Ubuntu "
    "install build-essential and python3-dev; on macOS run `xcode-select --install`; on Windows "
    "install the Microsoft C++ Build Tools."
)


def extensions(sources: dict[str, str], headers: list[str], build: str) -> list[Extension]:
    """Translate Cython files, given by module name, to C in the folder `build`."""
    checked = os.environ.get("MOMENTEM_BOUNDS_CHECKS") == "1"
    # Never -march=native or -ffast-math: wheels are portable, and NaN marks a missing value.
    flags = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
    # Python asks that integers wrap, which none here does, and that slows every indexed loop.
    flags += ["-fno-wrapv", "-fstrict-overflow"]
    if sys.platform == "win32":
        flags = ["/O2"]
    if sys.platform == "linux":
        # GCC would otherwise unroll the loops over lanes before it looks for vectors.
        flags += ["--param=max-completely-peel-times=4", "--param=unroll-jam-max-unroll=1"]
        flags += ["-fno-plt"]  # the contour calls the C library's log several times a row
    # C's own complex product checks for NaN, which stops vectorisation.
    macros: list[tuple[str, str | None]] = [("CYTHON_CCOMPLEX", "0")]
    modules = [
        Extension(name, [source], extra_compile_args=flags, define_macros=macros)
        for name, source in sources.items()
    ]
    translated: list[Extension] = cythonize(  # type: ignore[no-untyped-call]
        modules,
        build_dir=build,
        include_path=headers,
        quiet=True,
        compiler_directives={
            "auto_pickle": False,
            "boundscheck": checked,
            "cdivision": True,
            "initializedcheck": checked,
            "language_level": 3,
            "wraparound": False,
        },
    )
    return translated


def require_compiler() -> None:
    """Fail before the derivation, not after it. Windows finds its compiler by other means."""
    command = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if command and not shutil.which(command.split()[0]):
        raise BuildError(NO_COMPILER.format(cause=f"`{command.split()[0]}` was not found"))


def compile_module(name: str, files: dict[str, str], destination: Path) -> Path:
    """Compile one of the generated modules, and put it in the folder `destination`.

    The module arrives by one rename, so an interrupted or concurrent build leaves no half of it.
    """
    destination.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for file, text in files.items():
            Path(file).write_text(text, encoding="utf-8")
        modules = extensions({f"{PACKAGE}.{name}": f"{name}.pyx"}, [scratch], "build")
        command = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
        command.ensure_finalized()
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                command.run()
        except (CCompilerError, ExecError, PlatformError) as error:
            raise BuildError(NO_COMPILER.format(cause=f"compiling failed ({error})")) from error
        built = Path(command.get_ext_fullpath(modules[0].name))
        with tempfile.TemporaryDirectory(dir=destination, prefix=".arriving-") as beside:
            return Path(shutil.copy(built, beside)).replace(destination / built.name)
