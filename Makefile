PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
RUNNABLE := $(VENV)/.runnable
INSTALLED := $(VENV)/.installed
FLOORS := $(VENV)/floors
ADELIE := $(VENV)/adelie

.PHONY: demo test test-all floors install benchmark lint format reference pins

demo: $(RUNNABLE)  ## Install strifle with no extras, and run the synthetic demo in demo/
	$(BIN)/strifle demo

# The tests start processes, which may be set not to keep their bytecode.
test: $(INSTALLED)  ## Run the quick tests, which need no SLURM, PostgreSQL, browser or conda
	$(BIN)/python -m compileall -q strifle
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not service and not slow'

test-all: test  ## Run those, and then the others
	$(BIN)/pytest -n 2 --dist loadgroup -m 'service or slow'

floors: $(INSTALLED)  ## Run the readers' tests on the lowest versions that pyproject.toml allows
	$(PYTHON) -m venv $(FLOORS)
	grep -oE '"[][a-z0-9-]+>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(FLOORS)/lowest.txt
	$(FLOORS)/bin/pip install --quiet --constraint $(FLOORS)/lowest.txt --editable '.[test]'
	$(FLOORS)/bin/pytest -n 2 --dist loadgroup tests/readers tests/model tests/cohort

install: $(INSTALLED)  ## Make .venv, with every extra

benchmark: $(INSTALLED) $(ADELIE)  ## Measure speed beside other tools; ONLY=solver picks one
	ADELIE_PYTHON=$(ADELIE)/bin/python $(BIN)/python -m benchmarks $(ONLY)

lint: $(INSTALLED)  ## Check style, types and the workflow
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow config

format: $(INSTALLED)  ## Fix what can be fixed of the style
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow config

reference: $(INSTALLED)  ## Rewrite the config's schema and reference page
	$(BIN)/python -m docs.reference

pins:  ## Record the versions in .venv as the tested ones
	$(BIN)/pip list --format=freeze --exclude strifle --exclude pip --exclude setuptools > constraints.txt

$(RUNNABLE): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check --constraint constraints.txt --editable .
	@touch $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(RUNNABLE)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "strifle needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# It needs an older numpy. If it will not install, the benchmark reports it as absent.
$(ADELIE): | $(INSTALLED)
	$(PYTHON) -m venv $@
	-$@/bin/pip install --quiet adelie pandas
