# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each process starts on its own stretch of the tests, so that neighbours share their solves.
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal
# The tests start many processes, and each would compile the package's source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow release-check lint benchmark

demo: $(VENV)/installed
	$(BIN)/mpoc solve hofstadter --Ly 6 --set V=0.1 --filling 1/3 --chi 256

test: $(VENV)/installed-test
	$(PYTEST)

test-slow: $(VENV)/installed-test
	$(PYTEST) -m 'slow and not release' --durations 20

release-check: $(VENV)/installed-test
	$(PYTEST) -m release
	PYTHON=$(PYTHON) bash .ci/check-install --every-way
	PYTHON=$(PYTHON) bash .ci/check-lowest

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/installed-benchmark
	$(BIN)/python -m benchmarks.compile_time
	$(BIN)/python -m benchmarks.against_tenpy
	$(BIN)/python -m benchmarks.against_block2
	$(BIN)/python -m benchmarks.spins
	$(BIN)/python -m benchmarks.boson_bases
	$(BIN)/python -m benchmarks.against_first_release
	$(BIN)/python -m benchmarks.large_chi
	$(BIN)/python -m benchmarks.choice_of_cell
	$(BIN)/python -m benchmarks.generated_problems
	$(BIN)/python -m benchmarks.long_range
	$(BIN)/python -m benchmarks.integrals

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
