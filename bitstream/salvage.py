"""Finds the intact chunks of a damaged file. What is lost follows from the gaps between them."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from . import limits
from .chunk_file import ChunkFile
from .chunks import (
    BLOCK_PARITY,
    HEADER,
    INDEX,
    MAGIC,
    SEGMENT,
    SHARED_TAGS,
    SIDE_TAGS,
    SIGNATURE_BYTES,
    Entry,
    entry_of,
)
from .errors import FormatError
from .header import Header, read_header
from .index import read_index_part
from .old_formats import index_entries
from .parity import ROWS
from .wire import Cursor

KNOWN_TAGS = re.compile(b"|".join((HEADER, SEGMENT, INDEX, BLOCK_PARITY, *SHARED_TAGS, *SIDE_TAGS)))
SEARCH_PASSES = 16  # times its size that a search may read of a file; each false tag claims a length


def intact_at(file: ChunkFile, offset: int) -> tuple[bytes, bytes, Entry] | None:
    with suppress(FormatError):
        tag, content, size = file.chunk_at(offset)
        return tag, content, entry_of(offset, size, tag, content, file.versions[0])
    return None


def claimed_size(file: ChunkFile, offset: int) -> int:
    """Returns the size that a chunk states, or 0 if the file has no room for that."""
    with suppress(FormatError):
        size = file.extent_at(offset)[2]
        return size if offset + size <= file.size else 0
    return 0


def intact_chunks(file: ChunkFile, offset: int | None = None) -> Iterator[tuple[bytes, bytes, Entry]]:
    """Yields the tag, content and place of each chunk that is intact or can be repaired.

    After damage, it searches for the next known tag, within reason.
    """
    patience = SEARCH_PASSES * file.size + limits.CHUNK_BYTES
    if offset is None:
        offset = SIGNATURE_BYTES if file.bytes_at(0, len(MAGIC)) == MAGIC or file.is_intact(SIGNATURE_BYTES) else 0
    while offset < file.size:
        found = intact_at(file, offset)
        if not found:
            following = None
            for place in file.find(KNOWN_TAGS, offset + 1):
                patience -= claimed_size(file, place)
                if patience < 0 or (following := intact_at(file, place)):
                    break
            sizes = {claimed_size(file, offset), (following[2].offset if following else file.size) - offset}
            patience -= ROWS * sum(sizes) // SEARCH_PASSES
            is_repaired = patience > 0 and any(file.repair(offset, size) for size in sorted(sizes))
            if not (found := (is_repaired and intact_at(file, offset)) or following):
                return
        yield found
        offset = found[2].offset + found[2].size


class Salvage:
    """What a search finds in a file."""

    def __init__(self, file: ChunkFile) -> None:
        self.file = file
        self.entries: list[Entry] = []  # segments, what they name, and the optional chunks that are known
        self.gaps: list[range] = []  # bytes between intact chunks
        self.listed: list[Entry] = []  # what the intact parts of the index have
        self.has_end = False  # whether the last part is among them
        self.header = self.search()

    def search(self) -> Header:
        """Fills in the entries, the gaps and what is listed. Returns the header."""
        header = None
        position = SIGNATURE_BYTES
        frames = 0
        for tag, payload, entry in intact_chunks(self.file):
            if entry.offset > position:
                self.gaps.append(range(position, entry.offset))
            position = entry.offset + entry.size
            if tag in (HEADER, INDEX):
                copy = payload if tag == HEADER else self.note_index(payload, entry)
                header = header or read_header(copy, self.file.versions[0])
            is_kept = tag in (*SIDE_TAGS, BLOCK_PARITY, *self.file.framing.shared_tags)
            if is_kept or (tag == SEGMENT and entry.start >= frames):
                self.entries.append(entry)
                frames = max(frames, entry.start + entry.frames)
        if not self.has_end and position < self.file.size:
            self.gaps.append(range(position, self.file.size))
        if header is None:
            raise FormatError("not an obvc file, or both copies of its header are damaged")
        return header

    def note_index(self, content: bytes, entry: Entry) -> bytes:
        """Takes what a part of the index lists. Returns its copy of the header."""
        if not self.file.framing.has_index_parts:
            self.listed, self.has_end = index_entries(content, entry.offset), True
            return Cursor(content).blob()
        part = read_index_part(content, entry.offset)
        self.listed += part.entries
        self.has_end = part.is_last
        return part.header

    def side_chunk_lost(self) -> bool:
        """Whether an optional chunk began in a gap. The index says where; without one, its tag must show."""
        listed = self.listed
        unlisted = listed[-1].offset + listed[-1].size if listed else 0
        gaps = (self.file.bytes_at(gap.start, len(gap)) for gap in self.gaps if gap.start >= unlisted)
        if not self.has_end and any(tag in gap for gap in gaps for tag in SIDE_TAGS):
            return True
        listed = [entry for entry in listed if entry.tag not in (*SHARED_TAGS, BLOCK_PARITY)]
        found = Counter(entry.size for entry in self.entries if not entry.frames)
        missing = Counter(entry.size for entry in listed if not entry.frames) - found
        places = (entry.offset for entry in listed if missing[entry.size] and not entry.frames)
        return any(self.in_gap(offset) and not self.file.is_intact(offset) for offset in places)

    def damaged_contents(self, tag: bytes) -> Iterator[bytes]:
        """Yields the content of each chunk with parity that has this tag and starts a gap. It cannot be trusted."""
        for gap in self.gaps:
            with suppress(FormatError):
                stated, start, size = self.file.extent_at(gap.start)
                if stated == tag and size <= len(gap):
                    yield Cursor(self.file.bytes_at(gap.start + start, size - start)).blob()

    def in_gap(self, offset: int) -> bool:
        """Whether nothing intact lies there. What was cut from the start of the file counts as a gap."""
        before = bisect_right(self.gaps, offset, key=lambda gap: gap.start)
        return offset < SIGNATURE_BYTES or (before > 0 and offset in self.gaps[before - 1])
