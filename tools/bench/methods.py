"""The published methods, each measured beside its paper's claim."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import cv2
import numpy as np

from obvc import OptionError
from obvc.encoder.candidates import sprite_area
from obvc.encoder.reading import read_windows
from obvc.motion.cuts import find_shots
from obvc.motion.histogram import background_pixels, estimates
from obvc.motion.homography import chained
from obvc.motion.methods import METHODS
from obvc.options import Reading
from obvc.shot import Shot, pulled
from obvc.sprites.partition import Rules, optimal_partition, single_partition
from obvc.video.source import Source

from .anchors import ANCHORS, Clip, at_size, decode_anchor
from .curves import anchor_curve, obvc_point, spanning_curve
from .metrics import Point, bd_rate, measure

PAPER_RATE = 78  # kb/s, where Kunter compares
FARIN_FRAMES = 255  # of Stefan, which is as many as the paper could put on one sprite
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


def first_window(path: Path) -> Shot:
    with Source(path, Reading(), lambda notice: None, vectors=True) as source:
        window = next(read_windows(source, 600))
    return Shot.of(window.frames, window.vectors).working


def psnr_at(curve: list[Point], kbps: float) -> float:
    rates, qualities = np.array(sorted((point["kbps"], point["psnr_y"]) for point in curve)).T
    return float(np.interp(np.log(kbps), np.log(rates), qualities))


def kunter(clip: Clip) -> Figures:
    anchor = anchor_curve(clip, "x264-gop15")
    several = obvc_point(clip, mode="classic", bitrate=PAPER_RATE)
    yield (
        "classic_gain",
        f"{several['psnr_y'] - psnr_at(anchor, several['kbps']):+.1f} dB at {several['kbps']:.0f} kb/s",
    )
    short = Clip(clip.path, Reading(frames=FARIN_FRAMES))
    points = [obvc_point(short, mode="classic", bitrate=PAPER_RATE, partition=name) for name in ("angle", "single")]
    yield "several_gain", f"{points[0]['psnr_y'] - points[1]['psnr_y']:+.1f} dB"


def farin(name: str, shot: Shot) -> Figures:
    steps = METHODS["pixels"].steps(shot)
    chain, rules = chained(steps[: len(find_shots(shot, steps)[0])]), Rules(shot.size, "area")
    one, several = single_partition(chain[:FARIN_FRAMES], rules), optimal_partition(chain, rules)
    usual = [replace(part, reference=part.frames[0], scale=1.0) for part in one]
    unscaled = [replace(part, scale=1.0) for part in several]
    for key, rival, ours in (("usual", usual, several), ("unscaled", usual, unscaled), ("best", one, several)):
        ratio = sprite_area(shot, chain, rival) / sprite_area(shot, chain, ours)
        yield f"{name}_{key}", f"{ratio:.1f} times smaller with {len(ours)} sprites"


def background_errors(shot: Shot, steps: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
    chain, errors = chained(steps), []
    for index in range(GROUP, len(shot), GROUP):
        step, earlier = np.linalg.solve(chain[index - GROUP], chain[index]), shot.luma(index - GROUP)
        mask = (
            background_pixels(blocks[index - 1], shot.size) & pulled(np.full_like(earlier, 255), step, shot.size) == 255
        )
        if mask.any():
            errors.append(
                np.square(cv2.absdiff(shot.luma(index), pulled(earlier, step, shot.size))[mask], dtype=float).mean()
            )
    return np.array(errors)


def babu_and_corrigan(shot: Shot) -> Figures:
    steps = {}
    for name in ("pixels", "vectors", "histogram", "hybrid"):
        start = time.perf_counter()
        steps[name] = METHODS[name].steps(shot)
        yield f"{name}_time", f"{1000 * (time.perf_counter() - start) / len(shot):.1f} ms"
    blocks = [background for _, background in estimates(shot)]
    before, after = (background_errors(shot, steps[name], blocks).mean() for name in ("histogram", "hybrid"))
    yield "hybrid_error", f"{1 - after / before:.0%} less"


def variants(clip: Clip) -> Figures:
    anchor = anchor_curve(clip, "x264")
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
    shot = first_window(pan.path)
    figures = [*farin("pan", shot), *farin("zoom", first_window(paths[1])), *babu_and_corrigan(shot)]
    return dict([*figures, *kunter(pan), *variants(pan), *garber(sway)])


def methods_page(figures: dict[str, str]) -> str:
    return Template(files(__package__).joinpath("methods.md.in").read_text("utf-8")).substitute(figures)
