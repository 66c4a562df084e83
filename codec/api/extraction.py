"""Writes out what a file knows of its scene."""

import json
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from obvc.analysis.shots import SMALLEST_ANALYSED, with_still_cameras
from obvc.api.analysing import PANORAMA_FRAMES, SETTINGS, panoramas, scenes_of, windows_of
from obvc.api.reader import Video, Warp, decode
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike
from obvc.decoder.segment_facts import runs_of
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import check_outputs, is_stream, whole_folder
from obvc.objects.box_files import line_of
from obvc.objects.path import Pose, poses_of


def view(number: int, seconds: float, warp: Warp) -> dict[str, Any]:
    angles = dict(zip(("pan", "tilt", "roll"), warp.angles or (None,) * 3))
    place = {"frame": number, "time": seconds, "sprite": warp.sprite, "corners": warp.corners.tolist()}
    return place | angles | {"focal_length": warp.focal_length}


def camera_path(path: PathLike, video: Video, span: range, threads: int | None) -> Iterator[dict[str, Any]]:
    """Yields each frame's angles since the start of its shot, worked out from the pictures, so for any file."""
    if min(video._stream.size) < SMALLEST_ANALYSED:
        return
    pictures = decode(path, seek=span.start, frames=len(span), format="yuv", threads=threads)
    for window, pyramid, shots in windows_of(pictures, PANORAMA_FRAMES, threads, {}):
        for shot in with_still_cameras(shots, SETTINGS):
            poses: dict[int, Pose | None] = {}
            for scene in () if shot.still else scenes_of(window.header.rate, pyramid, [shot]):
                poses.update(zip(scene.frames.span, poses_of(scene.chain, window.size)))
            numbers = span[window.start + shot.frames.span.start :]
            for number, pose in zip(numbers, map(poses.get, shot.frames.span)):
                angles = dict(zip(("pan", "tilt", "roll", "focal_length"), pose or (None,) * 4))
                yield {"frame": number, "time": video.times[number], "shot": numbers[0]} | angles


def mot_lines(video: Video, numbers: list[int]) -> Iterator[str]:
    """Yields a line for each box of these frames."""
    id_offset = int(0 in video.tracks)  # obvc's own encoder starts at 1
    for number in numbers:
        for track, x, y, width, height in sorted(video.boxes[number].tolist()):
            yield line_of(number, track + id_offset, x, y, width, height)


def camera_panorama(path: PathLike, numbers: list[int], threads: int | None) -> np.ndarray | None:
    """Returns the widest panorama that the backgrounds of these frames give, if they give any."""
    if not numbers:
        return None
    runs = runs_of(np.array(numbers))
    frames = (decode(path, seek=run.start, frames=len(run), layers="background") for run in runs)
    try:
        return max(panoramas(chain.from_iterable(frames), threads=threads), key=np.size)
    except ObvcError:  # too few frames
        return None


def write_objects(video: Video, images: Iterable[tuple[int, np.ndarray]], folder: Path) -> list[int]:
    """Writes the masks and cut-outs of the frames that know their objects, and returns the numbers of those."""
    has_boxes = video._stream.holds_tracks
    numbers = []
    for number, image in images:
        if has_boxes or video.warps[number]:
            image[image[..., 3] == 0] = 0
            (folder / f"objects/{number:05}.png").write_bytes(png_bytes(image))
            (folder / f"masks/{number:05}.png").write_bytes(png_bytes(image[..., 3]))
            numbers.append(number)
    return numbers


def extract(
    path: PathLike,
    folder: PathLike,
    *,
    seek: int = 0,
    frames: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, int]:
    """Writes sprites, panoramas, masks, objects, tracks and the camera's path into a folder.

    Returns the counts of the frames that have objects, and of those that have sprites.
    """
    if is_stream(path):
        raise OptionError("extracting reads its input more than once, so it needs a file and not a pipe")
    with as_obvc_errors():
        check_outputs([], [path], overwrite, folders=[folder])
        with Video(path) as video, whole_folder(folder) as stage:

            def images() -> Iterator[tuple[int, np.ndarray]]:
                for index, image in enumerate(
                    decode(path, layers="foreground", seek=seek, frames=frames, threads=threads)
                ):
                    yield seek + index, image
                    if progress:
                        progress(index + 1, min(frames or len(video), len(video) - seek))

            for name in ("sprites", "panoramas", "masks", "objects"):
                (stage / name).mkdir()
            numbers = write_objects(video, images(), stage)
            views = [view(number, video.times[number], warp) for number in numbers if (warp := video.warps[number])]
            for sprite in {entry["sprite"] for entry in views}:
                (stage / f"sprites/sprite-{sprite:05}.png").write_bytes(png_bytes(video.sprites[sprite]))
            viewed = [entry["frame"] for entry in views]
            for camera in video.info()["cameras"]:
                own = [number for number in viewed if any(0 <= number - at < count for at, count in camera["runs"])]
                if (image := camera_panorama(path, own, threads)) is not None:
                    (stage / f"panoramas/camera-{camera['camera']}.png").write_bytes(png_bytes(image))
            course = list(camera_path(path, video, range(len(video))[seek:][:frames], threads))
            (stage / "camera.json").write_bytes(
                json.dumps({"frames": views, "path": course}, indent=1).encode() + b"\n"
            )
            (stage / "tracks.txt").write_bytes("".join(mot_lines(video, numbers)).encode())
    return {"frames": len(numbers), "frames_with_sprites": len(views)}
