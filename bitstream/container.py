"""The file: a signature, then chunks with checksums, the last of them an index."""

import mmap
import re
import threading
import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from . import limits
from .errors import FormatError, ObvcError, check
from .header import Header, read_header, write_header
from .segment import read_extent
from .wire import LONGEST_NUMBER, Cursor, blob, numbers

MAGIC = b"OBVC"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])
HEADER, SEGMENT, AUDIO, INDEX = b"HEAD", b"SEGM", b"audi", b"INDX"  # a small first letter marks a chunk as optional
TAG_BYTES = CHECKSUM_BYTES = FOOTER_BYTES = 4
SEARCH_PASSES = 16  # times its size that a search may read of a file; each false tag claims a length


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
    """The size and the frames of each chunk."""
    cursor = Cursor(payload[:-FOOTER_BYTES])
    cursor.blob()
    while cursor.left:
        yield cursor.number(), cursor.number("frames", 0, limits.SEGMENT_FRAMES)


class Writer:
    """Writes front to back, so the file may be a pipe."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self.file = file
        self.index = bytearray(blob(write_header(header)))  # a spare, for salvage
        self.size = file.write(SIGNATURE + chunk(HEADER, write_header(header)))

    def add(self, tag: bytes, payload: bytes) -> int:
        """Returns the size of the chunk."""
        size = self.file.write(chunk(tag, payload))
        self.index += numbers(size, read_extent(Cursor(payload))[1] if tag == SEGMENT else 0)
        self.size += size
        return size

    def finish(self) -> None:
        size = len(chunk(INDEX, bytes(self.index) + bytes(FOOTER_BYTES)))
        self.size += self.file.write(chunk(INDEX, bytes(self.index) + size.to_bytes(FOOTER_BYTES, "little")))


class Reader:
    """Finds chunks through the index or, to salvage, by searching for those whose checksum holds."""

    def __init__(self, file: BinaryIO, salvage: bool = False) -> None:
        self.file = file
        self.lock = threading.Lock()
        self.size = file.seek(0, 2)
        self.listed: int | None = None  # frames that the file should have, if a search finds its index
        self.patience = 0  # bytes that a search may still checksum
        self.audio_lost = False  # as far as a search can tell
        check(self.size, "the file is empty")
        self.check_signature(salvage)
        self.header, self.entries = self.search() if salvage else self.follow_index()
        self.segments = [entry for entry in self.entries if entry.frames]
        check(self.segments, "no intact segment")

    def bytes_at(self, offset: int, size: int) -> bytes:
        with self.lock:
            self.file.seek(offset)
            return self.file.read(size)

    def chunk_at(self, offset: int) -> tuple[bytes, bytes, int]:
        """Tag, payload and whole size of a chunk."""
        cursor = Cursor(self.bytes_at(offset, TAG_BYTES + LONGEST_NUMBER))
        tag, length = cursor.take(TAG_BYTES), cursor.number("chunk length", 0, limits.CHUNK_BYTES)
        size = cursor.position + length + CHECKSUM_BYTES
        check(offset + size <= self.size, "cut off")
        data = self.bytes_at(offset, size)
        self.patience -= size
        checksum = zlib.crc32(data[:-CHECKSUM_BYTES], zlib.crc32(SIGNATURE))
        check(checksum == int.from_bytes(data[-CHECKSUM_BYTES:], "little"), "wrong checksum")
        return tag, data[cursor.position : -CHECKSUM_BYTES], size

    def read(self, entry: Entry) -> tuple[bytes, bytes]:
        tag, payload, size = self.chunk_at(entry.offset)
        check(size == entry.size and (tag == SEGMENT) == bool(entry.frames), "the index disagrees")
        check(tag == SEGMENT or tag[:1].islower(), f"chunk {tag!r} needs a newer obvc")
        check(tag != SEGMENT or read_extent(Cursor(payload)) == (entry.start, entry.frames), "the index disagrees")
        return tag, payload

    def describe(self, entry: Entry) -> str:
        before = bisect_left(self.segments, entry.offset, key=lambda segment: segment.offset)
        if entry.frames:
            return f"segment {before} (frames {entry.start} to {entry.start + entry.frames - 1})"
        return (
            f"the chunk before segment {before}" if before < len(self.segments) else "the chunk after the last segment"
        )

    def check_signature(self, salvage: bool) -> None:
        signature = self.bytes_at(0, len(SIGNATURE))
        if signature == SIGNATURE:
            return
        if not self.is_intact(len(SIGNATURE)):  # the header's checksum covers the signature that it was written with
            newer = signature[:-1] == MAGIC and signature[-1] > VERSION
            check(
                not newer, f"format version {signature[-1]} is newer than this obvc, which reads {VERSION}; upgrade it"
            )
            check(salvage, "not an obvc file")
        check(salvage, "the signature is damaged; --salvage recovers the intact segments")

    def follow_index(self) -> tuple[Header, list[Entry]]:
        try:
            tag, payload, size = self.chunk_at(len(SIGNATURE))
            check(tag == HEADER, "missing")
        except FormatError as error:
            raise FormatError(f"the header is damaged ({error}); --salvage recovers the intact segments") from None
        header, first = read_header(payload), len(SIGNATURE) + size
        try:
            entries = self.read_index(first)
        except FormatError:
            raise FormatError(f"{self.first_damage(first)}; --salvage recovers the intact segments") from None
        for entry in entries:
            if (
                not entry.frames
                and (tag := self.bytes_at(entry.offset, TAG_BYTES)) != SEGMENT
                and not tag[:1].islower()
            ):
                check(not self.is_intact(entry.offset), f"chunk {tag!r} needs a newer obvc")
        return header, entries

    def is_intact(self, offset: int) -> bool:
        try:
            return bool(self.chunk_at(offset))
        except FormatError:
            return False

    def read_index(self, offset: int) -> list[Entry]:
        size = int.from_bytes(self.bytes_at(self.size - FOOTER_BYTES - CHECKSUM_BYTES, FOOTER_BYTES), "little")
        check(size <= self.size - offset, "no index")
        tag, payload, found = self.chunk_at(self.size - size)
        check((tag, found) == (INDEX, size), "no index")
        entries, start = [], 0
        for length, frames in index_rows(payload):
            entries.append(Entry(offset, length, start, frames))
            offset, start = offset + length, start + frames
        check(offset == self.size - size, "the index leaves gaps")
        return entries

    def first_damage(self, offset: int) -> str:
        segments = 0
        while offset < self.size:
            try:
                tag, _, size = self.chunk_at(offset)
            except FormatError as error:
                if self.bytes_at(offset, TAG_BYTES) == SEGMENT or not segments:
                    return f"segment {segments} is damaged ({error})"
                return f"the file is damaged after segment {segments - 1} ({error})"
            offset, segments = offset + size, segments + (tag == SEGMENT)
        return f"the file is cut off, or its index is wrong, after segment {max(segments - 1, 0)}"

    def intact_chunks(self) -> Iterator[tuple[bytes, bytes, Entry]]:
        tags = re.compile(b"|".join((HEADER, SEGMENT, AUDIO, INDEX)))
        with mmap.mmap(self.file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            offset = 0
            self.patience = SEARCH_PASSES * self.size + limits.CHUNK_BYTES
            while match := tags.search(data, offset):
                check(self.patience > 0, "too much of the file only looks like chunks")
                offset = match.start()
                try:
                    tag, payload, size = self.chunk_at(offset)
                    entry = Entry(offset, size, *(read_extent(Cursor(payload)) if tag == SEGMENT else ()))
                except FormatError:
                    self.audio_lost |= match[0] == AUDIO
                    offset += 1
                    continue
                yield tag, payload, entry
                offset += size

    def misses_side_chunk(self, index: bytes, offset: int, found: list[Entry]) -> bool:
        """Whether the index at `offset` lists one that was not found, and is not an intact one of an unknown kind."""
        sizes = Counter(entry.size for entry in found if not entry.frames)
        for size, frames in reversed(list(index_rows(index))):
            offset -= size
            sizes[size] -= not frames
            if not frames and sizes[size] < 0 and not (offset > 0 and self.is_intact(offset)):
                return True
        return False

    def search(self) -> tuple[Header, list[Entry]]:
        header, entries, end = None, list[Entry](), 0
        for tag, payload, entry in self.intact_chunks():
            if tag == INDEX:
                self.listed = sum(frames for _, frames in index_rows(payload))
                self.audio_lost |= self.misses_side_chunk(payload, entry.offset, entries)
            if tag in (HEADER, INDEX):
                header = header or read_header(payload if tag == HEADER else Cursor(payload).blob())
            elif tag == AUDIO or entry.start >= end:
                entries.append(entry)
                end = max(end, entry.start + entry.frames)
        if header is None:
            raise FormatError("not an obvc file, or both copies of its header are damaged")
        return header, entries
