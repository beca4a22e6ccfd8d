PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs screenshots stack faults bench

demo: .venv/.installed
	$(BIN)/sleepsite demo $(ARGS)

test: .venv/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/sleepsite makemigrations --check --dry-run

docs: .venv/.installed-dev
	$(BIN)/mkdocs build $(ARGS)

screenshots: .venv/.installed-dev
	$(BIN)/python docs/build/screenshots.py

stack: .venv/.installed
	$(BIN)/python -m deploy.stack $(ARGS)

ROUNDS ?= 5
faults: .venv/.installed-dev
	SLEEPSITE_FAULT_ROUNDS=$(ROUNDS) $(BIN)/python -m pytest tests/deploy --timeout 3600 $(ARGS)

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sleepsite needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@

.venv/.installed-dev: requirements-dev.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt -e .
	touch .venv/.installed $@
