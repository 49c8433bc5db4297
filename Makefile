# Every target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: demo test lint validate bench docs

demo: .venv/run.stamp
	$(BIN)/navloop run lunar-pair

# ALL=1 adds the slow tests, as CI does.
test: .venv/dev.stamp
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist worksteal $(if $(ALL),,-m 'not slow')

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ONLY=name runs one part. The peers' BLAS is left to pick its best kernels for this processor.
validate: .venv/dev.stamp
	$(ONE_THREAD) $(BIN)/python -m tests.validation $(ONLY)

bench: .venv/bench.stamp
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(ONE_THREAD) $(BIN)/python -m tests.benchmarks $(ONLY)

docs: .venv/dev.stamp
	$(BIN)/python -m tests.reference

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("navloop needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/run.stamp

.venv/bench.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev,bench]'
	touch $@ .venv/dev.stamp .venv/run.stamp
