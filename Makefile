PYTHON ?= python3
BIN := .venv/bin
FUZZ_SECONDS ?= 600

# Strict editable installs link each file, so adding one needs a new install, as does a change to the C code.
SOURCES := $(shell find bitstream codec tools -name __pycache__ -prune -o \( -type d -o -name '*.[ch]' \) -print)

.PHONY: test test-all test-newest wheel demo fuzz

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy -p obvc
	$(BIN)/pytest --numprocesses 2

test-all: wheel
	$(BIN)/python tests/installs.py dist/*.whl

test-newest: wheel
	$(BIN)/python tests/installs.py --newest dist/*.whl

# The wheel is built from the sdist, which shows that the sdist is whole.
wheel: .venv/installed
	$(BIN)/pip install --quiet abi3audit auditwheel build patchelf
	rm -rf build/wheel dist
	$(BIN)/python -m build --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --plat manylinux_2_17_$$(uname -m) --wheel-dir dist build/wheel/*.whl
	$(BIN)/abi3audit --strict --summary dist/*.whl
	cp build/wheel/*.tar.gz dist

demo: .venv/installed
	$(BIN)/obvc demo -o demo -y

fuzz: .venv/installed
	$(BIN)/python tests/fuzz/run.py --seconds $$(($(FUZZ_SECONDS) * 3 / 4))
	$(BIN)/python tests/fuzz/extremes.py --seconds $$(($(FUZZ_SECONDS) / 4))

.venv/installed: pyproject.toml setup.py $(SOURCES)
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]' --config-settings editable_mode=strict
	touch $@
