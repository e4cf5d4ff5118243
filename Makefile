# Each target sets up what it needs in .venv. ARGS goes to its command: make test ARGS="-k sweep"
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The matrices are tiny, so BLAS threads only fight the test and sweep workers.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: run test lint bench setup compile

run: $(VENV)/.base
	$(BIN)/ehgo sitl $(ARGS)

test: compile
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m benchmarks $(ARGS)

setup: $(VENV)/.dev

# Once, so that the test workers do not each compile the same code.
compile: setup
	$(BIN)/python -c "import ehgo; ehgo.simulate(ehgo.load_config())"

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
		'ehgo needs Python 3.11 or later. Name one: make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.base
