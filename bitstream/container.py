"""The file: a signature, then chunks with checksums, the last of them an index."""

from bisect import bisect_left
from typing import BinaryIO

from .chunks import (
    CHECKSUM_BYTES,
    FOOTER_BYTES,
    HEADER,
    INDEX,
    MAGIC,
    SEGMENT,
    SIGNATURE_BYTES,
    TAG_BYTES,
    ChunkFile,
    Entry,
    chunk,
    index_entries,
    signature,
)
from .errors import FormatError, check
from .header import VERSION, Header, read_header, write_header
from .salvage import Salvage
from .segment import read_extent
from .wire import Cursor, blob, numbers

SALVAGE_ADVICE = "`obvc decode --salvage` recovers the intact segments"


class Writer:
    """Writes front to back, so the file may be a pipe."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self.file = file
        self.version = header.version
        self.index = bytearray(blob(write_header(header)))  # a spare, for salvage
        self.size = file.write(signature(self.version) + chunk(HEADER, write_header(header), self.version))

    def add(self, tag: bytes, payload: bytes) -> int:
        """Returns the size of the chunk."""
        size = self.file.write(chunk(tag, payload, self.version))
        self.index += numbers(size, read_extent(Cursor(payload))[1] if tag == SEGMENT else 0)
        self.size += size
        return size

    def finish(self) -> None:
        size = len(chunk(INDEX, bytes(self.index) + bytes(FOOTER_BYTES)))
        self.size += self.file.write(
            chunk(INDEX, bytes(self.index) + size.to_bytes(FOOTER_BYTES, "little"), self.version)
        )


class Reader(ChunkFile):
    """Finds chunks through the index or, to salvage, by searching for those whose checksum holds."""

    def __init__(self, file: BinaryIO, salvage: bool = False) -> None:
        super().__init__(file)
        check(self.size, "the file is empty")
        self.check_signature(salvage)
        self.salvage = Salvage(self) if salvage else None
        self.header, self.entries = (self.salvage.header, self.salvage.entries) if self.salvage else self.follow_index()
        self.segments = [entry for entry in self.entries if entry.frames]
        check(self.segments, "no intact segment")

    def read(self, entry: Entry) -> tuple[bytes, bytes]:
        """Returns a chunk's tag and payload, checked against its entry."""
        tag, payload, size = self.chunk_at(entry.offset)
        check(size == entry.size and (tag == SEGMENT) == bool(entry.frames), "the index disagrees")
        check(tag == SEGMENT or tag[:1].islower(), f"chunk {tag!r} needs a newer obvc")
        check(tag != SEGMENT or read_extent(Cursor(payload)) == (entry.start, entry.frames), "the index disagrees")
        return tag, payload

    def describe(self, entry: Entry) -> str:
        """Names a chunk for a message."""
        before = bisect_left(self.segments, entry.offset, key=lambda segment: segment.offset)
        if entry.frames:
            return f"segment {before} (frames {entry.start} to {entry.start + entry.frames - 1})"
        return (
            f"the chunk before segment {before}" if before < len(self.segments) else "the chunk after the last segment"
        )

    def check_signature(self, salvage: bool) -> None:
        """Tells a damaged signature from a newer version and from another kind of file."""
        stated = self.bytes_at(0, SIGNATURE_BYTES)
        has_header = self.is_intact(SIGNATURE_BYTES)  # its checksum covers the signature that it was written with
        if stated in map(signature, self.versions):
            return
        if not has_header:
            newer = stated[:-1] == MAGIC and stated[-1] > VERSION
            check(not newer, f"format version {stated[-1]} is newer than this obvc, which reads {VERSION}; upgrade it")
            check(salvage, "not an obvc file")
        check(salvage, f"the signature is damaged; {SALVAGE_ADVICE}")

    def follow_index(self) -> tuple[Header, list[Entry]]:
        """Returns the header, and the chunks that the index lists."""
        try:
            tag, payload, size = self.chunk_at(SIGNATURE_BYTES)
            check(tag == HEADER, "missing")
        except FormatError as error:
            raise FormatError(f"the header is damaged ({error}); {SALVAGE_ADVICE}") from None
        header = read_header(payload, self.versions[0])
        first = SIGNATURE_BYTES + size
        try:
            entries = self.read_index(first)
        except FormatError:
            raise FormatError(f"{self.first_damage(first)}; {SALVAGE_ADVICE}") from None
        for entry in entries:
            if (
                not entry.frames
                and (tag := self.bytes_at(entry.offset, TAG_BYTES)) != SEGMENT
                and not tag[:1].islower()
            ):
                check(not self.is_intact(entry.offset), f"chunk {tag!r} needs a newer obvc")
        return header, entries

    def read_index(self, offset: int) -> list[Entry]:
        """Returns the entries of the chunks from `offset` on."""
        size = int.from_bytes(self.bytes_at(self.size - FOOTER_BYTES - CHECKSUM_BYTES, FOOTER_BYTES), "little")
        check(size <= self.size - offset, "no index")
        tag, payload, found = self.chunk_at(self.size - size)
        check((tag, found) == (INDEX, size), "no index")
        entries = index_entries(payload, self.size - size)
        check((entries[0].offset if entries else self.size - size) == offset, "the index leaves gaps")
        return entries

    def first_damage(self, offset: int) -> str:
        """Walks the chunks from `offset` on, and describes the first fault."""
        segments = 0
        while offset < self.size:
            try:
                tag, _, size = self.chunk_at(offset)
            except FormatError as error:
                if self.bytes_at(offset, TAG_BYTES) == SEGMENT or not segments:
                    return f"segment {segments} is damaged ({error})"
                return f"the file is damaged after segment {segments - 1} ({error})"
            offset += size
            segments += tag == SEGMENT
        return f"the file is cut off, or its index is wrong, after segment {max(segments - 1, 0)}"
