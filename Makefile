PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: quickstart test test-system lint

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

quickstart: $(VENV)/.with-test
	$(BIN)/gesedd run quickstart --store results/quickstart.zarr
	$(BIN)/gesedd report results/quickstart.zarr -o results/quickstart.html

test: $(VENV)/.with-test
	$(BIN)/pytest -n 2

test-system: $(VENV)/.with-dev
	$(BIN)/pytest -m system

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
