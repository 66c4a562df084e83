"""Lists what a file holds: tracks, chapters and tags; segments, sprites and cameras; and bytes per stream."""

import argparse
import json
from collections.abc import Iterator
from datetime import datetime
from itertools import starmap
from typing import Any

from obvc.core.times import elapsed_text, local_text
from obvc.decoder.opening import past_damage
from obvc.decoder.stream import Stream
from obvc.decoder.summary import describe_reuse

from .main import one_line

DISPLAY_NAMES = {
    "mastering": "mastering display",
    "light": "light levels",
    "stereo": "3D",
    "projection": "360 degrees",
}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("-q", "--quiet", action="store_true", help="changes nothing, since there is no progress bar")


def run(args: argparse.Namespace) -> None:
    info = past_damage(args.input, Stream.info)
    if args.json:
        print(json.dumps(info, indent=1))
        return
    print(
        "{width}x{height}, {frames} frames at {fps:.5g} a second, {seconds:.2f} s, video {kbps:.1f} kb/s".format(**info)
    )
    for line in holdings(info):
        print(one_line(line))
    total = sum(info["bytes"].values())
    print(f"\n{'stream':8}{'bytes':>12}")
    for stream, size in (*info["bytes"].items(), ("total", total)):
        print(f"{stream:8}{size:12}{size / total:8.1%}")
    print(f"\n{'segment':8}{'start':>8}{'frames':>8}  {'mode':9}{'texture':9}sprites")
    print("\n".join(starmap(segment_row, enumerate(info["segments"]))))
    if len(info["cameras"]) > 1 or any(camera["reuses"] for camera in info["cameras"]):
        print_cameras(info["cameras"])


def segment_row(number: int, segment: dict[str, Any]) -> str:
    sizes = zip(segment["sprite_ids"], segment["sprite_sizes"])
    sprites = ", ".join(f"{width}x{height} (id {name})" for name, (width, height) in sizes) or "none"
    if segment["continues"] is not None:
        sprites = f"as from frame {segment['continues']}"
    return f"{number:<8}" + "{start:8}{frames:8}  {mode:9}{texture:9}".format(**segment) + sprites


def holdings(info: dict[str, Any]) -> Iterator[str]:
    """Yields a line for each thing beside the frames. Much of it is a stranger's text."""
    kinds = [f"{info['depth']} bits", info["hdr"] and f"HDR ({info['hdr']})", info["captions"] and "closed captions"]
    yield "video: " + ", ".join(filter(None, [*kinds, *map(DISPLAY_NAMES.get, info["display"])]))
    if info["clock"]:
        yield f"clock: starts at {local_text(datetime.fromisoformat(info['clock']))}"
    for start, end in info["thinned"]:
        yield f"thinned: from {elapsed_text(start)} to {elapsed_text(end)}"
    for kind in ("audio", "subtitles"):
        for number, track in enumerate(info[kind], 1):
            facts = filter(None, (track["codec"], track["language"], track["title"], *track["flags"]))
            yield f"{kind} {number}: {', '.join(facts) or 'as in the source'}"
    for chapter in info["chapters"]:
        yield "chapter at {start:.2f} s: {title}".format(**chapter)
    for key, value in info["tags"].items():
        yield f"tag {key}: {value}"


def print_cameras(cameras: list[dict[str, Any]]) -> None:
    for camera in cameras:
        print("\ncamera {camera}: {frames} frames".format(**camera))
        for reuse in sorted(camera["reuses"], key=lambda reuse: reuse["frame"]):
            print(f"  {describe_reuse(reuse)}")
