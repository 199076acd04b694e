# Each target sets up what it needs in .venv.
PYTHON ?= python3
EXTRAS := test,recipes
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export OPENBLAS_NUM_THREADS := 1
PYTEST := python -m pytest --numprocesses=auto --dist=loadfile --no-loadscope-reorder

.PHONY: demo test test-all sanitize lint benchmark reference compiled

demo: compiled
	recipes/demo/run.sh

test: compiled
	$(PYTEST) -m 'not slow'

test-all: compiled
	$(PYTEST)

sanitize: .venv/installed
	tests/kernels/sanitize.sh

lint: .venv/lint-installed
	ruff check .
	ruff format --check .
	mypy
	shellcheck --external-sources --source-path=SCRIPTDIR:recipes/lib \
	  .ci/run adapt_tools/cli/launch.sh recipes/*/*.sh tests/*/*.sh conf/*/*.sh

benchmark: compiled
	python -m tests.benchmarks

reference: .venv/installed
	python -m adapt_tools.cli.reference > docs/programs.md

# Where PYTHONDONTWRITEBYTECODE is set, each of thousands of processes would compile the source.
compiled: .venv/installed
	python -m compileall -q adapt_tools

.venv/installed: pyproject.toml setup.py $(wildcard adapt_tools/kernels/*.h adapt_tools/kernels/*.cc)
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@

# Each installation compiles the kernels, so a new .venv gets the linters with the rest.
.venv/lint-installed: EXTRAS := test,recipes,lint
.venv/lint-installed: .venv/installed
	test -x .venv/bin/mypy || .venv/bin/python -m pip install --quiet --editable '.[lint]'
	touch $@
