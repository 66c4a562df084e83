"""Chunks: the units of a file that each have a checksum."""

import threading
import zlib
from dataclasses import dataclass
from typing import BinaryIO

from . import limits
from .errors import FormatError, ObvcError, check
from .header import VERSION
from .wire import LONGEST_NUMBER, Cursor, blob

MAGIC = b"OBVC"
SIGNATURE_BYTES = len(MAGIC) + 1
HEADER, SEGMENT, INDEX = b"HEAD", b"SEGM", b"INDX"
SIDE_TAGS = AUDIO, TIMED_TEXT, METADATA = b"audi", b"cues", b"cont"  # a small first letter marks a chunk as optional
TAG_BYTES = CHECKSUM_BYTES = FOOTER_BYTES = 4


@dataclass(frozen=True)
class Entry:
    """Where a chunk lies. Only segments have frames."""

    offset: int
    size: int
    start: int = 0
    frames: int = 0


def signature(version: int) -> bytes:
    return MAGIC + bytes([version])


def checksum(body: bytes, version: int) -> bytes:
    """Returns a chunk's checksum. It covers the signature, so a chunk that is found alone still tells its version."""
    return zlib.crc32(body, zlib.crc32(signature(version))).to_bytes(CHECKSUM_BYTES, "little")


def chunk(tag: bytes, payload: bytes, version: int = VERSION) -> bytes:
    if len(payload) > limits.CHUNK_BYTES:
        raise ObvcError("a segment would pass the limit of 1 GiB; raise --crf")
    body = tag + blob(payload)
    return body + checksum(body, version)


def index_entries(payload: bytes, end: int) -> list[Entry]:
    """Returns the chunks that an index lists, given the offset at which they end and it begins."""
    cursor = Cursor(payload[:-FOOTER_BYTES])
    cursor.blob()
    rows = []
    while cursor.left:
        rows.append((cursor.number(), cursor.number("frames", 0, limits.SEGMENT_FRAMES)))
    offset = end - sum(size for size, _ in rows)
    start = 0
    entries = []
    for size, frames in rows:
        entries.append(Entry(offset, size, start, frames))
        offset += size
        start += frames
    return entries


class ChunkFile:
    """Reads chunks at any offset of a file. Threads may share one."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.lock = threading.Lock()
        self.size = file.seek(0, 2)
        self.versions = list(range(VERSION, 0, -1))  # that the file may have; its first intact chunk leaves one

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
        body, stated = data[:-CHECKSUM_BYTES], data[-CHECKSUM_BYTES:]
        versions = [version for version in self.versions if checksum(body, version) == stated]
        check(versions, "wrong checksum")
        self.versions = versions
        return tag, data[start:-CHECKSUM_BYTES], size

    def is_intact(self, offset: int) -> bool:
        try:
            return bool(self.chunk_at(offset))
        except FormatError:
            return False
