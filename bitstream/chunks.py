"""Chunks: the units of a file that each have a checksum."""

import zlib
from typing import NamedTuple

from . import limits
from .errors import ObvcError
from .header import VERSION
from .parity import column_count, with_parity
from .wire import Cursor, blob

MAGIC = b"OBVC"
SIGNATURE_BYTES = len(MAGIC) + 1
HEADER, SEGMENT, INDEX = b"HEAD", b"SEGM", b"INDX"
SHARED_TAGS = SPRITE, PARAMETERS = b"SPRT", b"PARM"  # from version 3 on
SIDE_TAGS = AUDIO, TIMED_TEXT, METADATA = b"audi", b"cues", b"cont"  # a small first letter marks a chunk as optional
TAG_BYTES = CHECKSUM_BYTES = FOOTER_BYTES = 4
WITH_PARITY = HEADER, INDEX, SPRITE, PARAMETERS, TIMED_TEXT, METADATA  # from version 3 on, as are the next
WITH_CHUNK_HEADER = SEGMENT, SPRITE, PARAMETERS, AUDIO

Chunk = tuple[bytes, bytes]  # a tag and the content


class Entry(NamedTuple):
    """Where a chunk lies, and what the index says of it. Only segments have frames."""

    offset: int
    size: int
    start: int = 0
    frames: int = 0
    tag: bytes = b""  # an index before version 3 does not state it
    head: bytes = b""  # the chunk header


def chunk_header(tag: bytes, content: bytes, version: int = VERSION) -> bytes:
    """Returns the part of a chunk that the index repeats."""
    if version < 3 or tag not in WITH_CHUNK_HEADER:
        return b""
    cursor = Cursor(content)
    return cursor.take(cursor.number("length of a chunk header", 0, limits.CHUNK_HEADER_BYTES))


def read_extent(cursor: Cursor) -> tuple[int, int]:
    """Returns a segment's first frame and its count of frames."""
    return cursor.number("first frame", 0, 1 << 40), cursor.number("count of frames", 1, limits.SEGMENT_FRAMES)


def entry_of(offset: int, size: int, tag: bytes, content: bytes, version: int) -> Entry:
    head = chunk_header(tag, content, version)
    start, frames = read_extent(Cursor(head if version >= 3 else content)) if tag == SEGMENT else (0, 0)
    return Entry(offset, size, start, frames, tag, head)


def signature(version: int) -> bytes:
    return MAGIC + bytes([version])


def checksum(body: bytes, version: int) -> bytes:
    """Returns a chunk's checksum. It covers the signature, so a chunk that is found alone still tells its version."""
    return zlib.crc32(body, zlib.crc32(signature(version))).to_bytes(CHECKSUM_BYTES, "little")


def chunk(tag: bytes, content: bytes, version: int = VERSION) -> bytes:
    if len(content) > limits.CHUNK_BYTES:
        raise ObvcError("a segment would pass the limit of 1 GiB; raise --crf")
    body = protected(tag, blob(content)) if version >= 3 and tag in WITH_PARITY else tag + blob(content)
    return body + checksum(body, version)


def protected(tag: bytes, content: bytes) -> bytes:
    """Returns a chunk with parity, but for its checksum. The parity's size follows from the chunk's, which holds it."""
    columns = 0
    while True:
        body = tag + blob(content + bytes(columns))
        if columns >= (needed := column_count(len(body) + CHECKSUM_BYTES)):
            return with_parity(body, needed)
        columns = needed
