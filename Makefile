# Every target works alone in a fresh clone. They share one wheel and one virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
CPP := $(shell find cpp -type f)
SOURCES := $(CPP) $(shell find python -name '*.py' -o -name '*.pyi') CMakeLists.txt pyproject.toml
WHEEL = $$(ls build/wheel/*.whl)

.PHONY: demo test lint bench clean

demo: $(VENV)/with-demo
	$(BIN)/glbcore demo

test: $(VENV)/with-test
	$(BIN)/python -m pytest

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

bench: $(VENV)/with-peers
	$(BIN)/python -m pytest benchmarks -q --benchmark-quiet $(BENCH_OPTIONS)

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(SOURCES) | $(BIN)/python
	@echo "Compiling glbcore, which takes a few minutes"
	rm -rf build/wheel
	$(PIP) wheel --no-deps --wheel-dir build/wheel .
	$(PIP) install --no-deps --force-reinstall $(WHEEL)
	touch $@

.PRECIOUS: $(VENV)/with-%
$(VENV)/with-%: $(VENV)/installed
	$(PIP) install "$(WHEEL)[$*]"
	touch $@
