"""Names the code that makes the bytes. A resumed encode and the workers of a cluster must have the same."""

import hashlib
from functools import cache
from pathlib import Path

import cv2
import numpy as np

import obvc
from obvc.media.ffmpeg.pyav import PYAV_VERSION


def source_digest(package: Path) -> str:
    """Returns a digest of the modules and the fitted weights, apart from the commands. Line ends do not count."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*")):
        if name.endswith((".py", ".json")) and not name.startswith("tools/"):
            digest.update(b"\n".join([name.encode(), *(package / name).read_bytes().splitlines()]))
    return digest.hexdigest()[:12]


@cache
def versions() -> str:
    ours = f"obvc {obvc.__version__} ({source_digest(Path(obvc.__file__).parent)})"
    return f"{ours}, av {PYAV_VERSION}, numpy {np.__version__}, OpenCV {cv2.__version__}"
