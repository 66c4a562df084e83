"""Opens a file: a signature, then chunks with checksums, among them the index."""

from bisect import bisect_left, bisect_right
from itertools import islice
from typing import BinaryIO

from . import limits, old_formats
from .chunk_file import ChunkFile
from .chunks import (
    BLOCK_PARITY,
    FRAMINGS,
    HEADER,
    INDEX,
    MAGIC,
    SEGMENT,
    SIGNATURE_BYTES,
    SPRITE,
    TAG_BYTES,
    WITH_PARITY,
    Chunk,
    Entry,
    entry_of,
    signature,
)
from .errors import FormatError, check
from .header import VERSION, Header, read_header
from .index import read_index_part
from .objects import TrackExtent
from .preamble import Preamble
from .salvage import Salvage, claimed_size, intact_chunks
from .wire import Cursor

SALVAGE_ADVICE = "`obvc decode --salvage` recovers the intact segments"
INDEX_TRIES = 64  # false tags near the end of a file, after which it is read from its start
LONGEST_HEADER = 512  # bytes of a chunk that is tried as a damaged header


class Reader(ChunkFile):
    """Finds chunks through the index or, to salvage, by searching for those whose checksum holds."""

    def __init__(self, file: BinaryIO, salvage: bool = False) -> None:
        super().__init__(file)
        check(self.size, "the file is empty")
        self.check_signature(salvage)
        self.has_end = True  # if not, the file is still growing or was cut off
        self.tracks: list[TrackExtent] = []  # as the index sums them up, with an item for each part that has the track
        self.listed_frames = 0  # that the index covers
        self.salvage = Salvage(self) if salvage else None
        self.header, self.entries = (self.salvage.header, self.salvage.entries) if self.salvage else self.follow_index()
        self.has_end = self.salvage.has_end if self.salvage else self.has_end
        self.segments = [entry for entry in self.entries if entry.frames]
        check(self.segments, "no intact segment")

    def read(self, entry: Entry) -> Chunk:
        """Returns a chunk's tag and content, checked against its entry."""
        tag, content, size = self.repaired_chunk_at(entry.offset, entry.size, entry.tag)
        check(size == entry.size and (tag == SEGMENT) == bool(entry.frames), "the index disagrees")
        check(self.is_known(tag), f"chunk {tag!r} needs a newer obvc")
        check(entry_of(entry.offset, size, tag, content, self.header.version) == entry, "the index disagrees")
        return tag, content

    def preamble(self, entry: Entry) -> Preamble:
        """Returns the start of a segment chunk of version 3. The rest is read only for the checksum."""
        return Preamble(Cursor(self.read(entry)[1]))

    @property
    def is_recording(self) -> bool:
        """Whether a copy should have block parity however short it is."""
        return not self.has_end or any(entry.tag == BLOCK_PARITY for entry in self.entries)

    def repaired_chunk_at(self, offset: int, size: int, tag: bytes) -> tuple[bytes, bytes, int]:
        """Works like `chunk_at`, for a chunk whose size and tag are known."""
        try:
            return self.chunk_at(offset)
        except FormatError:
            if tag not in WITH_PARITY or not self.repair(offset, size):
                raise
        return self.chunk_at(offset)

    def is_known(self, tag: bytes) -> bool:
        """Whether a chunk with that tag may lie between header and index."""
        return tag == SEGMENT or tag[:1].islower() or tag in self.framing.shared_tags

    def segment_at(self, frame: int) -> Entry | None:
        """Returns the segment chunk that holds a frame, unless it is lost."""
        entry = self.segments[bisect_right(self.segments, frame, key=lambda each: each.start) - 1]
        return entry if 0 <= frame - entry.start < entry.frames else None

    def describe(self, entry: Entry) -> str:
        """Names a chunk for a message."""
        before = bisect_left(self.segments, entry.offset, key=lambda segment: segment.offset)
        if entry.tag == SPRITE:
            return f"a sprite before segment {before}"
        if entry.frames:
            return f"segment {before} (frames {entry.start} to {entry.start + entry.frames - 1})"
        return (
            f"the chunk before segment {before}" if before < len(self.segments) else "the chunk after the last segment"
        )

    def check_signature(self, salvage: bool) -> None:
        """Tells a damaged signature from a newer version and from another kind of file."""
        has_header = self.is_intact(SIGNATURE_BYTES)  # its checksum covers the signature that it was written with
        if self.bytes_at(0, SIGNATURE_BYTES) != signature(self.versions[0]):
            self.mend(0)
        stated = self.bytes_at(0, SIGNATURE_BYTES)
        if not has_header and any(stated == signature(each) and FRAMINGS[each].with_parity for each in FRAMINGS):
            any(self.repair(SIGNATURE_BYTES, size) for size in range(LONGEST_HEADER))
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
            if self.framing.has_index_parts:
                entries, end = self.read_index_parts(first)
            else:
                entries, end = old_formats.read_index(self, first), self.size
        except FormatError:
            entries, end = [], first
            self.has_end, self.tracks = False, []
        self.listed_frames = sum(entry.frames for entry in entries)
        if not self.has_end:
            entries += self.walk(end, sum(bool(entry.frames) for entry in entries))
        frames = 0
        for entry in entries:
            if entry.frames:
                check(entry.start == frames, "the index disagrees")
                frames += entry.frames
            elif entry.tag != SEGMENT and not self.is_known(entry.tag):
                check(not self.is_intact(entry.offset), f"chunk {entry.tag!r} needs a newer obvc")
        return header, entries

    def read_index_parts(self, first: int) -> tuple[list[Entry], int]:
        """Returns the entries that the index has from the offset `first` on, and where its last part ends."""
        for offset in islice(self.find_backwards(INDEX), INDEX_TRIES):
            if 0 < (size := claimed_size(self, offset)) <= limits.INDEX_BYTES and self.is_intact(offset):
                break
        else:
            raise FormatError("no index")
        end = offset + size
        parts = []
        while size:
            check(offset >= first, "the index leaves gaps")
            tag, content, found = self.repaired_chunk_at(offset, size, INDEX)
            check((tag, found) == (INDEX, size), "the index leaves gaps")
            parts.append(part := read_index_part(content, offset))
            size = part.previous_size
            offset = (part.entries[0].offset if part.entries else offset) - size
        check(offset == first and not any(part.is_last for part in parts[1:]), "the index leaves gaps")
        self.has_end = parts[0].is_last
        check(end == self.size or not self.has_end, "bytes follow the index")
        self.tracks = [track for part in reversed(parts) for track in part.tracks]
        return [entry for part in reversed(parts) for entry in part.entries], end

    def walk(self, offset: int, segments: int) -> list[Entry]:
        """Returns the whole chunks from `offset` on, which no index lists. So many segments lie before them."""
        entries = []
        for tag, content, entry in intact_chunks(self, offset):
            if entry.offset != offset:
                raise FormatError(f"{self.damage_at(offset, segments)}; {SALVAGE_ADVICE}")
            offset += entry.size
            segments += tag == SEGMENT
            if tag != INDEX:
                entries.append(entry)
                continue
            is_sound = entry.offset in self.repaired  # else it would have been followed
            check(is_sound, f"the index is wrong, or bytes follow it; {SALVAGE_ADVICE}")
            self.has_end = read_index_part(content, entry.offset).is_last
        is_index = self.bytes_at(offset, TAG_BYTES) == INDEX and offset + claimed_size(self, offset) == self.size
        has_one_index = not self.framing.has_index_parts
        if has_one_index and offset < self.size and (is_index or old_formats.index_offset(self) == offset):
            raise FormatError(f"the index is damaged; {SALVAGE_ADVICE}")
        check(segments, f"no intact segment: {self.damage_at(offset, 0)}")
        return entries

    def damage_at(self, offset: int, segments: int) -> str:
        """Describes a chunk that cannot be read, and that so many segments lie before."""
        cause = "cut off" if not claimed_size(self, offset) else "wrong checksum"
        if self.bytes_at(offset, TAG_BYTES) == SEGMENT or not segments:
            return f"segment {segments} is damaged ({cause})"
        return f"the file is damaged after segment {segments - 1} ({cause})"
