"""Finds the intact chunks of a damaged file. What is lost follows from the gaps between them."""

import mmap
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from . import limits
from .chunks import AUDIO, HEADER, INDEX, SEGMENT, SIGNATURE, ChunkFile, Entry, index_rows
from .errors import FormatError, check
from .header import Header, read_header
from .segment import read_extent
from .wire import Cursor

KNOWN_TAGS = re.compile(b"|".join((HEADER, SEGMENT, AUDIO, INDEX)))
SEARCH_PASSES = 16  # times its size that a search may read of a file; each false tag claims a length


@dataclass
class Gap:
    """Bytes between two intact chunks."""

    offset: int
    size: int
    held_required: bool = False  # whether the header, a segment or the index is missing there


def intact_chunks(file: ChunkFile) -> Iterator[tuple[bytes, bytes, Entry]]:
    """Yields the tag, payload and place of each. After damage, it searches for the next known tag."""
    patience = SEARCH_PASSES * file.size + limits.CHUNK_BYTES
    with mmap.mmap(file.file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        offset = len(SIGNATURE) if data[: len(SIGNATURE)] == SIGNATURE else 0
        while offset < file.size:
            check(patience > 0, "too much of the file only looks like chunks")
            try:
                patience -= min(file.extent_at(offset)[2], file.size - offset)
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
        self.entries: list[Entry] = []  # segments and audio
        self.gaps: list[Gap] = []
        self.listed: int | None = None  # frames that the file should have, if its index is intact
        self.header = self.search()

    def search(self) -> Header:
        """Fills in the entries, the gaps and the listed frames. Returns the header."""
        header = None
        position = len(SIGNATURE)
        frames = 0
        recent: list[Gap] = []  # since the last segment
        for tag, payload, entry in intact_chunks(self.file):
            if entry.offset > position:
                self.gaps.append(Gap(position, entry.offset - position, held_required=not header and tag != HEADER))
                recent.append(self.gaps[-1])
            position = entry.offset + entry.size
            if tag in (HEADER, INDEX):
                header = header or read_header(payload if tag == HEADER else Cursor(payload).blob())
            if tag == INDEX:
                self.listed = sum(count for _, count in index_rows(payload))
            frames_before = self.listed if tag == INDEX else entry.start
            if recent and (frames_before or 0) > frames:
                recent[-1].held_required = True
            if tag == AUDIO or (tag == SEGMENT and entry.start >= frames):
                self.entries.append(entry)
            if tag == SEGMENT:
                frames = max(frames, entry.start + entry.frames)
                recent = []
        if self.listed is None and position < self.file.size:
            self.gaps.append(Gap(position, self.file.size - position, held_required=True))
        if header is None:
            raise FormatError("not an obvc file, or both copies of its header are damaged")
        return header

    def audio_lost(self) -> bool:
        """Whether a gap held more than the required chunk that is missing there."""
        has_audio = any(not entry.frames for entry in self.entries)
        for gap in self.gaps:
            tag = b""
            size = 0
            with suppress(FormatError):
                tag, _, size = self.file.extent_at(gap.offset)
            if tag == AUDIO or not gap.held_required or (has_audio and size < gap.size):
                return True
        return False
