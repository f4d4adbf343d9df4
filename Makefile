PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS := false

.PHONY: demo test test-end-to-end lint docs benchmark

demo: $(VENV)/.has-base
	$(BIN)/pypsa-msep demo --out out

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal -rs -m "not end_to_end"

test-end-to-end: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal -rs -m end_to_end

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks headline

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
