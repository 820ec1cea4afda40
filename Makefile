PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test test-slow test-full test-states test-linux test-pi lint docs mutate bench

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/hil demo

# With COVERAGE=1 it also fails unless tests/control takes every branch of hil/control.
GATE := --cov=hil/control --cov-branch --cov-fail-under=100 --cov-report=term-missing:skip-covered
test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(if $(COVERAGE),$(GATE))

# Those that run in real time get the machine to themselves.
test-slow: $(INSTALLED)
	$(BIN)/pytest -m 'slow and not exhaustive' --numprocesses auto --maxprocesses 4 tests/control
	$(BIN)/pytest -m 'slow and not exhaustive' --ignore tests/control

# All that CI leaves out.
test-full: $(INSTALLED)
	$(BIN)/pytest -m exhaustive --numprocesses auto tests/control
	$(BIN)/pytest -m exhaustive --ignore tests/control

test-states: $(INSTALLED)
	$(BIN)/pytest -m 'slow or exhaustive' --numprocesses auto tests/control/sequencer/test_every_state.py

test-linux: $(INSTALLED)
	$(BIN)/pytest --verbose --exitfirst tests/linux/check_service.py

test-pi: $(INSTALLED)
	$(BIN)/pytest --verbose --exitfirst tests/linux/check_pi.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/reference/generate.py

mutate: $(INSTALLED)
	$(BIN)/python -m tests.mutation

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks
