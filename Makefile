PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
NODE_MODULES := tests/node_modules/.installed

# Tests and benchmarks start many processes, which would each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench

demo: $(INSTALLED) $(NODE_MODULES)
	@$(BIN)/python -m tests.demo

test: $(INSTALLED) $(NODE_MODULES)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m bot.cli.reference > docs/rules.md

bench: $(INSTALLED) $(NODE_MODULES)
	$(BIN)/python -m benchmarks

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

# GitHub's API description and older PostgreSQL servers. Tests that need them are skipped without npm.
$(NODE_MODULES): tests/package.json
	@if command -v npm >/dev/null; then \
		(cd tests && npm install --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error) && touch $@; \
	else echo "npm was not found: going on without GitHub's API description and PostgreSQL 10 to 14"; fi
