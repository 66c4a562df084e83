"""The reference decoder's properties, contents, cues and audio chunks, named as in docs/format.md.

None of these affects the samples.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from reference_entropy import Bytes, Coded, must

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
class Track:
    codec: str
    language: str
    title: str
    flags: int
    setup: bytes


@dataclass
class Metadata:
    tags: list[tuple[str, str]] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)
    audio: list[Track] = field(default_factory=list)
    subtitles: list[Track] = field(default_factory=list)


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


@dataclass
class Packet:
    """Its start and its duration are in seconds on the video's clock."""

    start: Fraction
    duration: Fraction
    data: bytes


@dataclass
class AudioSetup:
    codec_id: str
    sampling_frequency: int
    channels: int
    bit_depth: int
    codec_delay: int
    seek_pre_roll: int
    codec_private: bytes


def properties(source: Bytes) -> dict[str, list[int]]:
    """Reads the rest of a header from version 2 on, and gives the values of each known property that it states."""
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


def track(source: Bytes) -> Track:
    """Reads the item of an audio or a subtitle track."""
    result = Track(text(source), text(source), text(source), source.number(), source.blob())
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
    """Gives the contents that count among the chunks of a file: the last ones, or empty lists if it has none."""
    stated = [metadata(payload) for tag, payload in chunks if tag == b"cont"]
    return stated[-1] if stated else Metadata()


def cues(payload: bytes) -> list[Cue]:
    """Reads a `cues` chunk."""
    source = Bytes(zlib.decompress(Bytes(payload).blob()))
    found = []
    while source.left():
        found.append(Cue(source.number(), source.signed(), source.number(), source.blob()))
    return found


def audio(payload: bytes, version: int = 2) -> Audio:
    """Reads an `audi` chunk of version 1 or 2."""
    source = Bytes(payload)
    seconds = source.signed()
    n = source.number()
    must(n & 3 <= 2, "audio is in NUT, Matroska or ASF")
    must(version >= 2 or n >> 2 == 0, "version 1 has one audio track")
    return Audio(seconds, n & 3, n >> 2, source.rest())


def audio_setup(setup: bytes) -> AudioSetup:
    """Reads the setup of an audio track of version 3."""
    source = Bytes(setup)
    return AudioSetup(text(source), *(source.number() for _ in range(5)), source.blob())


def audio_packets(content: bytes) -> tuple[int, list[Packet]]:
    """Reads an `audi` chunk of version 3, and gives its track and its packets."""
    source = Bytes(content)
    stated = Bytes(source.blob())
    track_number, start, length = stated.number(), stated.signed(), stated.number()
    must(track_number < 32, "the track is below 32")
    numerator, denominator, tick, count = source.number(), source.number(), source.signed(), source.number()
    must(1 <= numerator < 2**31 and 1 <= denominator < 2**31, "the terms of an audio tick are 1 to 2^31 - 1")
    must(abs(tick) < 2**60 and 1 <= count <= 65536, "the first tick and the count of packets are in range")
    coded = Coded(source.blob())
    sizes, durations, gaps = (coded.array(1, count)[0].tolist() for _ in range(3))
    must(min(sizes) >= 1 and min(durations) >= 0, "a packet has a byte, and no negative duration")
    seconds = Fraction(numerator, denominator)
    plain = Bytes(bytes(byte ^ (((i % 65536) ** 2 * 2654435761 >> 24) & 255) for i, byte in enumerate(source.rest())))
    packets = []
    for size, duration, gap in zip(sizes, durations, [0, *gaps[1:]]):
        tick += gap
        packets.append(Packet(tick * seconds, duration * seconds, plain.take(size)))
        tick += duration
    must(not plain.left(), "the packets fill the chunk")
    must(all(start <= 1000 * each.start for each in packets), "no packet starts before the chunk header's start")
    must(all(1000 * (each.start + each.duration) <= start + length for each in packets), "nor ends after its end")
    return track_number, packets
