PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# mypy and dbt need different versions of pathspec, so the linters live apart.
LINT := $(VENV)-lint
# Each worker has a core, so more threads in numpy would only compete. The tests start hundreds of
# processes, which share their compiled modules.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: demo test test-slow test-integration test-rest lint bench trials constants

demo: $(VENV)/.installed
	$(BIN)/postfc demo

test: $(VENV)/.installed-test
	$(PYTEST) -m "not slow and not integration"

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m slow

test-integration: $(VENV)/.installed-integration
	$(PYTEST) -m integration

# The two above in one run, so that neither worker waits for the other in between.
test-rest: $(VENV)/.installed-integration
	$(PYTEST) -m "slow or integration"

lint: $(LINT)/.installed
	$(LINT)/bin/ruff check .
	$(LINT)/bin/ruff format --check .
	$(LINT)/bin/mypy
	$(LINT)/bin/lint-imports --no-cache

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

trials: $(VENV)/.installed
	$(BIN)/python -m benchmarks.methods $(ARGS)

constants: $(VENV)/.installed
	$(BIN)/python -m benchmarks.fit_auto $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(LINT)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LINT)
	$(LINT)/bin/python -m pip install --quiet --editable ".[lint]"
	touch $@
