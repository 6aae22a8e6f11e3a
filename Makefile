PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest --numprocesses 2 --dist worksteal
LOWEST := build/lowest
INSTALL_LOWEST := $(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --only-binary :all:

.PHONY: compare test lint docs wheel test-lowest clean

compare: .venv/installed
	$(BIN)/fpsolve compare

test: .venv/test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python $(PYTEST)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --strict --follow-imports silent tests/typed_script.py
	$(BIN)/basedpyright --project tests --pythonpath $(BIN)/python

# From scratch, as Sphinx checks the links only of the pages that it rebuilds.
docs: .venv/dev
	rm -rf build/html docs/reference
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/html
	@echo "Open build/html/index.html"

wheel: $(LOWEST)/installed
	rm -rf dist
	$(BIN)/uv build --quiet --wheel --python $(BIN)/python
	$(INSTALL_LOWEST) --reinstall-package fpsolve dist/*.whl
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && cd "$$scratch" && \
		"$(CURDIR)/$(LOWEST)/bin/fpsolve" compare --plot compare.png

test-lowest: $(LOWEST)/installed
	$(INSTALL_LOWEST) --resolution lowest-direct --requirements pyproject.toml --extra test
	OPENBLAS_NUM_THREADS=1 PYTHONPATH="$(CURDIR)" $(LOWEST)/bin/python $(PYTEST)

clean:
	rm -rf .venv build dist docs/reference

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fpsolve needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/test: .venv/installed
	$(INSTALL) --editable ".[test]"
	touch $@

.venv/dev: .venv/installed
	$(INSTALL) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[dev]"
	touch $@ .venv/test

# The lowest version of each dependency that pyproject.toml allows, and no extras.
$(LOWEST)/installed: .venv/dev
	rm -rf $(LOWEST)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(LOWEST)
	$(INSTALL_LOWEST) --resolution lowest-direct --requirements pyproject.toml
	touch $@
