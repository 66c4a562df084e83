"""The reference decoder's chunks, parity and index, named as in docs/format.md."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import xor

from reference_entropy import Bytes, Invalid, must

SIGNATURE = b"OBVC"
WITH_PARITY = b"HEAD", b"SPRT", b"PARM", b"INDX", b"cues", b"cont"
WITH_CHUNK_HEADER = b"SPRT", b"PARM", b"SEGM", b"audi"


@dataclass
class Chunk:
    tag: bytes
    size: int
    content: bytes


@dataclass
class IndexPart:
    """Each entry is a tag, a size and a chunk header. Each track is its seven numbers."""

    last: bool
    size_before: int
    header: bytes
    entries: list[tuple[bytes, int, bytes]]
    tracks: list[list[int]]


def file_version(data: bytes) -> int:
    """Checks the signature, and reads the version that follows it."""
    source = Bytes(data)
    must(source.take(4) == SIGNATURE, "the signature is OBVC")
    (version,) = source.take(1)
    must(version in (1, 2, 3), "the version is 1 to 3")
    return version


def checked_content(whole: bytes, payload: bytes) -> bytes:
    """Checks the parity of a whole chunk, and takes the content from its payload."""
    source = Bytes(payload)
    content = source.blob()
    n = 4 + len(whole) // 64
    must(source.left() >= n, "there are at least n parity bytes")
    must(not any(reduce(xor, whole[j:-4:n]) for j in range(n)), "each sum of the parity is 0")
    return content


def whole_chunks(data: bytes) -> Iterator[Chunk]:
    """Reads the chunks of a file. One that has lost its end is read up to its last whole chunk."""
    version = file_version(data)
    required = [b"HEAD", b"SEGM", b"INDX"]
    if version >= 3:
        required += [b"SPRT", b"PARM"]
    source = Bytes(data)
    opening = source.take(5)  # each CRC covers the version as well as the signature
    while source.left():
        start = source.at
        try:
            tag, payload, crc = source.take(4), source.blob(), source.take(4)
        except Invalid:
            return
        whole = data[start : source.at]
        must(zlib.crc32(opening + whole[:-4]) == int.from_bytes(crc, "little"), "the CRC matches")
        must(tag in required or tag[:1].islower(), "a required chunk is known")
        has_parity = version >= 3 and tag in WITH_PARITY
        yield Chunk(tag, len(whole), checked_content(whole, payload) if has_parity else payload)


def index_part(content: bytes) -> IndexPart:
    """Reads an `INDX` chunk of version 3."""
    source = Bytes(content)
    last, size_before = source.flag("last"), source.number()
    source = Bytes(zlib.decompress(source.rest(), wbits=-15))
    header = source.blob()
    entries = [(source.take(4), source.number(), source.blob()) for _ in range(source.number())]
    tracks = [[source.number() for _ in range(7)] for _ in range(source.number())]
    return IndexPart(last, size_before, header, entries, tracks)


def index_entry(chunk: Chunk) -> tuple[bytes, int, bytes]:
    """Gives what the index says of a chunk."""
    chunk_header = Bytes(chunk.content).blob() if chunk.tag in WITH_CHUNK_HEADER else b""
    return chunk.tag, chunk.size, chunk_header


def check_index(chunks: list[Chunk], file_size: int) -> None:
    """Checks that each part of the index of version 3 agrees with the chunks before it."""
    header, *others = chunks
    unlisted, size_before = [], 0
    end = 5 + header.size
    for chunk in others:
        end += chunk.size
        if chunk.tag != b"INDX":
            unlisted.append(index_entry(chunk))
            continue
        part = index_part(chunk.content)
        must(part.header == header.content, "the index has a copy of the header")
        must(part.size_before == size_before, "a part states the size of the part before")
        must(part.entries == unlisted, "a part lists all chunks since the part before")
        must(not part.last or end == file_size, "nothing follows a last part")
        unlisted, size_before = [], chunk.size


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Checks the container, and gives each chunk's tag and content."""
    found = list(whole_chunks(data))
    tags = [chunk.tag for chunk in found]
    must(tags[:1] == [b"HEAD"] and tags.count(b"HEAD") == 1, "the header is first")
    if file_version(data) >= 3:
        check_index(found, len(data))
    return ((chunk.tag, chunk.content) for chunk in found)
