"""The published methods, each measured beside its paper's claim."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from string import Template
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np

from obvc import OptionError
from obvc.analysis.images import pulled
from obvc.analysis.motion.histogram import background_pixels, estimates, histogram_steps, hybrid_steps
from obvc.analysis.motion.homography import chained
from obvc.analysis.motion.pixels import pixel_steps
from obvc.analysis.motion.vectors import vector_steps
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import find_shots
from obvc.analysis.sprites.partition import Part, Rules, optimal_partition, single_partition, sprite_area
from obvc.analysis.tracking.views import camera_steps
from obvc.core.frames import Frames
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source, StreamSelection
from obvc.media.sources.windows import read_windows
from obvc.texture.anchors import ANCHORS, Clip, at_size, decode_anchor

from .curves import anchor_curve, obvc_point, spanning_curve
from .metrics import Point, bd_rate, measure

PAPER_RATE = 78  # kb/s, where Kunter compares
FARIN_FRAMES = 255  # of Stefan, which is as many as the paper could put on one sprite
FARIN_STARTS = 0, 241, 255, 292, 300  # of the paper's four runs, and their end
FLAT_OFFSETS = -9, -4  # from the CRF, of a sprite's one quantiser; the better one counts
GROUP = 12  # frames over which Corrigan measures the error
MOTION_CRF = 36
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "box": {"sprite_cost": "box"},
    "angle": {"partition": "angle"},
    "hybrid": {"motion": "hybrid"},
    "histogram": {"motion": "histogram"},
    "vectors": {"motion": "vectors"},
}

Figures = Iterator[tuple[str, str]]


def first_window(path: Path) -> Frames:
    with Source(path, InputOptions(), lambda notice: None, StreamSelection(vectors=True)) as source:
        return Pyramid(next(read_windows(source, 600))[1]).working


def psnr_at(curve: list[Point], kbps: float) -> float:
    rates, qualities = np.array(sorted((point["kbps"], point["psnr_y"]) for point in curve)).T
    return float(np.interp(np.log(kbps), np.log(rates), qualities))


def kunter(clip: Clip) -> Figures:
    anchor = anchor_curve(clip, ANCHORS["x264-gop15"])
    several = obvc_point(clip, mode="classic", bitrate=PAPER_RATE)
    yield (
        "classic_gain",
        f"{several['psnr_y'] - psnr_at(anchor, several['kbps']):+.1f} dB at {several['kbps']:.0f} kb/s",
    )
    short = Clip(clip.path, InputOptions(frames=FARIN_FRAMES))

    def quality(partition: str) -> float:
        return obvc_point(short, mode="classic", bitrate=PAPER_RATE, partition=partition)["psnr_y"]

    def flat_quality(partition: str, offset: float) -> float:
        with patch.multiple("obvc.encoder.sprites", QUANTISER_SLOPE=0, QUANTISER_OFFSET=offset):
            return quality(partition)

    usual = [quality(name) for name in ("angle", "single")]
    flat = [max(flat_quality(name, offset) for offset in FLAT_OFFSETS) for name in ("angle", "single")]
    for key, (many, one) in ("several_gain", usual), ("flat_gain", flat):
        yield key, f"{many - one:+.1f} dB: {many:.1f} against {one:.1f}"


def camera_chain(frames: Frames) -> np.ndarray:
    return chained(pixel_steps(find_shots(Pyramid(frames), camera_steps(frames))[0].frames))


def farin_as_printed(frames: Frames) -> Figures:
    """Takes the paper's own runs and its bounding boxes, and enlarges nothing."""
    chain = camera_chain(frames)

    def area(numbers: range, reference: int) -> float:
        return sprite_area(frames.size, chain, [Part(np.array(numbers), reference, 1.0)])

    runs = [range(*pair) for pair in pairwise(FARIN_STARTS)]
    several = sum(min(area(run, reference) for reference in run) for run in runs)
    yield "four_area", f"{several / 1e6:.2f} million pixels"
    for key, count in ("one_area", FARIN_FRAMES), ("longer_area", FARIN_FRAMES + 2):
        yield key, f"{(one := area(range(count), 0)) / 1e6:.2f} million, which is {one / several:.1f} times that"


