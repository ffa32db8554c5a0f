PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench
LOWEST_VENV ?= .venv-lowest
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Where Python writes no bytecode itself, every process that a test starts would compile the source.
COMPILE := $(BIN)/python -m compileall -q dfm_engine flows storage
QUICK := --quiet --numprocesses 2 --dist loadfile -m "not slow and not server and not browser"

.PHONY: install demo test quick lowest lint wheel bench lock

install: $(READY)

$(READY): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -r requirements.lock -e .
	$(COMPILE)
	touch $@

demo: $(READY)
	$(BIN)/nowcast demo demo

test: $(READY)
	$(COMPILE)
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

quick: $(READY)
	$(BIN)/pytest $(QUICK)

# Every dependency at its floor. Two versions of numba would overwrite each other's cache.
lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST_VENV))/numba
lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST_VENV)
	$(BIN)/uv pip install --quiet --python $(LOWEST_VENV)/bin/python --resolution lowest-direct \
		--only-binary :all: -e .
	$(BIN)/uv pip install --quiet --python $(LOWEST_VENV)/bin/python -c requirements.lock \
		babel hypothesis openpyxl psutil pytest pytest-xdist
	.ci/check-same-demo $(BIN) $(LOWEST_VENV)/bin
	$(LOWEST_VENV)/bin/pytest $(QUICK)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras --group dev pyproject.toml --output-file requirements.lock

wheel: $(READY)
	.ci/check-wheel $(BIN)/uv $(BIN)/python

# The peers get an environment of their own, so that the project's stays as locked.
bench: $(READY)
	test -x $(BENCH_VENV)/bin/python || $(BIN)/uv venv --quiet --python $(BIN)/python $(BENCH_VENV)
	$(BIN)/uv pip install --quiet --python $(BENCH_VENV)/bin/python -c requirements.lock -e . --group bench
	$(BENCH_VENV)/bin/python -m benchmarks.peers
	$(BENCH_VENV)/bin/python -m benchmarks.engine
	$(BENCH_VENV)/bin/python -m benchmarks.preset
