"""The index, which has a part about every minute."""

import zlib
from dataclasses import dataclass
from itertools import islice

from . import limits
from .chunks import CHECKSUM_BYTES, SEGMENT, TAG_BYTES, Entry, read_extent
from .errors import FormatError, check
from .objects import TrackExtent
from .wire import Cursor, all_numbers, blob, numbers


@dataclass(frozen=True)
class IndexPart:
    """What lies between one part of the index and the one before."""

    is_last: bool
    previous_size: int  # of the chunk of the part before, or 0
    header: bytes  # a spare copy
    entries: list[Entry]
    tracks: list[TrackExtent]


def write_index_part(part: IndexPart) -> bytes:
    data = blob(part.header) + numbers(len(part.entries))
    data += b"".join(entry.tag + numbers(entry.size) + blob(entry.head) for entry in part.entries)
    data += numbers(len(part.tracks)) + b"".join(numbers(*track) for track in part.tracks)
    return numbers(part.is_last, part.previous_size) + zlib.compress(data, 9, -zlib.MAX_WBITS)


def read_index_part(content: bytes, end: int) -> IndexPart:
    """Reads a part, given the offset at which the chunks that it lists end and it begins."""
    cursor = Cursor(content)
    is_last = bool(cursor.number("mark of the last part", 0, 1))
    previous_size = cursor.number("size of an index", 0, limits.INDEX_BYTES)
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        cursor = Cursor(inflater.decompress(cursor.rest(), limits.INDEX_BYTES + 1))
    except zlib.error:
        raise FormatError("the index does not inflate") from None
    inflated = cursor.left
    check(inflater.eof and inflated <= limits.INDEX_BYTES, "the index is cut off, or outside the limits")
    header = cursor.blob()
    rows = [(cursor.take(TAG_BYTES), cursor.number(), cursor.blob()) for _ in range(cursor.number())]
    listed = sum(size for _, size, _ in rows)
    check(inflated <= limits.INDEX_GROWTH * listed + limits.INDEX_SPARE, "the index is far larger than what it lists")
    offset = end - listed
    entries = []
    for tag, size, head in rows:
        check(size > TAG_BYTES + CHECKSUM_BYTES + len(head), "the index lists a chunk that cannot be")
        start, frames = read_extent(Cursor(head)) if tag == SEGMENT else (0, 0)
        entries.append(Entry(offset, size, start, frames, tag, head))
        offset += size
    count = cursor.number()
    values = iter(all_numbers(cursor.rest()))
    tracks = list(map(TrackExtent._make, islice(zip(*[values] * len(TrackExtent._fields)), count)))
    check(len(tracks) == count, "data ends early")
    return IndexPart(is_last, previous_size, header, entries, tracks)
