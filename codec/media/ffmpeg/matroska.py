"""Screens a stranger's Matroska file before FFmpeg opens it, since FFmpeg inflates whatever it is told to."""

from collections.abc import Iterator

from obvc.bitstream.errors import check

EBML, BODY = bytes.fromhex("1a45dfa3"), bytes.fromhex("18538067")  # Matroska calls its body a segment
INFO, TRACKS, CLUSTER = bytes.fromhex("1549a966"), bytes.fromhex("1654ae6b"), bytes.fromhex("1f43b675")
TRACK_ENTRY, CONTENT_ENCODINGS = bytes.fromhex("ae"), bytes.fromhex("6d80")
SEEK_HEAD, TIMESTAMP_SCALE, DOC_TYPE = bytes.fromhex("114d9b74"), bytes.fromhex("2ad7b1"), bytes.fromhex("4282")
VIDEO, COLOUR = bytes.fromhex("e0"), bytes.fromhex("55b0")
CROPS = tuple(map(bytes.fromhex, ("54cc", "54bb", "54dd", "54aa")))  # left, top, right and bottom
SITINGS = bytes.fromhex("55b7"), bytes.fromhex("55b8")
SIZE_BYTES = 8  # the longest form of an element's size
MALFORMED = "the audio is not well-formed Matroska"
NOT_ONE_TRACK = "the audio chunk must hold one audio track and nothing else"


def variable_field(data: bytes, start: int) -> bytes:
    """Returns the id or size that starts there. The zeros that lead its first byte count the further bytes."""
    check(start < len(data) and data[start], MALFORMED)
    return data[start : start + 9 - data[start].bit_length()]


def elements(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yields the id and the content of each element. They must fill the data exactly."""
    position = 0
    while position < len(data):
        name = variable_field(data, position)
        size = variable_field(data, position + len(name))
        start = position + len(name) + len(size)
        position = start + int.from_bytes(size) % (1 << 7 * len(size))
        check(position <= len(data), MALFORMED)
        yield name, data[start:position]


def element_step(head: bytes) -> tuple[bytes, int]:
    """Returns the id of the element that starts so, and the bytes to the next. One of unknown size is entered."""
    name = variable_field(head, 0)
    field = variable_field(head, len(name))
    unknown = (1 << 7 * len(field)) - 1
    size = int.from_bytes(field) & unknown
    return name, len(name) + len(field) + (0 if size == unknown and name in (BODY, CLUSTER) else size)


def element(name: bytes, content: bytes) -> bytes:
    return name + (1 << 7 * SIZE_BYTES | len(content)).to_bytes(SIZE_BYTES) + content


def only(name: bytes, data: bytes) -> bytes:
    """Returns the content of the one element with that id."""
    found = [content for other, content in elements(data) if other == name]
    check(len(found) == 1, NOT_ONE_TRACK)
    return found[0]


def screened(file: bytes) -> bytes:
    """Returns the file with nothing but its timing, its one track and its packets. Refuses a compressed track."""
    body = only(BODY, file)
    track = only(TRACK_ENTRY, only(TRACKS, body))
    check(all(name != CONTENT_ENCODINGS for name, _ in elements(track)), "the audio's packets are compressed")
    # After an error, FFmpeg searches byte by byte for an element that could lead it to another list of tracks.
    check(not any(name in track for name in (TRACKS, SEEK_HEAD)), MALFORMED)
    scale = int.from_bytes(only(TIMESTAMP_SCALE, only(INFO, body))[:4])
    return file_of(track, scale, b"".join(element(name, part) for name, part in elements(body) if name == CLUSTER))


def file_of(track: bytes, scale: int, clusters: bytes = b"") -> bytes:
    """Returns a file of one track, whose ticks last `scale` nanoseconds."""
    head = element(INFO, element(TIMESTAMP_SCALE, scale.to_bytes(4))) + element(TRACKS, element(TRACK_ENTRY, track))
    return element(EBML, element(DOC_TYPE, b"matroska")) + element(BODY, head + clusters)
