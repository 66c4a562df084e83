"""Writes a file front to back, so that it may be a pipe."""

from contextlib import suppress
from typing import BinaryIO

from .block_parity import BLOCK, CONTENT_BYTES, REACH, STRETCH, Stretch
from .chunks import (
    BLOCK_PARITY,
    CHECKSUM_BYTES,
    HEADER,
    INDEX,
    SEGMENT,
    Entry,
    chunk,
    chunk_header,
    entry_of,
    signature,
)
from .errors import FormatError
from .header import Header, write_header
from .index import IndexPart, write_index_part
from .objects import TrackExtent, boxes_of, extents_of, merged_extents
from .segment_chunk import read_segment_chunk
from .wire import numbers

INDEX_SECONDS = 60  # of video between two parts of the index
MOST_LISTED = 1 << 20  # bytes of one part before it is deflated, about
ROW_BYTES = 32  # at most, of a chunk's row in the index beside its chunk header, or of a track's
SHORT_FILE = 10  # segments; a file with fewer ends without block parity, unless that is cheap or it is a recording
CHEAP_PARITY = 100 * BLOCK  # bytes of a file
HARMLESS_SEGMENTS = 2  # that a lost block may take


class Writer:
    """Frames chunks, and keeps the index and the block parity."""

    def __init__(self, file: BinaryIO, header: Header, is_recording: bool = False, is_metered: bool = False) -> None:
        """`is_metered` says that its bytes were counted to meet a bitrate."""
        self.file = file
        self.header = header
        self.version = header.version
        self.is_recording = is_recording
        self.is_metered = is_metered
        self.size = 0
        self.segments = 0
        self.stretch = Stretch()
        self.write(signature(self.version) + chunk(HEADER, write_header(header), self.version))
        self.unlisted: list[Entry] = []  # since the last part of the index, as are the next three
        self.tracks: list[TrackExtent] = []
        self.ticks = 0
        self.row_bytes = 0
        self.index_size = 0  # of the last part

    def write(self, data: bytes) -> int:
        self.file.write(data)
        self.stretch.add(data)
        self.size += len(data)
        return len(data)

    def add(self, tag: bytes, content: bytes) -> Entry:
        """Writes a chunk. The content is not checked, so that tests can write any."""
        needs_spare_header = self.is_recording and not self.index_size and self.segments and self.size > 2 * BLOCK
        if needs_spare_header or self.ticks * self.header.time_base >= INDEX_SECONDS or self.row_bytes > MOST_LISTED:
            self.write_index_part(is_last=False)
        if self.stretch.size >= STRETCH or self.stretch.size + len(content) > REACH - 2 * BLOCK:
            self.write_parity()
        entry = Entry(self.size, self.write(chunk(tag, content, self.version)), tag=tag)
        with suppress(FormatError):
            entry = entry._replace(head=chunk_header(tag, content, self.version))
            entry = entry_of(entry.offset, entry.size, tag, content, self.version)
        self.unlisted.append(entry)
        with suppress(FormatError):
            self.note(entry, content)
        return entry

    def write_parity(self) -> None:
        """Ends the stretch. The next one starts with this chunk's checksum."""
        self.stretch.add(BLOCK_PARITY + numbers(CONTENT_BYTES))
        data = chunk(BLOCK_PARITY, self.stretch.closing(), self.version)
        self.unlisted.append(Entry(self.size, self.write(data), tag=BLOCK_PARITY))
        self.stretch = Stretch()
        self.stretch.add(data[-CHECKSUM_BYTES:])

    def note(self, entry: Entry, content: bytes) -> None:
        """Counts a chunk towards the next part of the index."""
        self.row_bytes += ROW_BYTES + len(entry.head)
        if entry.tag != SEGMENT:
            return
        self.segments += 1
        segment = read_segment_chunk(content, self.header)
        self.ticks += int(segment.ticks[-1] - segment.ticks[0])
        if segment.passages:
            boxes = boxes_of(segment.passages, segment.frames, (self.header.width, self.header.height))
            self.tracks += extents_of(boxes.shifted(segment.start))
            self.row_bytes += ROW_BYTES * len(segment.passages)

    def write_index_part(self, is_last: bool) -> None:
        part = IndexPart(
            is_last, self.index_size, write_header(self.header), self.unlisted, merged_extents(self.tracks)
        )
        self.index_size = self.write(chunk(INDEX, write_index_part(part), self.version))
        self.unlisted, self.tracks = [], []
        self.ticks = self.row_bytes = 0

    def finish(self) -> None:
        is_long = self.segments >= SHORT_FILE and not self.is_metered
        if self.segments > HARMLESS_SEGMENTS and (is_long or self.is_recording or self.size >= CHEAP_PARITY):
            self.write_parity()
        self.write_index_part(is_last=True)
