"""Bytes against encoding time, for the presets of obvc and of SVT-AV1."""

from functools import partial
from statistics import median
from typing import Any

from obvc.texture.anchors import Anchor, Clip

from .curves import anchor_curve, obvc_point, spanning_curve
from .metrics import Point, bd_rate

SVT_PRESETS = "4", "6", "8", "10"
OBVC_PRESETS = "medium", "fast", "live"


def compare_presets(clip: Clip, anchor: Anchor, options: dict[str, Any], span: str) -> dict[str, Any]:
    """Returns for each encoder and preset its luma BD-rate against the anchor, and the median seconds of an encode."""
    own = anchor.options["preset"]
    presets = sorted({own, *SVT_PRESETS}, key=int)
    theirs = {preset: anchor_curve(clip, anchor.at_preset(preset), span) for preset in presets}

    def point_at(preset: str, crf: int) -> Point:
        return obvc_point(clip, **{"texture": "av1", **options, "preset": preset, "crf": crf})

    ours = {preset: spanning_curve(partial(point_at, preset), theirs[own], span) for preset in OBVC_PRESETS}

    def summary(curve: list[Point]) -> dict[str, Any]:
        seconds = median(point["seconds"] for point in curve)
        return {"bd_rate": bd_rate(curve, theirs[own], "psnr_y"), "seconds": seconds, "curve": curve}

    return {
        encoder: {preset: summary(curve) for preset, curve in curves.items()}
        for encoder, curves in (("obvc", ours), ("av1", theirs))
    }
