PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each worker has a core, so more threads in numpy would only compete.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: demo test test-slow test-integration lint bench trials

demo: $(VENV)/.installed
	$(BIN)/postfc demo

test: $(VENV)/.installed-test
	$(PYTEST) -m "not slow and not integration"

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m slow

test-integration: $(VENV)/.installed-integration
	$(PYTEST) -m integration

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

trials: $(VENV)/.installed
	$(BIN)/python -m benchmarks.methods $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
