"""Opening files with FFmpeg, whatever their names, and reading and writing single images."""

import os
from pathlib import Path

import av
import numpy as np

from obvc.bitstream.errors import ObvcError
from obvc.core.system import read_at
from obvc.media.ffmpeg.boxes import is_fragment
from obvc.media.ffmpeg.pyav import open_container
from obvc.media.ffmpeg.truncation import looked_at

IMAGE_TYPES = (
    "apng avif bmp btf dds dib dpx exr fit fits gif hdr heic heif j2c j2k jfif jls jp2 jpe jpeg jpg jxl lsm mpo pam "
    "pbm pcx pfm pgm png pnm ppm psd qoi ras sgi tga tif tiff webp xbm xpm xwd"
)
IMAGE_SUFFIXES = {f".{name}" for name in IMAGE_TYPES.split()}
UNFINISHED = "an unfinished MP4 or MOV: it was cut short before its index (moov) was written, which FFmpeg needs"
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
        hint = "; for numbered images, name their folder" if "%" in path.name else ""
        raise ObvcError(f"{path}: {reason(error)}{hint}") from None


def lacks_index(path: Path) -> bool:
    """Whether this is an MP4 or MOV file without a whole `moov` box."""
    size = path.stat().st_size
    position = 0
    with path.open("rb") as file:
        while len(head := read_at(file, position, 16)) >= 8:
            length, name = int.from_bytes(head[:4]), head[4:8]
            length = int.from_bytes(head[8:]) if length == 1 else length
            if not position and name not in (b"ftyp", b"mdat", b"wide", b"free"):
                return False
            if name in (b"moov", b"meta") and position + length <= size:
                return False
            position = min(position + length, size) if length >= 8 else size
    return position > 0


def open_media(path: Path, format_name: str | None = None, **options: str) -> av.container.InputContainer:
    """Opens a file by its plain name. Left alone, FFmpeg reads a colon as a protocol, and a % as a pattern."""
    check_readable(path)
    try:
        name = "file:" + os.path.abspath(path)
        return open_container(name, format_name, {"pattern_type": "none", **options})
    except av.FFmpegError as error:
        if path.suffix.lower() == ".obvc":
            raise ObvcError(f"{path}: an obvc file cannot be one of several parts; `obvc cut` joins them") from None
        if looked_at(path, is_fragment):
            raise ObvcError(f"{path}: a fragment of an MP4, which needs its init file before it") from None
        if path.is_file() and lacks_index(path):
            raise ObvcError(f"{path}: {UNFINISHED}") from None
        raise ObvcError(f"{path}: not a video or image that FFmpeg reads ({reason(error)})") from None


def turning(frame: av.VideoFrame) -> tuple[float, bool]:
    """Returns degrees anticlockwise, and whether a mirroring follows them."""
    data = frame.side_data.get("DISPLAYMATRIX")
    if data is None:
        return 0, False
    a, b, _, c, d, *_ = np.frombuffer(bytes(data), np.int32).tolist()
    mirrored = a * d < b * c
    return float(np.degrees(np.arctan2(-b, -a if mirrored else a))), mirrored


def orientation(frame: av.VideoFrame) -> tuple[int, bool]:
    """Returns the nearest quarter turns anticlockwise, and whether a mirroring follows them."""
    degrees, mirrored = turning(frame)
    return round(degrees / 90) % 4, mirrored
