"""The player for browsers. Its modules are served as they are; `build.py` makes kernels.wasm."""
