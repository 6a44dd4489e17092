PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PEERS := benchmarks/.peers
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

.PHONY: run test test-all soak lint docs bench wheel lock

run: $(VENV)/run.stamp
	$(BIN)/marketsim run credit-crunch

test: $(VENV)/dev.stamp
	$(PYTEST) -m "not slow"

# The quick tests, and then the slow acceptance tests.
test-all: test
	$(PYTEST) -m slow

# The random tests, with new examples and 25 times as many.
soak: $(VENV)/dev.stamp
	$(BIN)/pytest -q -n auto -m hypothesis --hypothesis-profile soak

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The pages of docs/reference.
docs: $(VENV)/run.stamp
	$(BIN)/python docs/generate.py

# make bench ONLY=order_book runs one.
bench: $(VENV)/run.stamp $(PEERS)/peers.stamp
	$(BIN)/python benchmarks/run.py $(ONLY)

wheel: $(VENV)/dev.stamp
	rm -rf dist
	$(BIN)/python -m build --wheel

# Needs uv on the PATH.
lock:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("marketsim needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/run.stamp: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable .
	@touch $@

$(VENV)/dev.stamp: $(VENV)/run.stamp
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	@touch $@

$(PEERS)/peers.stamp: benchmarks/peers.txt | $(BIN)/python
	$(BIN)/python -m venv --clear $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement benchmarks/peers.txt
	@touch $@
