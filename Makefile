PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
DEMO := demo/$(shell date +%Y%m%d-%H%M%S)
# The install compiles no bytecode, so the first import must keep it. Many containers forbid that.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs lint kernels check test

demo: $(VENV)/.agents
	$(BIN)/python examples/first_task.py 100000 $(DEMO)

docs: $(VENV)/.dev
	$(BIN)/python tools/build_site.py

check: SELECTED = -m "not slow"
test: ALSO = docs
check test: $(VENV)/.dev
	$(MAKE) --jobs 2 lint $(ALSO) kernels
	$(BIN)/pytest --numprocesses 2 --dist worksteal --quiet $(SELECTED)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kernels: $(VENV)/.dev
	$(BIN)/swipt compile

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.agents: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[agents]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[agents,cluster,minari,docs,dev]"
	touch $@ $(VENV)/.agents
