PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test install lint format reference pins

demo: $(INSTALLED)  ## Run the synthetic demo, in demo/
	$(BIN)/strifle demo

test: $(INSTALLED)  ## Run the tests
	$(BIN)/pytest -n 2 --dist loadgroup

install: $(INSTALLED)  ## Make .venv, with every extra

lint: $(INSTALLED)  ## Check style, types and the workflow
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: $(INSTALLED)  ## Fix what can be fixed of the style
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

reference: $(INSTALLED)  ## Rewrite the config's schema and reference page
	$(BIN)/python -m strifle.config.reference

pins:  ## Record the versions in .venv as the tested ones
	$(BIN)/pip list --format=freeze --exclude strifle --exclude pip --exclude setuptools > constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "strifle needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
