"""Builds the C kernels and the arithmetic coder to WebAssembly: `make wasm`, in a clone.

The module ends with a digest of what it was built from, so that a test can tell when it is stale.
"""

import hashlib
import subprocess
import sys
from pathlib import Path

MODULE = "tools/player/kernels.wasm"
SOURCES = [
    "tools/player/exports.c",
    *(f"bitstream/native/{name}.c" for name in ("engine", "models")),
    *(f"codec/native/{name}.c" for name in ("align", "compose", "mesh", "restore", "warp")),
]
HEADER_FOLDERS = ["bitstream/native", "codec/native"]
FLAGS = ["--target=wasm32-wasi", "-mexec-model=reactor", "-msimd128", "-mbulk-memory", "-O3", "-std=c11", "-s"]


def stamp(root: Path) -> bytes:
    """Returns a custom section that names the sources as they are now."""
    headers = sorted(path for folder in HEADER_FOLDERS for path in (root / folder).glob("*.h"))
    files = [*(root / name for name in SOURCES), *headers]
    digest = hashlib.sha256(" ".join(FLAGS).encode() + b"".join(map(Path.read_bytes, files))).digest()
    content = b"\7sources" + digest
    return bytes([0, len(content)]) + content


def build(root: Path) -> None:
    includes = [f"-I{folder}" for folder in HEADER_FOLDERS]
    subprocess.run(
        [sys.executable, "-m", "ziglang", "cc", *FLAGS, *includes, *SOURCES, "-o", MODULE], cwd=root, check=True
    )
    (root / MODULE).chmod(0o644)
    with (root / MODULE).open("ab") as module:
        module.write(stamp(root))


if __name__ == "__main__":
    build(Path.cwd())
