"""Finds the intact chunks of a damaged file. What is lost follows from the gaps between them."""

import mmap
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator

from . import limits
from .chunks import HEADER, INDEX, MAGIC, SEGMENT, SIDE_TAGS, SIGNATURE_BYTES, ChunkFile, Entry, index_entries
from .errors import FormatError
from .header import Header, read_header
from .segment import read_extent
from .wire import Cursor

KNOWN_TAGS = re.compile(b"|".join((HEADER, SEGMENT, INDEX, *SIDE_TAGS)))
SEARCH_PASSES = 16  # times its size that a search may read of a file; each false tag claims a length


def intact_chunks(file: ChunkFile) -> Iterator[tuple[bytes, bytes, Entry]]:
    """Yields the tag, payload and place of each. After damage, it searches for the next known tag, within reason."""
    patience = SEARCH_PASSES * file.size + limits.CHUNK_BYTES
    with mmap.mmap(file.file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        offset = SIGNATURE_BYTES if data[: len(MAGIC)] == MAGIC else 0
        while offset < file.size and patience > 0:
            try:
                claimed = file.extent_at(offset)[2]
                patience -= claimed if offset + claimed <= file.size else 0
                tag, payload, size = file.chunk_at(offset)
                entry = Entry(offset, size, *(read_extent(Cursor(payload)) if tag == SEGMENT else ()))
            except FormatError:
                match = KNOWN_TAGS.search(data, offset + 1)
                offset = match.start() if match else file.size
                continue
            yield tag, payload, entry
            offset += size


class Salvage:
    """What a search finds in a file."""

    def __init__(self, file: ChunkFile) -> None:
        self.file = file
        self.entries: list[Entry] = []  # segments, and the optional chunks that are known
        self.gaps: list[range] = []  # bytes between intact chunks
        self.listed: list[Entry] | None = None  # what the index has, if it is intact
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
                copy = payload if tag == HEADER else Cursor(payload).blob()
                header = header or read_header(copy, self.file.versions[0])
            if tag == INDEX:
                self.listed = index_entries(payload, entry.offset)
            if tag in SIDE_TAGS or (tag == SEGMENT and entry.start >= frames):
                self.entries.append(entry)
                frames = max(frames, entry.start + entry.frames)
        if self.listed is None and position < self.file.size:
            self.gaps.append(range(position, self.file.size))
        if header is None:
            raise FormatError("not an obvc file, or both copies of its header are damaged")
        return header

    def side_chunk_lost(self) -> bool:
        """Whether an optional chunk began in a gap. The index says where; without one, its tag must show."""
        if self.listed is None:
            gaps = (self.file.bytes_at(gap.start, len(gap)) for gap in self.gaps)
            return any(tag in gap for gap in gaps for tag in SIDE_TAGS)
        found = Counter(entry.size for entry in self.entries if not entry.frames)
        missing = Counter(entry.size for entry in self.listed if not entry.frames) - found
        places = (entry.offset for entry in self.listed if missing[entry.size] and not entry.frames)
        return any(self.in_gap(offset) and not self.is_intact(offset) for offset in places)

    def is_intact(self, offset: int) -> bool:
        """Whether a sound chunk starts there. The search passes over one whose tag it does not know."""
        try:
            self.file.chunk_at(offset)
        except FormatError:
            return False
        return True

    def in_gap(self, offset: int) -> bool:
        """Whether nothing intact lies there. What was cut from the start of the file counts as a gap."""
        before = bisect_right(self.gaps, offset, key=lambda gap: gap.start)
        return offset < SIGNATURE_BYTES or (before > 0 and offset in self.gaps[before - 1])
