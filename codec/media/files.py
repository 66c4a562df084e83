"""Opening files with FFmpeg, whatever their names, and reading and writing single images."""

import os
import re
from pathlib import Path

import av
import numpy as np

from obvc.bitstream.errors import ObvcError
from obvc.media.colour import turned
from obvc.media.pyav import open_container

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pnm", ".tga", ".gif"}
VIDEO_SUFFIXES = {".mp4", ".m4v", ".mkv", ".mov", ".avi", ".webm", ".ts", ".mpg", ".y4m"}


def reason(error: BaseException) -> str:
    return str(getattr(error, "strerror", None) or error)


def check_readable(path: Path) -> None:
    """Raises an ObvcError that says why, if the file is empty or cannot be opened."""
    try:
        if path.is_file() and not path.stat().st_size:
            raise ObvcError(f"{path}: the file is empty")
        if not path.is_fifo():
            path.open("rb").close()
    except OSError as error:
        hint = "; for numbered images, name their folder" * ("%" in path.name)
        raise ObvcError(f"{path}: {reason(error)}{hint}") from None


def open_media(path: Path, layout: str | None = None, **options: str) -> av.container.InputContainer:
    """Opens a file by its plain name. Left alone, FFmpeg reads a colon as a protocol, and a % as a pattern."""
    check_readable(path)
    try:
        name = "file:" + os.path.abspath(path)
        return open_container(name, layout, {"pattern_type": "none", **options})
    except av.FFmpegError as error:
        if path.suffix.lower() == ".obvc":
            raise ObvcError(f"{path}: an obvc file is not a source; `obvc decode` and `obvc extract` read it") from None
        raise ObvcError(f"{path}: not a video or image that FFmpeg reads ({reason(error)})") from None


def natural_order(path: Path) -> tuple[list[str | int], str]:
    words = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(word) if index % 2 else word for index, word in enumerate(words)], path.name


def list_images(folder: Path) -> list[Path]:
    images = [p for p in folder.iterdir() if p.suffix.lower() in IMAGE_SUFFIXES and p.name[0] != "." and p.is_file()]
    if not images:
        raise ObvcError(f"{folder}: no images in this folder")
    return sorted(images, key=natural_order)


def image_frame(path: Path) -> av.VideoFrame:
    """Returns the first frame of an image file."""
    with open_media(path) as container:
        try:
            return next(container.decode(video=0))
        except (av.FFmpegError, StopIteration, IndexError):
            raise ObvcError(f"{path}: not a readable image") from None


def orientation(frame: av.VideoFrame) -> tuple[int, bool]:
    """Returns quarter turns anticlockwise, and whether a mirroring follows them."""
    data = frame.side_data.get("DISPLAYMATRIX")
    if data is None:
        return 0, False
    a, b, _, c, d, *_ = np.frombuffer(bytes(data), np.int32).tolist()
    mirrored = a * d < b * c
    return round(float(np.arctan2(-b, -a if mirrored else a)) / (np.pi / 2)) % 4, mirrored


def read_image(path: Path) -> np.ndarray:
    """Returns an image file as upright RGB."""
    frame = image_frame(path)
    return turned(frame.to_ndarray(format="rgb24"), *orientation(frame))


def png_bytes(image: np.ndarray) -> bytes:
    """Returns a PNG file of a mask, or of grey, RGB or RGBA bytes."""
    image = image * np.uint8(255) if image.dtype == bool else np.ascontiguousarray(image)
    layout = "gray" if image.ndim == 2 else {3: "rgb24", 4: "rgba"}[image.shape[2]]
    encoder = av.CodecContext.create("png", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.height = image.shape[0]
    encoder.width = image.shape[1]
    encoder.pix_fmt = layout
    encoder.options = {"compression_level": "3", "pred": "paeth"}
    encoder.thread_count = 1
    return b"".join(map(bytes, encoder.encode(av.VideoFrame.from_ndarray(image, format=layout)) + encoder.encode(None)))
