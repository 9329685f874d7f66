PYTHON ?= python3
NEWEST_PYTHON ?= 3.13
BIN := .venv/bin
UV := $(BIN)/uv --quiet

.PHONY: demo check test lint bench versions constraints

demo: .venv/demo.installed
	$(BIN)/python examples/demo.py

# The linters, and the tests that tests/conftest.py does not list as slow.
check: lint
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not slow' $(ARGS)

test: .venv/test.installed
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench.installed
	$(BIN)/python -m benchmarks $(ARGS)

# The two environments of tests/test_versions.py.
versions: .venv/lowest.installed .venv/newest.installed

# The versions that the image is built with.
constraints: .venv/test.installed
	$(UV) pip compile pyproject.toml --extra all --python-version 3.13 --python-platform linux \
		--upgrade --no-annotate --custom-compile-command 'make constraints' -o deploy/constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[plot,sklearn]'
	touch $@

.venv/test.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@

.venv/bench.installed: .venv/test.installed
	$(BIN)/python -m pip install --quiet --editable '.[test,bench]'
	touch $@

.venv/lowest.installed: .venv/test.installed
	$(UV) venv --clear --python $(BIN)/python .venv/lowest
	$(UV) pip install --python .venv/lowest --resolution lowest-direct -r pyproject.toml --extra s3
	touch $@

.venv/newest.installed: .venv/test.installed
	$(UV) venv --clear --python $(NEWEST_PYTHON) .venv/newest
	$(UV) pip install --python .venv/newest -r pyproject.toml --extra s3
	touch $@
