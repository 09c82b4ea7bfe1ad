# Each target installs what it needs into .venv. It takes only Python 3.11 or newer.

VENV ?= .venv
BIN := $(VENV)/bin
PYTHON ?= $(shell for python in python3 python3.15 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
INSTALL := $(BIN)/uv pip install --quiet --system-certs --python $(BIN)/python -c constraints.txt

# uv leaves bytecode to the first import. Without it, each process takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test lint test-compose benchmark

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-13s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.installed ## Run the paper's example on two sites and a coordinator
	$(BIN)/fedmst demo

# One worker more than there are cores, since many tests wait for a service. The files go in
# the order of their names, which puts the quick ones last, so that the workers end together.
test: $(VENV)/.installed-test ## Run the tests on every core; ARGS go to pytest
	$(BIN)/pytest --numprocesses $$(($$(getconf _NPROCESSORS_ONLN) + 1)) \
		--dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.installed-test $(VENV)/.installed-lint ## Check style, types and imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test-compose: $(VENV)/.installed-test ## Build the image and test the Compose files; needs Docker
	$(BIN)/pytest tests/deployment/compose $(ARGS)

benchmark: $(VENV)/.installed-bench ## Run the benchmarks; ARGS go to them
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/uv:
	$(or $(PYTHON),$(error No Python 3.11 or newer was found. Name one with PYTHON=PATH)) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt uv

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[$*]'
	@touch $@ $(VENV)/.installed
