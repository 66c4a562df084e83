"""Rate-distortion curves of obvc and the anchors."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import obvc
from obvc.texture.anchors import Anchor, Clip, decode_anchor, encode_anchor

from .metrics import METRICS, Point, bd_rate, measure

FIRST_CRFS = {"low": (35, 39, 43), "good": (27, 31, 35)}  # by range of quality
CRF_STEP, BEST_CRF, WORST_CRF = 4, 15, 51


def obvc_point(clip: Clip, perceptual: bool = False, keyint: float = 0, **options: Any) -> Point:
    """The rate is that of the real file, the frames come from the decoder, and the seconds are those of encoding."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clip.obvc"
        start = time.perf_counter()
        obvc.encode(clip.path, path, audio=False, keyint=keyint, **asdict(clip.input_options), **options)
        seconds = time.perf_counter() - start
        return measure(clip, path.stat().st_size, obvc.decode(path, format="yuv"), perceptual) | {"seconds": seconds}


def anchor_point(clip: Clip, anchor: Anchor, crf: float, perceptual: bool) -> Point:
    start = time.perf_counter()
    packets = encode_anchor(anchor, clip, clip.header, crf)
    seconds = time.perf_counter() - start
    point = measure(clip, sum(map(len, packets)), decode_anchor(anchor, packets, clip.header), perceptual)
    return point | {"crf": crf, "seconds": seconds}


def anchor_curve(clip: Clip, anchor: Anchor, perceptual: bool = False, span: str = "low") -> list[Point]:
    return [anchor_point(clip, anchor, crf, perceptual) for crf in (anchor.crfs if span == "low" else anchor.good_crfs)]


def spanning_curve(point_at: Callable[[int], Point], anchor: list[Point], span: str = "low") -> list[Point]:
    """Steps the CRF outward until the curve spans the anchor's range of quality, or the CRF runs out."""
    qualities = [point["psnr_y"] for point in anchor]
    points = {crf: point_at(crf) for crf in FIRST_CRFS[span]}
    while points[crf := max(points)]["psnr_y"] > min(qualities) and crf < WORST_CRF:
        points[crf + CRF_STEP] = point_at(crf + CRF_STEP)
    while points[crf := min(points)]["psnr_y"] < max(qualities) and crf > BEST_CRF:
        points[crf - CRF_STEP] = point_at(crf - CRF_STEP)
    return [points[crf] | {"crf": crf} for crf in sorted(points)]


def compare(clip: Clip, anchors: dict[str, Anchor], options: dict[str, Any], span: str) -> dict[str, Any]:
    """Returns the curves, and obvc's BD-rate against each anchor. `options` are obvc's."""
    curves = {name: anchor_curve(clip, anchor, True, span) for name, anchor in anchors.items()}
    every = [point for curve in curves.values() for point in curve]
    ours = spanning_curve(lambda crf: obvc_point(clip, perceptual=True, crf=crf, **options), every, span)
    gaps = {name: {metric: bd_rate(ours, curve, metric) for metric in METRICS} for name, curve in curves.items()}
    return {"curves": {"obvc": ours, **curves}, "bd_rate": gaps}
