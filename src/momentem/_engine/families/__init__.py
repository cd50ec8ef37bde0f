"""The outcome families. Each is a file of its name, and listing them imports none."""

from pkgutil import iter_modules

_FILES = [file.name for file in iter_modules(__path__) if not file.name.startswith("_")]
NAMES = tuple(sorted(_FILES, key=lambda name: (name != "gaussian", name)))
