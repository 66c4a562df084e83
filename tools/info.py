"""Lists a file's segments, sprites, cameras and bytes per stream."""

import argparse
import json
from typing import Any

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    with obvc.open(args.input) as video:
        info = video.info()
    if args.json:
        print(json.dumps(info, indent=1))
        return
    print(
        "{width}x{height}, {frames} frames at {fps:.5g} a second, {seconds:.2f} s, video {kbps:.1f} kb/s\n".format(
            **info
        )
    )
    total = sum(info["bytes"].values())
    print(f"{'stream':8}{'bytes':>12}")
    for stream, size in (*info["bytes"].items(), ("total", total)):
        print(f"{stream:8}{size:12}{size / total:8.1%}")
    print(f"\n{'segment':8}{'start':>8}{'frames':>8}  {'mode':9}{'texture':9}sprites")
    for number, segment in enumerate(info["segments"]):
        sprites = ", ".join(f"{width}x{height}" for width, height in segment["sprite_sizes"]) or "none"
        print(f"{number:<8}" + "{start:8}{frames:8}  {mode:9}{texture:9}".format(**segment) + sprites)
    if len(info["cameras"]) > 1 or any(camera["reuses"] for camera in info["cameras"]):
        print_cameras(info["cameras"])


def print_cameras(cameras: list[dict[str, Any]]) -> None:
    for camera in cameras:
        print("\ncamera {camera}: {frames} frames".format(**camera))
        for reuse in sorted(camera["reuses"], key=lambda reuse: reuse["frame"]):
            print(f"  {common.describe_reuse(reuse)}")
