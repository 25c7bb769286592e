PYTHON ?= python3
JOBS ?= 2
BIN := .venv/bin

.PHONY: demo lint test test-all test-oldest test-python bench gallery

.venv/installed: setup.cfg
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@

demo: .venv/installed
	$(BIN)/python examples/demo.py

gallery: .venv/installed
	$(BIN)/python docs/draw_gallery.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test: lint
	$(BIN)/pytest -q -n $(JOBS) -m "not slow"

test-all: lint
	$(BIN)/pytest -q -n $(JOBS)

# The default tier, on the oldest versions that setup.cfg allows.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -n 's/^ *\([a-z0-9]*\)>=\(.*\)/\1==\2/p' setup.cfg > build/oldest/pins.txt
	build/oldest/bin/pip install --quiet --disable-pip-version-check -c build/oldest/pins.txt -e ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/build/oldest/cache build/oldest/bin/pytest -q -n $(JOBS) -m "not slow"

# The default tier on another interpreter, as in `make test-python PYTHON=python3.14`.
test-python:
	$(PYTHON) -m venv --clear build/python
	build/python/bin/pip install --quiet --disable-pip-version-check -e ".[dev]"
	build/python/bin/pytest -q -n $(JOBS) -m "not slow"

bench: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[bench]"
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/against_release.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/pictures.py
