PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# A file's tests stay on one worker, to share their fixtures. ARGS=-n0 runs them in one process.
# Tests start hundreds of interpreters, so these keep their bytecode and use one thread each.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: install demo check test lint bench constraints

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "panelvol needs Python 3.11; name it with PYTHON=")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) install --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/panelvol demo $(if $(PRICES),--prices "$(patsubst ~/%,$(HOME)/%,$(PRICES))") $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The quick loop. tests/sorting.py says how tests get their marks.
check: lint
	$(PYTEST) -m 'not (ray or browser or slow)' $(ARGS)

test: lint
	$(PYTEST) $(ARGS)

bench: .venv/bench-installed
	$(BIN)/python -m benchmarks $(ARGS)

.venv/bench-installed: .venv/installed
	$(PIP) install --constraint constraints.txt --editable '.[bench]'
	touch $@

# Pin what is installed now, once the tests pass with it.
constraints: .venv/bench-installed
	$(PIP) list --format freeze --exclude panelvol --exclude pip --exclude setuptools > constraints.txt
