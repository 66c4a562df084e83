PYTHON ?= python3
BIN := .venv/bin
FUZZ_SECONDS ?= 600
NPM := PATH="$(abspath $(BIN)):$$PATH" npm --prefix tools/player
ZIG := ziglang==0.17.1
LOCAL_WHEEL := dist/*manylinux*_$(shell uname -m).whl
BENCH = "$(or $(CLIPS),$(error name the folder of the clips, as in CLIPS=footage))" --against docs/results -y
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
PLAYERS := ffmpeg mpv vlc-bin vlc-plugin-base python3-gi gir1.2-gstreamer-1.0 $(addprefix gstreamer1.0-,tools plugins-good plugins-bad)
RTSP_SERVER := python3-gi gir1.2-gst-rtsp-server-1.0 $(addprefix gstreamer1.0-,plugins-good plugins-bad)
APT_INSTALL := $(SUDO) apt-get update -qq && $(SUDO) apt-get install -qq -y --no-install-recommends

# Strict editable installs link each file, so adding one needs a new install, as does a change to the C code.
SOURCES := $(shell find bitstream codec tools \( -name __pycache__ -o -name node_modules \) -prune -o \( -type d -o -name '*.[ch]' \) -print)

.PHONY: test test-quick test-arm test-browser test-players test-rtsp test-model test-all test-newest test-windows wasm wheel local-wheel cross-tools demo fuzz bench bench-quick

test: .venv/installed tools/player/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy -p obvc
	$(NPM) run --silent check
	$(BIN)/pytest --numprocesses 2

test-quick: .venv/installed
	$(BIN)/pytest --numprocesses 2 -m "not slow"

# Off Debian, install the browsers yourself, or name them in CHROMIUM and FIREFOX. Firefox decodes H.264 with the system's libavcodec,
# and plays sound only through PulseAudio.
test-browser: .venv/installed
	command -v "$${CHROMIUM:-chromium}" || { $(APT_INSTALL) chromium; }
	test -n "$$FIREFOX" || { command -v firefox-esr && /sbin/ldconfig -p | grep -q libavcodec; } || { $(APT_INSTALL) firefox-esr '^libavcodec[0-9]+$$'; }
	command -v pulseaudio || { $(APT_INSTALL) pulseaudio; }
	$(BIN)/pytest tests/browser/test_*.py

# Off Debian, install the players yourself. GStreamer is driven by the system's own Python.
test-players: .venv/installed
	command -v ffmpeg && command -v mpv && command -v vlc && command -v gst-launch-1.0 || { $(APT_INSTALL) $(PLAYERS); }
	$(BIN)/pytest tests/players/test_players.py

# Off Debian, install GStreamer's RTSP server for the system's own Python yourself.
test-rtsp: .venv/installed
	/usr/bin/python3 -c 'import gi; gi.require_version("GstRtspServer", "1.0")' || { $(APT_INSTALL) $(RTSP_SERVER); }
	$(BIN)/pytest tests/rtsp/test_rtsp.py

# Downloads PyTorch and a detector. scikit-image has the test's picture.
test-model: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev,detect]' --config-settings editable_mode=strict scikit-image
	$(BIN)/pytest tests/model/test_detector.py

test-arm: local-wheel cross-tools
	$(BIN)/python tools/wheels/cross_build.py $(LOCAL_WHEEL) --platform manylinux_2_17_aarch64
	tests/conformance/aarch64.sh

wasm: .venv/installed
	$(BIN)/pip install --quiet $(ZIG)
	$(BIN)/python tools/player/build.py

test-all: local-wheel
	$(BIN)/python tests/installs.py $(LOCAL_WHEEL)

test-newest: local-wheel
	$(BIN)/python tests/installs.py --newest $(LOCAL_WHEEL)

# Where it is not Debian's, install Wine yourself. micromamba must be on the PATH: it fetches Python for Windows.
test-windows: local-wheel cross-tools
	command -v wine || { $(SUDO) apt-get update -qq && $(SUDO) apt-get install -qq -y --no-install-recommends wine wine64; }
	$(BIN)/python tools/wheels/cross_build.py $(LOCAL_WHEEL) --platform win_amd64
	$(BIN)/python tests/windows/run.py dist/*-win_amd64.whl $(if $(CLIP),--clip "$(CLIP)")

wheel: local-wheel cross-tools
	$(BIN)/python tools/wheels/cross_build.py $(LOCAL_WHEEL)
	$(BIN)/abi3audit --strict --summary dist/*.whl

# The wheel is built from the sdist, which shows that the sdist is whole.
local-wheel: .venv/installed
	$(BIN)/pip install --quiet abi3audit auditwheel build patchelf
	rm -rf build/wheel dist
	$(BIN)/python -m build --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --plat manylinux_2_17_$$(uname -m) --wheel-dir dist build/wheel/*.whl
	$(BIN)/abi3audit --strict --summary dist/*.whl
	cp build/wheel/*.tar.gz dist

cross-tools: .venv/installed
	$(BIN)/pip install --quiet $(ZIG) abi3info wheel

demo: .venv/installed
	$(BIN)/obvc demo -o demo -y

# SET gives constants other values, such as SET=encoder.patches.FALSE_WEIGHT=8. SUITE=quick-live runs only that part.
bench-quick: .venv/installed
	$(BIN)/python -m obvc.tools.bench.tuning $(SET) -- $(BENCH) --suite $(or $(SUITE),quick) -o build/results

# Replaces the committed results of a SUITE, or of all, and writes the tables again.
bench: .venv/installed
	$(BIN)/obvc bench $(BENCH) --suite $(or $(SUITE),all) -o docs/results
	$(BIN)/python -m obvc.tools.bench.tables docs/benchmarks.md docs/results

fuzz: .venv/installed
	$(BIN)/python tests/fuzz/run.py --seconds $$(($(FUZZ_SECONDS) * 3 / 4))
	$(BIN)/python tests/fuzz/extremes.py --seconds $$(($(FUZZ_SECONDS) / 4))

.venv/installed: pyproject.toml setup.py $(SOURCES)
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]' --config-settings editable_mode=strict
	touch $@

tools/player/node_modules: tools/player/package-lock.json | .venv/installed
	$(NPM) ci --silent --no-audit --no-fund
	touch $@
