"""Tells from a file's own structure whether it was cut short. FFmpeg takes most such files for whole ones."""

import mmap
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeVar

from obvc.bitstream.errors import FormatError
from obvc.media.ffmpeg.boxes import Data, boxes, is_fragment
from obvc.media.ffmpeg.matroska import BODY, EBML, SIZE_BYTES, element_step

Finding = TypeVar("Finding")
MP4_BOXES = b"mdat", b"moof", b"moov"  # whose loss matters
TIFF_ENTRY = 12  # bytes
LAST_OGG_PAGE = 4  # a flag
JPEG_START, JPEG_SCAN, JPEG_END = b"\xff\xd8", b"\xff\xda", b"\xff\xd9"
VIDEO_HEADER = re.compile(b"\0\0\1[\xe0-\xef]..[\x80-\x8f]", re.DOTALL)  # of a packet in an MPEG stream
LONGEST_SEARCH = 1 << 24  # bytes


def mp4_is_cut(data: Data) -> bool:
    return any(name in MP4_BOXES and content.stop > len(data) for name, content in boxes(data))


def is_cut_fragment(data: Data) -> bool:
    return is_fragment(data) and mp4_is_cut(data)


def avi_is_cut(data: Data) -> bool:
    position = 0
    while data[position : position + 4] == b"RIFF":
        length = int.from_bytes(data[position + 4 : position + 8], "little")
        position += 8 + length * (length != 0xFFFFFFFF)  # which a file that was streamed states
    return position > len(data)


def matroska_is_cut(data: Data) -> bool:
    """A file that was streamed does not state its size, but its clusters or their blocks do."""
    position = 0
    with suppress(FormatError):
        while position < len(data):
            name, length = element_step(data[position : position + 16])
            position += length
            if name == BODY and length > len(BODY) + SIZE_BYTES and data[position : position + 4] != EBML:
                break
    return position > len(data)


def ogg_is_cut(data: Data) -> bool:
    page = data[max(data.rfind(b"OggS\0"), 0) :]
    if len(page) < 27:
        return True
    sizes = page[27 : 27 + page[26]]
    return not page[5] & LAST_OGG_PAGE or 27 + page[26] + sum(sizes) > len(page)


def jpeg_is_cut(data: Data) -> bool:
    """Looks past the application segments, which may hold a thumbnail."""
    position = len(JPEG_START)
    while b"\xff\xe0" <= data[position : position + 2] <= b"\xff\xef":
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
    return data[:2] == JPEG_START and data.find(JPEG_END, data.find(JPEG_SCAN, position)) < 0


def is_jpeg_stream(data: Data) -> bool:
    """Whether one picture follows another. A photograph's preview or gain map is announced, and does not count."""
    second = data.find(JPEG_END + JPEG_START)
    return second > 0 and data.find(b"MPF\0", 0, second) < 0 and data.find(b"Container:Directory", 0, second) < 0


def jpegs_are_cut(data: Data) -> bool:
    return data.rfind(JPEG_START + b"\xff") > data.rfind(JPEG_END) if is_jpeg_stream(data) else jpeg_is_cut(data)


def tiff_is_cut(data: Data) -> bool:
    """Follows the chain of pages."""
    if data[:4] not in (b"II*\0", b"MM\0*"):
        return False
    order: Literal["little", "big"] = "little" if data[:2] == b"II" else "big"
    link = 4
    seen = {0}
    while link + 4 <= len(data):
        if (page := int.from_bytes(data[link : link + 4], order)) in seen:
            return False
        seen.add(page)
        link = page + 2 + TIFF_ENTRY * int.from_bytes(data[page : page + 2], order)
    return True


def image_is_cut(data: Data) -> bool:
    return jpeg_is_cut(data) or tiff_is_cut(data)


TESTS: dict[str, Callable[[Data], bool]] = {  # by the first of FFmpeg's names for the format
    "mov": mp4_is_cut,
    "avi": avi_is_cut,
    "matroska": matroska_is_cut,
    "ogg": ogg_is_cut,
    "image2": jpeg_is_cut,
    "jpeg_pipe": jpegs_are_cut,
    "mjpeg": jpegs_are_cut,
}


def looked_at(path: Path | None, test: Callable[[Data], Finding]) -> Finding | Literal[False]:
    """Returns what the test says of a file, or False if that cannot be read again."""
    if path and path.is_file():
        with (
            suppress(OSError, ValueError),
            path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            return test(data)
    return False


def is_cut_short(path: Path | None, format_name: str) -> bool:
    test = TESTS.get(format_name.partition(",")[0])
    return test is not None and looked_at(path, test)


def has_video_after(path: Path | None, position: int) -> bool:
    """Whether an MPEG stream holds more video than the last packets that were read, from that byte on."""
    return looked_at(path, lambda data: len(VIDEO_HEADER.findall(data[position : position + LONGEST_SEARCH])) > 3)
