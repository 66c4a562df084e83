"""Parity over a stretch of whole chunks. It repairs one lost block of a disk, whatever lay there."""

import re
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from .parity import column_sums

BLOCK = 4096  # bytes of the longest burst that is repaired, and of the parity
SECTOR = 512
MARK = b"\xffrepair\xff"
TRAILER = struct.Struct("<8sII")  # the mark, and the size and CRC-32 of the stretch that ends before it
CONTENT_BYTES = BLOCK + TRAILER.size
STRETCH = 1 << 20  # bytes after which a writer adds parity
REACH = 8 << 20  # bytes within which a reader looks for it
MOST_GUESSES = 16  # of each kind, at the column where a burst starts
ALL_ONES = 0xFFFFFFFF


class Stretch:
    """The bytes that were written since the last parity."""

    def __init__(self) -> None:
        self.size = 0
        self.sums = np.zeros(BLOCK, np.uint8)
        self.crc = 0

    def add(self, data: bytes) -> None:
        self.sums ^= np.roll(column_sums(data, BLOCK), self.size % BLOCK)
        self.crc = zlib.crc32(data, self.crc)
        self.size += len(data)

    def closing(self) -> bytes:
        """Returns the parity that makes every column's sum 0 if it is written next, and then the trailer."""
        parity = np.roll(self.sums, -self.size % BLOCK).tobytes()
        return parity + TRAILER.pack(MARK, self.size + BLOCK, zlib.crc32(parity, self.crc))


def first_columns(data: bytes, start: int, sums: np.ndarray) -> Iterator[int]:
    """Yields where a burst may start: at a sector, after many sound columns, or where a whole block is zero."""
    yield from range(-start % SECTOR, BLOCK, SECTOR)
    damaged = np.flatnonzero(sums)
    gaps = np.diff(damaged, prepend=damaged[-1] - BLOCK)
    yield from damaged[np.argsort(-gaps)[:MOST_GUESSES]].tolist()
    if (zeros := data.find(bytes(BLOCK))) >= 0:
        run = re.compile(b"\0*").match(data, zeros + BLOCK, zeros + BLOCK + MOST_GUESSES)
        yield from (place % BLOCK for place in range(zeros, run.end() - BLOCK + 1 if run else 0))


def change_of_crc(data: bytes, earlier: int = 0) -> int:
    """Returns what flipping these bits does to a CRC-32, after earlier bits that have changed it so."""
    return zlib.crc32(data, earlier ^ ALL_ONES) ^ ALL_ONES


def correction(data: bytes, start: int, crc: int) -> tuple[int, bytes] | None:
    """Returns the offset and the true bytes of one burst of damage in a stretch that lies at `start`, if it has one."""
    sums = column_sums(data, BLOCK)
    if not sums.any():
        return None
    wanted = crc ^ zlib.crc32(data)
    for column in dict.fromkeys(first_columns(data, start, sums)):
        burst = np.trim_zeros(np.roll(sums, -column), "b")
        places = range(column - BLOCK, len(data) - len(burst) + 1, BLOCK)
        change = change_of_crc(burst.tobytes() + bytes(len(data) - len(burst) - places[-1]))
        for place in reversed(places):
            if change == wanted:
                burst, place = burst[max(-place, 0) :], max(place, 0)
                return start + place, (np.frombuffer(data, np.uint8, len(burst), place) ^ burst).tobytes()
            change = change_of_crc(bytes(BLOCK), change)
    return None
