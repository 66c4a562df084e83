"""Reads and repairs single chunks."""

import re
import threading
from collections.abc import Iterator
from typing import BinaryIO

from . import block_parity, limits
from .chunks import CHECKSUM_BYTES, FRAMINGS, TAG_BYTES, WITH_PARITY, Framing, checksum
from .errors import FormatError, check
from .header import VERSION
from .parity import column_count, column_sums, corrections
from .wire import LONGEST_NUMBER, Cursor

SEARCH_BLOCK = 1 << 20  # bytes
MENDING_PASSES = 16  # times its size that all attempts at block parity may read of a file


class ChunkFile:
    """Reads chunks at any offset of a file. Threads may share one."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.lock = threading.Lock()
        self.size = file.seek(0, 2)
        self.versions = list(range(VERSION, 0, -1))  # that the file may have; its first intact chunk leaves one
        self.repaired: dict[int, bytes] = {}  # whole chunks, by offset
        self.mended: dict[int, bytes] = {}  # the true bytes of blocks, by offset
        self.mending = threading.Lock()
        self.settled = range(0)  # the offsets for which block parity was tried last
        self.patience = MENDING_PASSES * self.size

    @property
    def needed_repair(self) -> bool:
        return bool(self.repaired or self.mended)

    @property
    def framing(self) -> Framing:
        return FRAMINGS[self.versions[0]]

    def bytes_at(self, offset: int, size: int) -> bytes:
        with self.lock:
            self.file.seek(offset)
            data = self.file.read(size)
        for place, block in list(self.mended.items()):
            if (first := max(place, offset)) < (stop := min(place + len(block), offset + len(data))):
                data = data[: first - offset] + block[first - place : stop - place] + data[stop - offset :]
        return data

    def extent_at(self, offset: int) -> tuple[bytes, int, int]:
        """Returns the tag that a chunk states, where its payload starts within it, and its whole size."""
        cursor = Cursor(self.repaired.get(offset) or self.bytes_at(offset, TAG_BYTES + LONGEST_NUMBER))
        tag = cursor.take(TAG_BYTES)
        length = cursor.number("chunk length", 0, limits.CHUNK_BYTES)
        return tag, cursor.position, cursor.position + length + CHECKSUM_BYTES

    def chunk_at(self, offset: int) -> tuple[bytes, bytes, int]:
        """Returns the tag, content and whole size of a chunk whose checksum holds, if need be by block parity."""
        try:
            return self.checked_chunk_at(offset)
        except FormatError:
            with self.mending:
                self.mend(offset)
            if not self.mended:
                raise
        return self.checked_chunk_at(offset)

    def mend(self, offset: int) -> None:
        """Repairs the stretch that holds an offset by its block parity, if it has that."""
        if offset in self.settled or self.patience < 0:
            return
        ahead = self.bytes_at(offset, block_parity.REACH + block_parity.STRETCH)
        found = ahead.find(block_parity.MARK, 0, len(ahead) - block_parity.TRAILER.size + len(block_parity.MARK))
        self.patience -= len(ahead)
        self.settled = range(offset, offset + (block_parity.STRETCH if found < 0 else found))
        if found < 0:
            return
        _, size, crc = block_parity.TRAILER.unpack_from(ahead, found)
        start = offset + found - size
        if 0 <= start <= offset and block_parity.BLOCK < size <= block_parity.REACH:
            self.patience -= size
            self.settled = range(start, start + size)
            if block := block_parity.correction(self.bytes_at(start, size), start, crc):
                self.mended[block[0]] = block[1]

    def checked_chunk_at(self, offset: int) -> tuple[bytes, bytes, int]:
        tag, start, size = self.extent_at(offset)
        check(offset + size <= self.size, "cut off")
        data = self.repaired.get(offset) or self.bytes_at(offset, size)
        body, stated = data[:-CHECKSUM_BYTES], data[-CHECKSUM_BYTES:]
        versions = [version for version in self.versions if checksum(body, version) == stated]
        check(versions, "wrong checksum")
        self.versions = versions
        payload = data[start:-CHECKSUM_BYTES]
        return tag, Cursor(payload).blob() if tag in self.framing.with_parity else payload, size

    def repair(self, offset: int, size: int) -> bool:
        """Tries to repair the chunk that should lie there by its parity. Returns whether it can now be read."""
        data = self.bytes_at(offset, size) if 0 < size <= limits.CHUNK_BYTES else b""
        body, stated = data[:-CHECKSUM_BYTES], data[-CHECKSUM_BYTES:]
        if len(data) != size or len(body) <= TAG_BYTES:
            return False
        columns = column_count(size)
        for version in (version for version in self.versions if FRAMINGS[version].with_parity):
            if column_sums(body, columns).any():
                found = next((each for each in corrections(body, columns) if checksum(each, version) == stated), b"")
            else:  # only the checksum can be wrong, and then not in every byte
                found = body if any(a == b for a, b in zip(checksum(body, version), stated)) else b""
            if found[:TAG_BYTES] in WITH_PARITY:
                self.repaired[offset] = found + checksum(found, version)
                return True
        return False

    def find(self, tags: re.Pattern[bytes], offset: int) -> Iterator[int]:
        """Yields the places of these tags from an offset on."""
        for start in range(offset, self.size, SEARCH_BLOCK):
            block = self.bytes_at(start, SEARCH_BLOCK + TAG_BYTES - 1)
            yield from (start + match.start() for match in tags.finditer(block))

    def find_backwards(self, tag: bytes) -> Iterator[int]:
        for start in reversed(range(0, self.size, SEARCH_BLOCK)):
            block = self.bytes_at(start, SEARCH_BLOCK + TAG_BYTES - 1)
            place = len(block)
            while (place := block.rfind(tag, 0, place)) >= 0:
                yield start + place

    def is_intact(self, offset: int) -> bool:
        try:
            return bool(self.chunk_at(offset))
        except FormatError:
            return False
