"""Chunks: the units of a file that each have a checksum."""

import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from . import limits
from .errors import FormatError, ObvcError, check
from .wire import LONGEST_NUMBER, Cursor, blob

MAGIC = b"OBVC"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])
HEADER, SEGMENT, AUDIO, INDEX = b"HEAD", b"SEGM", b"audi", b"INDX"  # a small first letter marks a chunk as optional
TAG_BYTES = CHECKSUM_BYTES = FOOTER_BYTES = 4


@dataclass(frozen=True)
class Entry:
    """Where a chunk lies. Only segments have frames."""

    offset: int
    size: int
    start: int = 0
    frames: int = 0


def chunk(tag: bytes, payload: bytes) -> bytes:
    if len(payload) > limits.CHUNK_BYTES:
        raise ObvcError("a segment would pass the limit of 1 GiB; raise --crf")
    body = tag + blob(payload)
    return body + zlib.crc32(body, zlib.crc32(SIGNATURE)).to_bytes(CHECKSUM_BYTES, "little")


def index_rows(payload: bytes) -> Iterator[tuple[int, int]]:
    """Yields the size and the frames of each chunk that an index lists."""
    cursor = Cursor(payload[:-FOOTER_BYTES])
    cursor.blob()
    while cursor.left:
        yield cursor.number(), cursor.number("frames", 0, limits.SEGMENT_FRAMES)


class ChunkFile:
    """Reads chunks at any offset of a file. Threads may share one."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.lock = threading.Lock()
        self.size = file.seek(0, 2)

    def bytes_at(self, offset: int, size: int) -> bytes:
        with self.lock:
            self.file.seek(offset)
            return self.file.read(size)

    def extent_at(self, offset: int) -> tuple[bytes, int, int]:
        """Returns the tag that a chunk states, where its payload starts within it, and its whole size."""
        cursor = Cursor(self.bytes_at(offset, TAG_BYTES + LONGEST_NUMBER))
        tag = cursor.take(TAG_BYTES)
        length = cursor.number("chunk length", 0, limits.CHUNK_BYTES)
        return tag, cursor.position, cursor.position + length + CHECKSUM_BYTES

    def chunk_at(self, offset: int) -> tuple[bytes, bytes, int]:
        """Returns the tag, payload and whole size of a chunk whose checksum holds."""
        tag, start, size = self.extent_at(offset)
        check(offset + size <= self.size, "cut off")
        data = self.bytes_at(offset, size)
        checksum = zlib.crc32(data[:-CHECKSUM_BYTES], zlib.crc32(SIGNATURE))
        check(checksum == int.from_bytes(data[-CHECKSUM_BYTES:], "little"), "wrong checksum")
        return tag, data[start:-CHECKSUM_BYTES], size

    def is_intact(self, offset: int) -> bool:
        try:
            return bool(self.chunk_at(offset))
        except FormatError:
            return False
