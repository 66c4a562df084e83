"""The demo of a fixed camera: size and time beside SVT-AV1, and the search for a visitor."""

import time
from collections.abc import Iterator
from pathlib import Path

import obvc
from obvc.texture.anchors import ANCHORS, Clip
from obvc.tools.bench.curves import anchor_point
from obvc.tools.bench.metrics import Point, measure

from .clips import write_clip
from .street import DOOR, RATE, SIZE, street

KEYINT = 2  # seconds
START_TIME = "2026-12-22 14:20:00"
FIRST_SVT_CRF = 40
SVT_STEPS_A_DECIBEL = 4
MOST_TRIES = 4
NEAR = 0.15  # decibels


def matching_anchor(clip: Clip, keyint: float, psnr: float) -> Point:
    """Returns the encode by SVT-AV1 that comes nearest to this PSNR, of a few."""
    anchor = ANCHORS["av1"].entered_every(keyint, clip.header.rate)
    points: dict[int, Point] = {}
    crf = FIRST_SVT_CRF
    while crf not in points and len(points) < MOST_TRIES:
        points[crf] = anchor_point(clip, anchor, crf, perceptual=False)
        excess = points[crf]["psnr_y"] - psnr
        if abs(excess) > NEAR:
            crf = min(max(crf + round(SVT_STEPS_A_DECIBEL * excess), 1), ANCHORS["av1"].worst_crf)
    return min(points.values(), key=lambda point: abs(point["psnr_y"] - psnr))


def comparison(clip: Clip, coded: Path, keyint: float) -> Iterator[str]:
    start = time.perf_counter()
    obvc.encode(clip.path, coded, texture="av1", keyint=keyint, start_time=START_TIME)
    seconds = time.perf_counter() - start
    ours = measure(clip, coded.stat().st_size, obvc.decode(coded, format="yuv")) | {"seconds": seconds}
    for name, point in ("obvc", ours), ("SVT-AV1", matching_anchor(clip, keyint, ours["psnr_y"])):
        yield f"  {name:8}" + "{bytes:9,} bytes  {psnr_y:.1f} dB  {seconds:4.1f} s".format(**point)


def visitors(coded: Path) -> Iterator[str]:
    """Searches for who came to the door, and exports the first of them."""
    everyone = obvc.find(coded, sheet=coded.with_name("sheet.jpg"))
    found = obvc.find(coded, zone=DOOR)
    yield f"  {len(found)} of the {len(everyone)} objects touched the door"
    for each in found:
        yield "  track {track}, from {start:.1f} s to {end:.1f} s".format(**each)
    part = {"start": found[0]["start"], "end": found[0]["end"]} if found else {}
    obvc.export(coded, coded.with_name("visitor.mp4"), clock=True, **part)


def show_fixed_camera(folder: Path, frames: int) -> Iterator[str]:
    """Writes its files into the folder, and yields the lines that report on them."""
    clip = write_clip(folder / "street.y4m", street(frames), SIZE, RATE)
    coded = folder / "street.obvc"
    yield f"A fixed camera, in a file that can be entered every {KEYINT} seconds:"
    yield from comparison(clip, coded, KEYINT)
    yield "The same with one key frame:"
    yield from comparison(clip, folder / "street-one-key-frame.obvc", 0)
    yield f"obvc find {coded.name} --zone {','.join(map(str, DOOR))}"
    yield from visitors(coded)
