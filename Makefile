PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
DEMO := demo/$(shell date +%Y%m%d-%H%M%S)

.PHONY: demo check test

demo: $(VENV)/.agents
	$(BIN)/swipt benchmark --scenario tight --scheme ts --preset quick --out $(DEMO)/tight
	$(BIN)/swipt train --scheme ts --scenario battery --algorithm actor-critic --steps 100000 \
		--checkpoints 5 --out $(DEMO)/run
	$(BIN)/swipt benchmark just-trained=$(DEMO)/run --scenario battery --scheme ts --preset quick \
		--out $(DEMO)/battery

check: SELECTED = -m "not slow"
check test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/swipt compile
	$(BIN)/pytest --numprocesses 2 --quiet $(SELECTED)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.agents: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[agents]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[agents,cluster,minari,dev]"
	touch $@ $(VENV)/.agents
