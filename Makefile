PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
DEMO := demo/$(shell date +%Y%m%d-%H%M%S)

.PHONY: demo test

demo: $(VENV)/.agents
	$(BIN)/swipt train --scheme ts --scenario tight --steps 200000 --checkpoints 8 --out $(DEMO)/run
	$(BIN)/swipt benchmark just-trained=$(DEMO)/run --scenario tight --preset quick --out $(DEMO)/results

test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/swipt compile
	$(BIN)/pytest --numprocesses 2 --quiet

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.agents: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[agents]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[agents,cluster,minari,dev]"
	touch $@ $(VENV)/.agents
