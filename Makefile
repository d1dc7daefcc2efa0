PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# tests/conftest.py groups the tests by their fixtures. Three workers keep two cores busy while one
# waits for Ray. ARGS=-n0 runs them in one process.
# Tests start hundreds of interpreters, so these keep their bytecode and use one thread each.
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder
QUICK := -m 'not (ray or browser or slow)'
# The variable is for pyenv, whose shims otherwise know only the version in use.
OLDEST_PYTHON ?= PYENV_VERSION=3.11 python3.11
NEWEST_PYTHON ?= PYENV_VERSION=3.13 python3.13
UV := build/uv/bin/uv --quiet

.PHONY: install demo check test lint docs compiled sweep image-test versions lowest newest bench constraints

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

check: lint
	$(PYTEST) $(QUICK) $(ARGS)

# The manual as a site, in build/site. A broken link fails it.
docs: install
	$(BIN)/mkdocs build

# Beside the linters. From an empty cache, every worker and actor would compile the same kernels.
compiled: install
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m tests.warm

test: install
	$(MAKE) --jobs 2 compiled lint docs
	$(PYTEST) $(ARGS)

sweep: install
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.faults.sweep $(ARGS)

image-test: install
	$(BIN)/python -m tests.image $(ARGS)

# The quick tests and the demo, at both ends of what pyproject.toml allows.
versions: lowest newest

lowest: VERSIONS = --resolution lowest-direct
lowest: INTERPRETER = $(OLDEST_PYTHON)
newest: INTERPRETER = $(NEWEST_PYTHON)
lowest newest: BIN = build/$@/bin
lowest newest: export NUMBA_CACHE_DIR = $(CURDIR)/build/$@/compiled
lowest newest: build/uv/bin/uv
	$(INTERPRETER) -m venv --clear --without-pip build/$@
	$(UV) pip compile --python $(BIN)/python $(VERSIONS) pyproject.toml -o build/$@/pins >/dev/null
	$(UV) pip install --python $(BIN)/python --constraint build/$@/pins --editable '.[dev]'
	@$(BIN)/python --version && grep -E '^(numba|numpy|pandas|pyarrow|ray|scipy)==' build/$@/pins
	$(PYTEST) $(QUICK) $(ARGS)
	$(BIN)/panelvol demo --exit --port 0

# pip cannot choose the lowest versions.
build/uv/bin/uv:
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip --disable-pip-version-check --quiet install uv

bench: .venv/bench-installed
	$(BIN)/python -m benchmarks $(ARGS)

# Of universal-portfolios only the price files are read, and it would hold pandas back.
.venv/bench-installed: .venv/installed
	$(PIP) install --constraint constraints.txt --editable '.[bench]'
	$(PIP) install --no-deps universal-portfolios==0.4.17
	touch $@

# Pin what is installed now, once the tests pass with it.
constraints: .venv/bench-installed
	$(PIP) list --format freeze --exclude panelvol --exclude pip --exclude setuptools \
		--exclude universal-portfolios > constraints.txt
