"""Whole processes, timed side by side."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from obvc import ObvcError
from obvc.decoder.opening import open_file
from obvc.texture.anchors import Anchor, Clip
from obvc.texture.coders.svt_av1 import svt_crf

BASELINE = [sys.executable, "-P", str(Path(__file__).with_name("baseline.py"))]
TIMER = [sys.executable, "-P", str(Path(__file__).with_name("timer.py"))]
OBVC = [sys.executable, "-P", "-m", "obvc"]
DECODE_FACTOR = 3  # decoding is short and noisy, so it is repeated more often


def timed(command: list[str]) -> tuple[float, float]:
    """Seconds, and peak resident megabytes."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run([*TIMER, *command], capture_output=True, text=True, errors="replace", env=environment)
    if run.returncode:
        raise ObvcError("a timed run failed: " + run.stderr.strip().rpartition("\n")[2])
    seconds, megabytes = map(float, run.stdout.split())
    return seconds, megabytes


def race(commands: dict[str, list[str]], runs: int, output: Path | None = None) -> dict[str, dict[str, float]]:
    """Runs the commands in turn, `runs` times. Ratios are to the first command's time in the same turn."""
    samples: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for _ in range(runs):
        for name, command in commands.items():
            if output:
                output.unlink(missing_ok=True)
            samples[name].append(timed(command))
    first = next(iter(samples.values()))
    return {
        name: {
            "seconds": median(seconds for seconds, _ in own),
            "ratio": median(ours[0] / theirs[0] for ours, theirs in zip(own, first)),
            "peak_mb": max(memory for _, memory in own),
        }
        for name, own in samples.items()
    }


def frames_a_second(path: Path) -> float:
    """Decoding alone: no start-up and no writing."""
    start = time.perf_counter()
    with open_file(path) as stream:
        return sum(1 for _ in stream.pictures(stream.span())) / (time.perf_counter() - start)


def baseline(anchor: Anchor, source: str, output: Path, crf: float) -> list[str]:
    options = json.dumps(anchor.options | {"crf": f"{crf:.0f}"})
    return [*BASELINE, "encode", source, str(output), anchor.encoder, options]


def speed(clip: Clip, runs: int, crf: float, options: dict[str, Any], anchors: dict[str, Anchor]) -> dict[str, Any]:
    """Times encoding with AV1 against SVT-AV1, and with H.264 against x264; then the decoding of that file.

    `options` are obvc's. If they name AV1 and SVT-AV1 is an anchor, only those two are timed.
    """
    presets = [options["preset"]] if "preset" in options else ["fast", "medium"]
    with tempfile.TemporaryDirectory() as name:
        h264, coded, decoded = (Path(name) / f"clip.{suffix}" for suffix in ("h264", "obvc", "y4m"))
        source = str(clip.path.absolute())

        def encode(preset: str, texture: str) -> list[str]:
            coding = options | {"crf": crf, "preset": preset, "texture": texture}
            flags = [f"--{name.replace('_', '-')}={value}" for name, value in coding.items()]
            return [*OBVC, "encode", source, "-o", str(coded), "-y", "--no-audio", *flags]

        encoding = {}
        if anchor := anchors.get("av1"):
            svt = baseline(anchor, source, coded, min(svt_crf(crf, clip.header.rate), anchor.worst_crf))
            encoding = race({"svt-av1": svt, "av1": encode(presets[-1], "av1")}, runs)
        if options.get("texture") == "av1" and encoding:
            return {"encode": encoding}
        encoders = {preset: encode(preset, options.get("texture", "h264")) for preset in presets}
        encoding = race({"x264": baseline(anchors["x264"], source, h264, crf), **encoders}, runs) | encoding
        decoders = {
            "h264": [*BASELINE, "decode", str(h264), str(decoded)],
            "obvc": [*OBVC, "decode", str(coded), "-o", str(decoded)],
        }
        return {
            "encode": encoding,
            "decode": race(decoders, DECODE_FACTOR * runs, decoded),
            "decode_fps": median(frames_a_second(coded) for _ in range(runs)),
        }
