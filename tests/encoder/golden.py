"""Six generated clips, one for each way of coding. Run this file to record their bytes and PSNR again.

Floating-point code gives slightly different results on different processors, and a decision may then tip.
So the clips are measured in a process that uses neither NumPy's nor OpenCV's code for newer processors.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import cv2
import numpy as np

import obvc
from obvc.tools.scene import Scene

RECORD = Path(__file__).with_name("golden.json")
LIBRARIES = f"PyAV {av.__version__.split('.')[0]}"  # whose texture coders the figures depend on
PAN = Scene(48, 256, 176, pan=24)
STILL = Scene(60, 256, 176, pan=0, tilt=0, zoom=0)
WAYS = {
    "plain": (PAN, {"mode": "plain", "texture": "hevc", "preset": "fast"}),
    "sprite": (PAN, {"crf": 30}),
    "classic": (PAN, {"mode": "classic", "preset": "fast"}),
    "motion": (Scene(48, 256, 176, pan=0, tilt=0, zoom=0, sway=0.1), {"mode": "motion", "preset": "fast"}),
    "fixed": (STILL, {"texture": "av1", "keyint": 0.6, "preset": "fast"}),
    "live": (STILL, {"preset": "live", "keyint": 0.6}),
}


def planes_of(scene):
    """Yields the frames with a camera's noise. FFmpeg's own conversion differs between processors."""
    random = np.random.default_rng(0)
    for image in scene:
        noisy = (image + random.normal(0, 1, (*image.shape[:2], 1))).clip(0, 255).astype(np.uint8)
        luma, chroma = np.split(cv2.cvtColor(noisy, cv2.COLOR_RGB2YUV_I420), [scene.height])
        yield luma, *chroma.reshape(2, scene.height // 2, -1)


def measure():
    cv2.setUseOptimized(False)
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (scene, options) in WAYS.items():
            stats = obvc.encode(planes_of(scene), path := Path(folder, name), psnr=True, **options)
            modes = sorted({segment["mode"] for segment in stats["segments"]})
            figures[name] = {"modes": modes, "bytes": path.stat().st_size, "psnr": round(stats["psnr_y"], 2)}
    return figures


def measured():
    pinned = {"NPY_DISABLE_CPU_FEATURES": " ".join(np._core._multiarray_umath.__cpu_dispatch__)}
    return json.loads(subprocess.check_output([sys.executable, __file__, "measure"], env=os.environ | pinned))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure()))
    else:
        RECORD.write_text(json.dumps(json.loads(RECORD.read_text()) | {LIBRARIES: measured()}, indent=1) + "\n")
