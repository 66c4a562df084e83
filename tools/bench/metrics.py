"""Quality of decoded frames, and the gap between two rate-distortion curves."""

import contextlib
import gc
import json
import tempfile
from collections.abc import Iterable
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import av
import numpy as np

from obvc import ObvcError
from obvc.core.distortion import psnr_report, squared_errors
from obvc.core.picture import Picture
from obvc.media.frames import to_frame

from .anchors import Clip

Point = dict[str, float]
METRICS = {"psnr_y": "PSNR Y (dB)", "psnr_yuv": "PSNR YUV 6:1:1 (dB)", "ssim": "SSIM", "vmaf": "VMAF"}


class Perceptual:
    """SSIM and VMAF from libvmaf, which writes them to a file when its graph is freed."""

    def __init__(self, width: int, height: int, log: Path) -> None:
        self.graph = av.filter.Graph()
        self.log = log
        self.count = 0
        self.inputs = [
            self.graph.add_buffer(width=width, height=height, format=av.VideoFormat("yuv420p"), time_base=Fraction(1))
            for _ in range(2)
        ]
        scorer = self.graph.add("libvmaf", log_path=str(log), log_fmt="json", feature="name=float_ssim", n_threads="2")
        for index, source in enumerate(self.inputs):
            source.link_to(scorer, 0, index)
        scorer.link_to(self.graph.add("buffersink"))
        self.graph.configure()

    def add(self, result: Picture, source: Picture) -> None:
        for buffer, picture in zip(self.inputs, (result, source)):
            frame = to_frame(picture)
            frame.pts = self.count
            buffer.push(frame)
        self.count += 1
        with contextlib.suppress(av.BlockingIOError):
            while True:
                self.graph.pull()

    def finish(self) -> Point:
        self.graph.push(None)
        with contextlib.suppress(av.EOFError):
            while True:
                self.graph.pull()
        del self.graph, self.inputs
        gc.collect()
        means = json.loads(self.log.read_text())["pooled_metrics"]
        return {"ssim": means["float_ssim"]["mean"], "vmaf": means["vmaf"]["mean"]}


def measure(clip: Clip, size: int, results: Iterable[Picture], perceptual: bool = False) -> Point:
    """One point of a curve. PSNR comes from the mean squared error over the clip."""
    header = clip.header
    errors = []
    with tempfile.TemporaryDirectory() as folder:
        scorer = Perceptual(header.width, header.height, Path(folder) / "log.json") if perceptual else None
        for source, result in zip(clip, results, strict=True):
            errors.append(squared_errors([source], [result])[0])
            if scorer:
                scorer.add(result, source)
        point = psnr_report(np.sum(errors, 0), len(errors), header) | (scorer.finish() if scorer else {})
    point["psnr_yuv"] = (6 * point["psnr_y"] + point["psnr_u"] + point["psnr_v"]) / 8
    return point | {"bytes": size, "kbps": size * float(header.rate) / 125 / len(errors)}


def require_extra() -> None:
    if not all(map(find_spec, ("matplotlib", "bjontegaard"))):
        raise ObvcError("this needs matplotlib and bjontegaard: install obvc with its `bench` extra")


def bd_rate(curve: list[Point], anchor: list[Point], metric: str) -> float | None:
    """In percent; negative is better. None if the curves share under half of the anchor's range."""
    import bjontegaard

    sides = [np.array(sorted({p[metric]: p["kbps"] for p in points}.items())).T for points in (anchor, curve)]
    if min(side[0, -1] for side in sides) - max(side[0, 0] for side in sides) <= np.ptp(sides[0][0]) / 2:
        return None
    try:
        return float(
            bjontegaard.bd_rate(*sides[0][::-1], *sides[1][::-1], "pchip", require_matching_points=False, min_overlap=0)
        )
    except (AssertionError, ValueError):  # the curve is not monotonic
        return None


def mask_scores(found: Iterable[np.ndarray], truths: Iterable[np.ndarray]) -> Point:
    """Over all pixels of all frames."""
    both, ours, true = np.sum(
        [[(a & b).sum(), a.sum(), b.sum()] for a, b in zip(found, truths, strict=True)], 0
    ).tolist()
    return {
        "precision": both / max(ours, 1),
        "recall": both / max(true, 1),
        "f_measure": 2 * both / max(ours + true, 1),
    }
