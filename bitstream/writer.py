"""Writes a file front to back, so that it may be a pipe."""

from contextlib import suppress
from typing import BinaryIO

from .chunks import HEADER, INDEX, SEGMENT, Entry, chunk, chunk_header, entry_of, signature
from .errors import FormatError
from .header import Header, write_header
from .index import IndexPart, write_index_part
from .objects import TrackExtent, boxes_of, extents_of, merged_extents
from .segment_chunk import read_segment_chunk

INDEX_SECONDS = 60  # of video between two parts of the index
MOST_LISTED = 1 << 20  # bytes of one part before it is deflated, about
ROW_BYTES = 32  # at most, of a chunk's row in the index beside its chunk header, or of a track's


class Writer:
    """Frames chunks, and keeps the index."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self.file = file
        self.header = header
        self.version = header.version
        self.size = file.write(signature(self.version) + chunk(HEADER, write_header(header), self.version))
        self.unlisted: list[Entry] = []  # since the last part of the index, as are the next three
        self.tracks: list[TrackExtent] = []
        self.ticks = 0
        self.row_bytes = 0
        self.index_size = 0  # of the last part

    def add(self, tag: bytes, content: bytes) -> Entry:
        """Writes a chunk. The content is not checked, so that tests can write any."""
        if self.ticks * self.header.time_base >= INDEX_SECONDS or self.row_bytes > MOST_LISTED:
            self.write_index_part(is_last=False)
        entry = Entry(self.size, self.file.write(chunk(tag, content, self.version)), tag=tag)
        with suppress(FormatError):
            entry = entry._replace(head=chunk_header(tag, content, self.version))
            entry = entry_of(entry.offset, entry.size, tag, content, self.version)
        self.unlisted.append(entry)
        with suppress(FormatError):
            self.note(entry, content)
        self.size += entry.size
        return entry

    def note(self, entry: Entry, content: bytes) -> None:
        """Counts a chunk towards the next part of the index."""
        self.row_bytes += ROW_BYTES + len(entry.head)
        if entry.tag != SEGMENT:
            return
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
        self.index_size = self.file.write(chunk(INDEX, write_index_part(part), self.version))
        self.size += self.index_size
        self.unlisted, self.tracks = [], []
        self.ticks = self.row_bytes = 0

    def finish(self) -> None:
        self.write_index_part(is_last=True)
