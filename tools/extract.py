"""Writes out what a file knows of its scene:

sprites/sprite-00000.png   sprites, numbered by the first frame that shows each
panoramas/camera-1.png     one picture of all that each camera saw
masks/00000.png            white on objects
objects/00000.png          the objects, with alpha
tracks.txt                 the objects' boxes, in MOTChallenge's text format
camera.json                each frame's corner points, and its angles and focal length where known
"""

import argparse
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

import obvc
from obvc.decoder.segment_facts import runs_of
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import check_outputs, whole_folder

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "DIR", "the folder to write to")
    common.add_span(parser)


def view(number: int, seconds: float, warp: obvc.Warp) -> dict[str, Any]:
    angles = dict(zip(("pan", "tilt", "roll"), warp.angles or (None,) * 3))
    place = {"frame": number, "time": seconds, "sprite": warp.sprite, "corners": warp.corners.tolist()}
    return place | angles | {"focal_length": warp.focal_length}


def mot_lines(video: obvc.Video, numbers: list[int]) -> Iterator[str]:
    """Yields a line for each box of these frames. MOTChallenge counts frames, ids and pixels from 1."""
    id_offset = int(0 in video.tracks)  # obvc's own encoder starts at 1
    for number in numbers:
        for track, x, y, width, height in sorted(video.boxes[number].tolist()):
            yield f"{number + 1},{track + id_offset},{x + 1},{y + 1},{width},{height},1,-1,-1,-1\n"


def camera_panorama(args: argparse.Namespace, numbers: list[int]) -> np.ndarray | None:
    """Returns the widest panorama that the backgrounds of these frames give, if they give any."""
    if not numbers:
        return None
    runs = runs_of(np.array(numbers))
    frames = (obvc.decode(args.input, seek=run.start, frames=len(run), layers="background") for run in runs)
    try:
        return max(obvc.panoramas(chain.from_iterable(frames), threads=args.threads), key=np.size)
    except obvc.ObvcError:  # too few frames
        return None


def run(args: argparse.Namespace) -> None:
    check_outputs([], [args.input], args.overwrite, folders=[args.output])
    common.check_files(args.input)
    objects = obvc.decode(args.input, layers="foreground", **common.picked(args, "seek frames threads"))
    views = []
    numbers = []
    with (
        obvc.open(args.input) as video,
        whole_folder(args.output) as folder,
        common.progress_bar(args, "extracting") as progress,
    ):
        info = video.info()
        has_boxes = info["format"] >= 3
        for name in ("sprites", "panoramas", "masks", "objects"):
            (folder / name).mkdir()
        for number, image in enumerate(objects, args.seek):
            if warp := video.warps[number]:
                views.append(view(number, video.times[number], warp))
            if warp or has_boxes:
                image[image[..., 3] == 0] = 0
                (folder / f"objects/{number:05}.png").write_bytes(png_bytes(image))
                (folder / f"masks/{number:05}.png").write_bytes(png_bytes(image[..., 3]))
                numbers.append(number)
            progress(number + 1 - args.seek, min(args.frames or len(video), len(video) - args.seek))
        sprites = {entry["sprite"] for entry in views}
        for sprite in sprites:
            (folder / f"sprites/sprite-{sprite:05}.png").write_bytes(png_bytes(video.sprites[sprite]))
        for camera in info["cameras"]:
            own = [
                entry["frame"]
                for entry in views
                if any(0 <= entry["frame"] - at < count for at, count in camera["runs"])
            ]
            if (image := camera_panorama(args, own)) is not None:
                (folder / f"panoramas/camera-{camera['camera']}.png").write_bytes(png_bytes(image))
        common.write_json(folder / "camera.json", {"frames": views})
        (folder / "tracks.txt").write_bytes("".join(mot_lines(video, numbers)).encode())
    common.say(args, f"{args.output}: masks, objects and tracks of {len(numbers)} frames, and sprites of {len(views)}")
