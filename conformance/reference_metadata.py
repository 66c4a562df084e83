"""The reference decoder's properties, contents, cues and audio chunks, named as in docs/format.md.

None of these affects the samples.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

from reference_entropy import Bytes, must

CAPTIONS = 0
FLAGS = 9
SUBTITLE_CODECS = "subrip", "ass", "webvtt", "hdmv_pgs_subtitle", "dvd_subtitle", "dvb_subtitle"
HALF_TURN = 180 * 65536

# For each code, the property's name, and the least and the most of each of its values.
PROPERTIES = {
    1: ("siting", [(1, 2)] * 2),
    2: ("mastering", [(0, 50000)] * 8 + [(0, 10**9)] * 2),
    3: ("light", [(0, 65535)] * 2),
    4: ("stereo", [(1, 14)]),
    5: ("projection", [(1, 2)] + [(-HALF_TURN, HALF_TURN)] * 3 + [(0, 2**32 - 1)] * 4),
}
IF_ABSENT = {"siting": [1, 2]}


@dataclass
class Chapter:
    start: int
    length: int
    title: str


@dataclass
class Curve:
    codec: str
    language: str
    title: str
    flags: int
    setup: bytes


@dataclass
class Metadata:
    tags: list[tuple[str, str]] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)
    audio: list[Curve] = field(default_factory=list)
    subtitles: list[Curve] = field(default_factory=list)


@dataclass
class Cue:
    track: int
    start: int
    length: int
    data: bytes


@dataclass
class Audio:
    seconds: int
    container_code: int
    track: int
    file: bytes


def properties(source: Bytes) -> dict[str, list[int]]:
    """Reads the rest of a header of version 2, and gives the values of each known property that it states."""
    blobs = {}
    while source.left():
        code = source.number()
        blobs[code] = Bytes(source.blob())
    found = {}
    for code, (name, ranges) in PROPERTIES.items():
        if code in blobs:
            values = [blobs[code].signed() for _ in ranges]
            must(all(low <= value <= high for value, (low, high) in zip(values, ranges)), f"{name} is in range")
            found[name] = values
    return found


def text(source: Bytes) -> str:
    """Reads a blob of UTF-8, and replaces what is malformed."""
    return source.blob().decode(errors="replace")


def track(source: Bytes) -> Curve:
    """Reads the item of an audio or a subtitle track."""
    result = Curve(text(source), text(source), text(source), source.number(), source.blob())
    must(result.flags < 1 << FLAGS, "no unknown flag is set")
    return result


def metadata(payload: bytes) -> Metadata:
    """Reads a `cont` chunk. Subtitles of an unknown codec stay in their list, so that the others keep their numbers."""
    source = Bytes(payload)
    tags = [(text(source), text(source)) for _ in range(source.number())]
    chapters = [Chapter(source.signed(), source.number(), text(source)) for _ in range(source.number())]
    audio_tracks = [track(source) for _ in range(source.number())]
    subtitles = [track(source) for _ in range(source.number())]
    return Metadata(tags, chapters, audio_tracks, subtitles)


def final_metadata(chunks: Iterable[tuple[bytes, bytes]]) -> Metadata:
    """Gives the contents that count among the chunks of a file: the later ones, or empty lists if it has none."""
    stated = [metadata(payload) for tag, payload in chunks if tag == b"cont"]
    return stated[-1] if stated else Metadata()


def cues(payload: bytes) -> list[Cue]:
    """Reads a `cues` chunk."""
    source = Bytes(zlib.decompress(Bytes(payload).blob()))
    found = []
    while source.left():
        cue = Cue(source.number(), source.signed(), source.number(), source.blob())
        must(cue.track != CAPTIONS or cue.length == 1, "a cue of captions lasts one frame")
        found.append(cue)
    return found


def audio(payload: bytes, version: int = 2) -> Audio:
    """Reads an `audi` chunk."""
    source = Bytes(payload)
    seconds = source.signed()
    n = source.number()
    must(n & 3 <= 2, "audio is in NUT, Matroska or ASF")
    must(version >= 2 or n >> 2 == 0, "version 1 has one audio track")
    return Audio(seconds, n & 3, n >> 2, source.take(source.left()))
