# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: example test lint benchmark

example: .venv/installed
	python -m tests.synthetic exp/example
	adapt-tools adapt --num-passes=3 exp/example exp/example exp/example exp/example/adapted

test: .venv/installed
	python -m pytest

lint: .venv/lint-installed
	ruff check .
	ruff format --check .
	mypy
	shellcheck .ci/run adapt_tools/cli/launch.sh

benchmark: .venv/installed
	python -m compileall -q adapt_tools
	python -m tests.benchmarks

.venv/installed: pyproject.toml setup.py $(wildcard adapt_tools/kernels/*.h adapt_tools/kernels/*.cc)
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable '.[test]'
	touch $@

.venv/lint-installed: .venv/installed
	.venv/bin/python -m pip install --quiet --editable '.[lint]'
	touch $@
