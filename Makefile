PYTHON ?= python3
BIN := .venv/bin
FUZZ_SECONDS ?= 600

# Strict editable installs link each file, so adding one needs a new install, as does a change to the C code.
SOURCES := $(shell find bitstream codec tools -name __pycache__ -prune -o \( -type d -o -name '*.[ch]' \) -print)

.PHONY: test demo fuzz

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p obvc
	$(BIN)/pytest

demo: .venv/installed
	$(BIN)/obvc demo -o demo -y

fuzz: .venv/installed
	$(BIN)/python tests/fuzz/run.py --seconds $(FUZZ_SECONDS)

.venv/installed: pyproject.toml setup.py $(SOURCES)
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]' --config-settings editable_mode=strict
	touch $@
