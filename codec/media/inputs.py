"""The kinds of input, each as a run of PyAV frames."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.notices import Loss, Notify
from obvc.core.parallel import core_count, ordered_map
from obvc.core.picture import picture_bytes, plane_shapes, split_planes
from obvc.media.demuxing import OPTIONS, Demuxed
from obvc.media.endings import is_jpeg_stream, looked_at
from obvc.media.files import VIDEO_SUFFIXES, check_readable, open_media
from obvc.media.folders import list_images
from obvc.media.frames import to_frame
from obvc.media.input import Input
from obvc.media.pyav import fraction, open_container
from obvc.media.reading import Reading
from obvc.media.stills import MISREAD, array_frame, brightest, image_frame, still_frames
from obvc.media.tags import MILLISECOND

SourceLike = str | os.PathLike[str] | Iterable[Any]


def is_pipe(source: object) -> bool:
    """Whether the source is standard input or a named file that can be read only once."""
    if not isinstance(source, str | os.PathLike):
        return False
    try:
        mode = os.stat(0 if source == "-" else source).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def given_frame(item: Any) -> av.VideoFrame:
    """Returns a caller's array, or tuple of planes, as a frame."""
    if isinstance(item, tuple) and len(item) == 3 and all(isinstance(plane, np.ndarray) for plane in item):
        is_deep = all(plane.dtype == np.uint16 and plane.max(initial=0) < 1024 for plane in item)
        is_shaped = item[0].ndim == 2 and tuple(plane.shape for plane in item) == plane_shapes(*item[0].shape[::-1])
        if is_shaped and item[0].size and (is_deep or all(plane.dtype == np.uint8 for plane in item)):
            return to_frame(item)
    is_image = isinstance(item, np.ndarray) and item.ndim >= 2 and item.shape[2:] in ((), (3,), (4,))
    if is_image and item.dtype == np.uint8 and item.size:
        return array_frame(item)
    raise OptionError(
        "a frame must be a uint8 array of grey, RGB or RGBA, or a tuple of Y, U and V planes in 4:2:0 of 8 or 10 bits"
    )


def open_stills(name: str, paths: list[Path], reading: Reading) -> Input:
    """Opens image files as one source. All that will be needed are checked before the first frame is given."""

    def frames() -> Iterator[av.VideoFrame]:
        needed = paths[: reading.frames and reading.seek + reading.frames]
        opened.count = sum(ordered_map(lambda path: sum(1 for _ in still_frames(path)), needed, core_count()))
        white = max(map(brightest, needed))  # one for all, or their brightness would flicker
        yield from chain.from_iterable(still_frames(path, white) for path in paths)

    opened = Input(name, frames(), reading.rate, len(paths))
    opened.turns_each = True
    return opened


def open_stack(path: Path, reading: Reading) -> Input:
    """Opens a file of pages, or an animation with its times."""
    opened = open_stills(str(path), [path], reading)
    first = image_frame(path)
    if first.pts is not None and not fraction(first.time_base) and not reading.rate:
        opened.rate = 1 / (first.duration * MILLISECOND)
        opened.time_base = opened.stamp_base = MILLISECOND
        opened.timed = True
    return opened


def raw_frames(path: Path | None, width: int, height: int, notify: Notify) -> Iterator[av.VideoFrame]:
    """Yields the frames of a raw 4:2:0 file, or of standard input."""
    size = picture_bytes(width, height)
    with open(sys.stdin.fileno() if path is None else path, "rb", closefd=path is not None) as file:
        while len(data := file.read(size)) == size:
            yield to_frame(split_planes(np.frombuffer(data, np.uint8), width, height))
    if data:
        notify(Loss(f"the last {len(data)} bytes are not a whole frame and are dropped; is --size right?"))


def open_input(source: SourceLike, reading: Reading, notify: Notify) -> Input:
    """Opens one source of any kind."""
    size, rate = reading.size, reading.rate
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, Iterable):
            raise OptionError("the source must be a path or an iterable of arrays")
        if isinstance(source, np.ndarray) and source.shape[2:] in ((3,), (4,)):
            raise OptionError("the source is one picture; put it in a list")
        return Input("the frames", map(given_frame, source), rate)
    if source == "-":
        if size:
            return Input("standard input", raw_frames(None, *size, notify), rate)
        try:
            return Demuxed("standard input", open_container("pipe:0", None, OPTIONS), rate, notify)
        except av.FFmpegError:
            raise ObvcError(
                "standard input: not a stream that FFmpeg reads, such as y4m, MPEG-TS, Matroska or NUT"
            ) from None
    path = Path(source)
    if path.is_dir():
        return open_stills(str(path), list_images(path, notify), reading)
    check_readable(path)
    if size and path.suffix.lower() in VIDEO_SUFFIXES:
        raise OptionError(f"{path}: --size says that a file is raw YUV; it does not resize")
    if size:
        return Input(str(path), raw_frames(path, *size, notify), rate, path.stat().st_size // picture_bytes(*size))
    if path.suffix.lower() == ".yuv":
        raise OptionError(f"{path}: raw YUV needs --size WxH and --fps F")
    if path.suffix.lower() in MISREAD and path.is_file():
        return open_stack(path, reading)
    layout = "mjpeg" if path.suffix.lower() in (".jpg", ".jpeg") and looked_at(path, is_jpeg_stream) else None
    return Demuxed(str(path), open_media(path, layout, **OPTIONS), rate, notify, path)
