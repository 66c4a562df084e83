"""Rate-distortion curves of obvc and the anchors."""

import tempfile
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import obvc
from obvc.texture.anchors import ANCHORS, Clip, decode_anchor, encode_anchor

from .metrics import METRICS, Point, bd_rate, measure

FIRST_CRFS = {"low": (35, 39, 43), "good": (27, 31, 35)}  # by range of quality
CRF_STEP, BEST_CRF, WORST_CRF = 4, 15, 51


def obvc_point(clip: Clip, perceptual: bool = False, **options: Any) -> Point:
    """The rate is that of the real file, and the frames come from the decoder.

    Like the anchors, it has no key-frame interval.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clip.obvc"
        obvc.encode(clip.path, path, audio=False, keyint=0, **asdict(clip.input_options), **options)
        return measure(clip, path.stat().st_size, obvc.decode(path, format="yuv"), perceptual)


def anchor_curve(clip: Clip, name: str, perceptual: bool = False, span: str = "low") -> list[Point]:
    anchor = ANCHORS[name]
    crfs = anchor.crfs if span == "low" else anchor.good_crfs
    streams = (encode_anchor(anchor, clip, clip.header, crf) for crf in crfs)
    return [
        measure(clip, sum(map(len, packets)), decode_anchor(anchor, packets, clip.header), perceptual)
        for packets in streams
    ]


def spanning_curve(point_at: Callable[[int], Point], anchor: list[Point], span: str = "low") -> list[Point]:
    """Steps the CRF outward until the curve spans the anchor's range of quality, or the CRF runs out."""
    qualities = [point["psnr_y"] for point in anchor]
    points = {crf: point_at(crf) for crf in FIRST_CRFS[span]}
    while points[crf := max(points)]["psnr_y"] > min(qualities) and crf < WORST_CRF:
        points[crf + CRF_STEP] = point_at(crf + CRF_STEP)
    while points[crf := min(points)]["psnr_y"] < max(qualities) and crf > BEST_CRF:
        points[crf - CRF_STEP] = point_at(crf - CRF_STEP)
    return [points[crf] | {"crf": crf} for crf in sorted(points)]


def compare(clip: Clip, anchors: list[str], options: dict[str, Any], span: str) -> dict[str, Any]:
    curves = {name: anchor_curve(clip, name, True, span) for name in anchors}
    every = [point for curve in curves.values() for point in curve]
    ours = spanning_curve(lambda crf: obvc_point(clip, perceptual=True, crf=crf, **options), every, span)
    gaps = {name: {metric: bd_rate(ours, curve, metric) for metric in METRICS} for name, curve in curves.items()}
    return {"curves": {"obvc": ours, **curves}, "bd_rate": gaps}
