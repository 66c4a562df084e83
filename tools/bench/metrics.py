"""Quality of decoded frames, and the gap between two rate-distortion curves."""

from collections import deque
from collections.abc import Iterable, Iterator
from importlib.util import find_spec

import numpy as np

from obvc import ObvcError
from obvc.core.distortion import psnr_report, squared_errors
from obvc.core.picture import Picture
from obvc.media.ffmpeg.vmaf import mean_scores
from obvc.texture.anchors import Clip

Point = dict[str, float]
METRICS = {"psnr_y": "PSNR Y (dB)", "psnr_yuv": "PSNR YUV 6:1:1 (dB)", "ssim": "SSIM", "vmaf": "VMAF"}


def measure(clip: Clip, size: int, results: Iterable[Picture], perceptual: bool = False) -> Point:
    """One point of a curve. PSNR comes from the mean squared error over the clip."""
    header = clip.header
    errors = []

    def pairs() -> Iterator[tuple[Picture, Picture]]:
        for source, result in zip(clip, results, strict=True):
            errors.append(squared_errors([source], [result])[0])
            yield result, source

    point = {}
    if perceptual:
        means = mean_scores(pairs(), (header.width, header.height), feature="name=float_ssim", n_threads="2")
        point = {"ssim": means["float_ssim"], "vmaf": means["vmaf"]}
    else:
        deque(pairs(), 0)
    point |= psnr_report(np.sum(errors, 0), len(errors), header)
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
