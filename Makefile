# Each target sets up what it needs in .venv. Only Python 3.11+ and a C compiler are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED_FROM := pyproject.toml setup.py codegen/compile.py codegen/instruction_sets.py \
	$(wildcard generated/*) \
	$(shell find src -name '*.pyx' -o -name '*.pxd')

.PHONY: demo test lint docs benchmark sanitize clean

demo: $(VENV)/built
	$(BIN)/momentem demo

test: $(VENV)/built $(VENV)/has-test
	$(BIN)/python -m pytest -q --numprocesses=auto --maxprocesses=4

lint: $(VENV)/built $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m codegen build --check

docs: $(VENV)/built $(VENV)/has-docs
	MPLBACKEND=agg NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

benchmark: $(VENV)/built $(VENV)/has-test
	$(BIN)/python benchmarks/speed.py

# The suite with bounds checks and AddressSanitizer (GCC on Linux), on a build of its own.
# CPython itself leaks at exit, and libstdc++ must be loaded early for C++ exceptions to work.
sanitize: $(VENV)/built $(VENV)/has-test
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -r codegen docs generated src tests *.md CITATION.cff LICENSE pyproject.toml setup.py build/sanitize
	cd build/sanitize && MOMENTEM_BOUNDS_CHECKS=1 LDFLAGS=-fsanitize=address \
		CFLAGS="-fsanitize=address -fno-omit-frame-pointer" \
		$(abspath $(BIN))/python setup.py -q build_ext --inplace --force
	cd build/sanitize && PYTHONPATH=$$PWD/src PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys --numprocesses=auto --maxprocesses=4

clean:
	rm -rf $(VENV) build dist src/*.egg-info
	find src -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(COMPILED_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# An extra's requirements are installed by name, which saves compiling the package again.
$(VENV)/has-%: pyproject.toml | $(VENV)/built
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('$<', 'rb'))['project']; \
		print(*project['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	mv $@.txt $@
