# Every target sets up what it needs in .venv. To choose the interpreter: make PYTHON=python3.12 demo
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for each in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$each -c '$(RECENT)' 2>/dev/null && echo $$each && exit; done; echo python3)
BIN := .venv/bin
READY := .venv/ready
# Packages are installed without bytecode, so each module must be allowed to keep its own on first use.
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: help setup demo test test-slow test-all lint bench validity refresh-docs

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-13s %s\n", $$1, $$2}'

setup: $(READY) ## Install Hermes MI and its development tools in .venv

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c '$(RECENT)' 2>/dev/null || { \
		echo "Hermes MI needs Python 3.11 or later, but $(PYTHON) gives: $$($(PYTHON) -V 2>&1)" >&2; \
		echo "Install a newer one, or name it: make PYTHON=/path/to/python3.11 $(MAKECMDGOALS)" >&2; exit 1; }
	@test -x $(BIN)/pip || $(PYTHON) -m venv --clear .venv || { \
		echo "Python cannot make a virtual environment. On Debian or Ubuntu: apt install python3-venv" >&2; exit 1; }
	@echo "Installing into .venv. This takes a minute or two, once."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e '.[dev]'
	@touch $@

demo: $(READY) ## Take the example study through the three services, and print the pooled table
	@$(BIN)/python examples/demo.py

test: $(READY) ## Run the quick tests
	$(BIN)/pytest -m "not slow" -n 2

test-slow: $(READY) ## Run the tests with real services and long simulations
	$(BIN)/pytest -m slow -n 2 --dist loadfile

test-all: test test-slow ## Run both

lint: $(READY) ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY) ## Time Hermes MI beside its peers; on your own table with TABLE=file.csv MODEL='y ~ x'
	$(BIN)/python -m benchmarks.speed $(if $(TABLE)$(MODEL),--table "$$TABLE" --model "$$MODEL")

validity: $(READY) ## Measure bias and coverage in simulated studies
	$(BIN)/python -m benchmarks.validity

refresh-docs: $(READY) ## Rewrite the output that the manual shows
	REFRESH_DOCS=1 $(BIN)/pytest tests/test_docs.py -k examples_run -m "not slow" -n 2
