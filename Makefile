PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS := false

.PHONY: demo test lint docs benchmark

demo: $(VENV)/.has-base
	$(BIN)/pypsa-msep demo --out out

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal -rs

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
