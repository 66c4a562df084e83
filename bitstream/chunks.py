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
SHARED_TAGS = SPRITE, PARAMETERS = b"SPRT", b"PARM"
SIDE_TAGS = AUDIO, TIMED_TEXT, METADATA = b"audi", b"cues", b"cont"  # a small first letter marks a chunk as optional
BLOCK_PARITY = b"prty"
TAG_BYTES = CHECKSUM_BYTES = FOOTER_BYTES = 4
WITH_PARITY = HEADER, INDEX, SPRITE, PARAMETERS, TIMED_TEXT, METADATA
WITH_CHUNK_HEADER = SEGMENT, SPRITE, PARAMETERS, AUDIO

Chunk = tuple[bytes, bytes]  # a tag and the content


class Framing(NamedTuple):
    """How a version of the format frames its chunks."""

    with_parity: tuple[bytes, ...] = ()
    with_chunk_header: tuple[bytes, ...] = ()
    shared_tags: tuple[bytes, ...] = ()
    has_index_parts: bool = False  # else there is one index at the end, which `old_formats.py` reads


FRAMINGS = {1: Framing(), 2: Framing(), 3: Framing(WITH_PARITY, WITH_CHUNK_HEADER, SHARED_TAGS, has_index_parts=True)}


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
    if tag not in FRAMINGS[version].with_chunk_header:
        return b""
    cursor = Cursor(content)
    return cursor.take(cursor.number("length of a chunk header", 0, limits.CHUNK_HEADER_BYTES))


def read_extent(cursor: Cursor) -> tuple[int, int]:
    """Returns a segment's first frame and its count of frames."""
    return cursor.number("first frame", 0, 1 << 40), cursor.number("count of frames", 1, limits.SEGMENT_FRAMES)


def entry_of(offset: int, size: int, tag: bytes, content: bytes, version: int) -> Entry:
    head = chunk_header(tag, content, version)
    opening = head if tag in FRAMINGS[version].with_chunk_header else content
    start, frames = read_extent(Cursor(opening)) if tag == SEGMENT else (0, 0)
    return Entry(offset, size, start, frames, tag, head)


def signature(version: int) -> bytes:
    return MAGIC + bytes([version])


def checksum(body: bytes, version: int) -> bytes:
    """Returns a chunk's checksum. It covers the signature, so a chunk that is found alone still tells its version."""
    return zlib.crc32(body, zlib.crc32(signature(version))).to_bytes(CHECKSUM_BYTES, "little")


def chunk(tag: bytes, content: bytes, version: int = VERSION) -> bytes:
    if len(content) > limits.CHUNK_BYTES:
        raise ObvcError("a segment would pass the limit of 1 GiB; raise --crf")
    body = protected(tag, blob(content)) if tag in FRAMINGS[version].with_parity else tag + blob(content)
    return body + checksum(body, version)


def protected(tag: bytes, content: bytes) -> bytes:
    """Returns a chunk with parity, but for its checksum. The parity's size follows from the chunk's, which holds it."""
    columns = 0
    while True:
        body = tag + blob(content + bytes(columns))
        if columns >= (needed := column_count(len(body) + CHECKSUM_BYTES)):
            return with_parity(body, needed)
        columns = needed
