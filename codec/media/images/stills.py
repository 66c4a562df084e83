"""The pictures of an image file: one, or the pages of a stack, or the frames of an animation."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import av
import numpy as np

from obvc.bitstream.errors import ObvcError
from obvc.media.colour.conversion import encoded_light, turned
from obvc.media.ffmpeg.files import check_readable, open_media, orientation
from obvc.media.ffmpeg.frames import top_down
from obvc.media.ffmpeg.truncation import image_is_cut, looked_at

# FFmpeg reads only the first page, frame or tile of these, and some kinds of TIFF as black.
MISREAD = {".tif", ".tiff", ".btf", ".lsm", ".mpo", ".webp", ".avif", ".heic", ".heif"}
NUMERIC_MODES = ("I", "F")  # Pillow's grey of 32 bits, which states no white
KEPT_MODES = ("L", "RGB", "RGBA", "I;16", "I;16B", "I;16L", *NUMERIC_MODES)
THUMBNAIL = 1  # flag of a TIFF page
WHITE = 65535
UNSTATED_DELAY = 100  # milliseconds that browsers show a frame of an animation for, if it asks for 0
FAULTS = (OSError, ValueError, SyntaxError, EOFError, av.FFmpegError, IndexError, TypeError)


def array_frame(image: np.ndarray) -> av.VideoFrame:
    """Returns grey, RGB or RGBA bytes, or grey of 16 bits, as a frame."""
    pixel_format = {(): "gray", (3,): "rgb24", (4,): "rgba"}[image.shape[2:]] if image.dtype == np.uint8 else "gray16le"
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format=pixel_format)


def read_by_ffmpeg(path: Path) -> Iterator[av.VideoFrame]:
    with open_media(path) as container:
        if len(container.streams.video) != 1:
            raise ValueError("it is made of tiles")
        for frame in container.decode(video=0):
            if frame.is_corrupt:
                raise ValueError("it is damaged")
            yield frame


def page_count(file: Any) -> int:
    return int(file.properties(index=...).n_images)


def pages(file: Any) -> Iterator[tuple[np.ndarray, int]]:
    """Yields each page of a file that imageio has open, upright, with its milliseconds or 0."""
    count = page_count(file)
    for index in range(count):
        facts = file.metadata(index=index)
        if not (index and facts.get("NewSubfileType", 0) & THUMBNAIL):
            mode = None if facts["mode"] in KEPT_MODES else "RGB"
            page = file.read(index=index, mode=mode, rotate=True)
            delay = file.metadata(index=index).get("duration")  # known only once the page is read
            yield page, 0 if delay is None or count == 1 else round(delay) or UNSTATED_DELAY


@contextmanager
def opened_by_imageio(path: Path) -> Iterator[Any]:
    import imageio.v3 as imageio  # it is slow to import

    with path.open("rb") as data, imageio.imopen(data, "r", plugin="pillow") as file:
        yield file


def brightest(path: Path) -> float:
    """Returns the highest level in a file that states no white, and at least 1."""
    if path.suffix.lower() in MISREAD:
        with suppress(*FAULTS), opened_by_imageio(path) as file:
            if file.metadata(index=0)["mode"] in NUMERIC_MODES:
                return max(1.0, *(float(np.nan_to_num(page).max()) for page, _ in pages(file)))
    return 1.0


def read_by_imageio(path: Path, white: float | None) -> Iterator[av.VideoFrame]:
    """Yields the pages. Those of an animation have their times in milliseconds."""
    with opened_by_imageio(path) as file:
        facts = file.metadata(index=0)
        is_deep = facts["mode"] in ("RGB", "RGBA") and np.max(facts.get("BitsPerSample", 8)) > 8
        if is_deep and page_count(file) == 1:  # Pillow would keep 8 bits
            yield from read_by_ffmpeg(path)
            return
        white = (white or brightest(path)) if facts["mode"] in NUMERIC_MODES else WHITE
        time = 0
        for page, duration in pages(file):
            if page.dtype != np.uint8:
                page = (np.nan_to_num(page) * (WHITE / white)).round().clip(0, WHITE).astype(np.uint16)
            frame = array_frame(page)
            frame.pts, frame.duration = time if duration else None, duration
            time += duration
            yield frame


def still_frames(path: Path, white: float | None = None) -> Iterator[av.VideoFrame]:
    """Yields every picture of the file, by whichever reader can open it. `white` serves those that state none."""
    check_readable(path)
    if looked_at(path, image_is_cut):  # FFmpeg would read a part of it without a word
        raise ObvcError(f"{path}: the image is cut short")
    readers = [read_by_ffmpeg(path), read_by_imageio(path, white)]
    count = 0
    for frames in reversed(readers) if path.suffix.lower() in MISREAD else readers:
        with suppress(*FAULTS, ObvcError):
            for frame in frames:
                count += 1
                yield frame
            if count:
                return
        if count:
            raise ObvcError(f"{path}: the image is damaged after {count} of its pictures")
    hint = "; `pip install pillow-heif` adds this type" if path.suffix.lower() in (".heic", ".heif") else ""
    raise ObvcError(f"{path}: not a readable image{hint}")


def image_frame(path: Path) -> av.VideoFrame:
    """Returns the first picture of an image file."""
    return next(still_frames(path))


def read_image(path: Path) -> np.ndarray:
    """Returns an image file as upright RGB."""
    frame = image_frame(path)
    return turned(encoded_light(top_down(frame)).to_ndarray(format="rgb24"), *orientation(frame))
