BIN := .venv/bin
CODE := src tests benchmarks scripts

.PHONY: setup demo test test-quick coverage lint format bench dist check-dist test-newer test-newest docs examples

setup: .venv/.ready-base

.venv/.ready-base: pyproject.toml scripts/setup.sh scripts/packages.sh r_scripts/install.R
	@bash scripts/setup.sh base
	@touch $@

.venv/.ready-%: .venv/.ready-base
	@bash scripts/setup.sh $*
	@touch $@

demo: setup
	$(BIN)/dosebands demo

# Compiled first, as the tests start many processes, and Python may be told not to keep bytecode.
test: setup .venv/.ready-test
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m pytest -n auto --maxprocesses 4

coverage: setup .venv/.ready-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --cov --cov-branch --cov-config "$(CURDIR)/pyproject.toml"

test-quick: setup .venv/.ready-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow"

lint: setup .venv/.ready-lint
	$(BIN)/python -m flake8 $(CODE)
	$(BIN)/python -m black --check --quiet --diff $(CODE)
	$(BIN)/python -m isort --check $(CODE)
	$(BIN)/python -m mypy
	Rscript scripts/lint.R

format: setup .venv/.ready-lint
	$(BIN)/python -m isort --quiet $(CODE)
	$(BIN)/python -m black --quiet $(CODE)

docs: setup .venv/.ready-docs
	$(BIN)/python -m mkdocs build --strict

# Runs the manual's examples, and writes their output and pictures into it.
examples: setup
	$(BIN)/python scripts/examples.py

# One row: make bench ROW=grid
bench: setup .venv/.ready-bench
	$(BIN)/python -m benchmarks.speed $(ROW)

dist: setup
	rm -rf dist
	$(BIN)/python -m hatchling build

check-dist: dist
	bash scripts/check-dist.sh

test-newer: setup
	bash scripts/test-newer.sh trixie

test-newest: setup
	bash scripts/test-newer.sh sid
