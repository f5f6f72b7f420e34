PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench install

run: install  ## Serve the demo
	$(BIN)/manyways serve --demo

test: .venv/.dev  ## Run the tests
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

lint: .venv/.dev  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install  ## Compare with other routers and solvers
	$(BIN)/python -m benchmarks

install: .venv/.installed  ## Leave the command in .venv/bin/manyways

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Manyways needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check -c constraints.txt -e .
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/pip install --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
