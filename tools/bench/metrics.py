"""Quality of decoded frames, and the gap between two rate-distortion curves."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.util import find_spec

import numpy as np

from obvc import ObvcError
from obvc.core.distortion import decibels, psnr_report, squared_errors
from obvc.core.picture import Picture
from obvc.media.ffmpeg.vmaf import NEG_MODEL, mean_scores
from obvc.texture.anchors import Clip

Point = dict[str, float]
METRICS = {"psnr_y": "PSNR Y (dB)", "psnr_yuv": "PSNR YUV 6:1:1 (dB)", "ssim": "SSIM", "vmaf": "VMAF"}
PERCEPTUAL = {"model": NEG_MODEL, "feature": "name=float_ssim", "n_subsample": "7", "n_threads": "2"}
WEAKEST_SHARE = 0.05  # of the boxes


def measure(
    clip: Clip,
    size: int,
    results: Iterable[Picture],
    perceptual: bool = False,
    boxes: Mapping[int, list[list[int]]] | None = None,
) -> Point:
    """Returns one point of a curve. PSNR comes from the mean squared error over the clip.

    `boxes` has x, y, width and height of the objects in some frames. Each box counts alike, however small.
    """
    header = clip.header
    errors = []
    box_errors = []

    def pairs() -> Iterator[tuple[Picture, Picture]]:
        for number, (source, result) in enumerate(zip(clip, results, strict=True)):
            errors.append(squared_errors([source], [result])[0])
            for x, y, width, height in (boxes or {}).get(number, ()):
                box = np.s_[y : y + height, x : x + width]
                box_errors.append(np.square(source[0][box] - result[0][box].astype(float)).mean())
            yield result, source

    point = {}
    if perceptual:
        means = mean_scores(pairs(), (header.width, header.height), **PERCEPTUAL)
        point = {"ssim": means["float_ssim"], "vmaf": means["vmaf"]}
    else:
        deque(pairs(), 0)
    if box_errors:
        point["objects"] = decibels(float(np.mean(box_errors)))
        point["weakest"] = decibels(float(np.quantile(box_errors, 1 - WEAKEST_SHARE)))
    point |= psnr_report(np.sum(errors, 0), len(errors), header)
    point["psnr_yuv"] = (6 * point["psnr_y"] + point["psnr_u"] + point["psnr_v"]) / 8
    return point | {"bytes": size, "kbps": size * float(header.rate) / 125 / len(errors)}


def require_extra() -> None:
    if not find_spec("matplotlib"):
        raise ObvcError("this needs matplotlib: install obvc with its `bench` extra")


def mean_gap(
    curve: list[Point], anchor: list[Point], scale: list[Point], metric: str, value: Callable[[Point], float]
) -> float | None:
    """Returns by how much the curve's value exceeds the anchor's at equal `metric`, over the range of `scale`.

    It is None if the curves share under half of that range.
    """
    from scipy.interpolate import PchipInterpolator

    if not all(metric in point for point in (*curve, *anchor, *scale)):
        return None
    ours, theirs = ({point[metric]: value(point) for point in points} for points in (curve, anchor))
    wanted = [point[metric] for point in scale]
    low = max(map(min, (ours, theirs, wanted)))
    high = min(map(max, (ours, theirs, wanted)))
    if high - low <= np.ptp(wanted) / 2:
        return None
    areas = [PchipInterpolator(*zip(*sorted(each.items()))).integrate(low, high) for each in (ours, theirs)]
    return float(areas[0] - areas[1]) / (high - low)


def bd_rate(curve: list[Point], anchor: list[Point], metric: str, scale: list[Point] | None = None) -> float | None:
    """Returns the mean change in bytes in percent, over the qualities of `scale` or else of the anchor."""
    gap = mean_gap(curve, anchor, scale or anchor, metric, lambda point: math.log(point["kbps"]))
    return None if gap is None else 100 * math.expm1(gap)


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