def farin(name: str, frames: Frames) -> Figures:
    chain = camera_chain(frames)
    rules = Rules(frames.size, "area")
    one = single_partition(chain[:FARIN_FRAMES], rules)
    several = optimal_partition(chain, rules)
    usual = [replace(part, reference=part.numbers[0], scale=1.0) for part in one]
    unscaled = [replace(part, scale=1.0) for part in several]
    for key, rival, ours in (("usual", usual, several), ("unscaled", usual, unscaled), ("best", one, several)):
        ratio = sprite_area(frames.size, chain, rival) / sprite_area(frames.size, chain, ours)
        yield f"{name}_{key}", f"{ratio:.1f} times smaller with {len(ours)} sprites"


def background_errors(frames: Frames, steps: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
    chain = chained(steps)
    errors = []
    for index in range(GROUP, len(frames), GROUP):
        step = np.linalg.solve(chain[index - GROUP], chain[index])
        earlier = frames.luma(index - GROUP)
        mask = (
            background_pixels(blocks[index - 1], frames.size) & pulled(np.full_like(earlier, 255), step, frames.size)
            == 255
        )
        if mask.any():
            errors.append(
                np.square(cv2.absdiff(frames.luma(index), pulled(earlier, step, frames.size))[mask], dtype=float).mean()
            )
    return np.array(errors)


def babu_and_corrigan(frames: Frames) -> Figures:
    steps = {}
    methods = {"pixels": pixel_steps, "vectors": vector_steps, "histogram": histogram_steps, "hybrid": hybrid_steps}
    for name, method in methods.items():
        start = time.perf_counter()
        steps[name] = method(frames)
        yield f"{name}_time", f"{1000 * (time.perf_counter() - start) / len(frames):.1f} ms"
    blocks = [background for _, background in estimates(frames)]
    before, after = (background_errors(frames, steps[name], blocks).mean() for name in ("histogram", "hybrid"))
    yield "hybrid_error", f"{1 - after / before:.0%} less"


def variants(clip: Clip) -> Figures:
    anchor = anchor_curve(clip, ANCHORS["x264"])
    for name, options in VARIANTS.items():
        curve = spanning_curve(
            partial(lambda crf, **options: obvc_point(clip, crf=crf, **options), mode="sprite", **options), anchor
        )
        gap = bd_rate(curve, anchor, "psnr_y")
        yield f"{name}_rate", "no overlap" if gap is None else f"{gap:+.1f}%"


def garber(clip: Clip) -> Figures:
    points = {f"modes{count}": obvc_point(clip, mode="motion", modes=count, crf=MOTION_CRF) for count in (0, 4)}
    for name in ("x264", "x265"):
        packets = at_size(ANCHORS[name], clip, int(points["modes4"]["bytes"]))
        points[name] = measure(clip, sum(map(len, packets)), decode_anchor(ANCHORS[name], packets, clip.header))
    for name, point in points.items():
        yield f"{name}_point", f"{point['bytes']:,} bytes, {point['psnr_y']:.2f} dB"


def measure_methods(paths: list[Path]) -> dict[str, str]:
    if len(paths) != 3:
        raise OptionError("--methods takes three clips: Stefan, Table Tennis, and one with a swaying background")
    pan, _, sway = map(Clip, paths)
    frames = first_window(pan.path)
    figures = [*farin("pan", frames), *farin("zoom", first_window(paths[1])), *babu_and_corrigan(frames)]
    return dict([*figures, *farin_as_printed(frames), *kunter(pan), *variants(pan), *garber(sway)])


def methods_page(figures: dict[str, str]) -> str:
    return Template(files(__package__).joinpath("methods.md.in").read_text("utf-8")).substitute(figures)
