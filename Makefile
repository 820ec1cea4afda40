PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test test-linux lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/hil demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

test-linux: $(INSTALLED)
	$(BIN)/python -m tests.linux.boot

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
