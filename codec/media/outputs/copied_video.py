"""Writes pictures that are already coded into an MP4, where several samples may share their bytes."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from heapq import heappop, heappush

import av
import numpy as np

from obvc.bitstream.header import Header
from obvc.core.notices import Notify
from obvc.media.ffmpeg.boxes import FULL_BOX, box, children, edit_movie, edited
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.templates import add_described_video
from obvc.media.outputs.muxing import Extras, is_described, open_output

REORDERING = 4  # pictures by which one of H.264 or HEVC may be shown earlier than it is decoded
PLACEHOLDER = b"\x1a\x01\x80"  # an AV1 unit that holds a shared sample's place in the tables


@dataclass(frozen=True)
class TrackFormat:
    codec: str
    setup: bytes
    time_base: Fraction


@dataclass(frozen=True)
class Sample:
    data: bytes
    start: int  # tick, as is the end
    end: int
    is_sync: bool
    is_sprite: bool = False  # whether it is a key frame that shows nothing
    is_beyond: bool = False  # whether it lies after the last frame, and only serves as a reference


def with_decoding_times(samples: Iterable[Sample], delay: int) -> Iterator[tuple[Sample, int]]:
    """Gives each sample the tick at which the one `delay` places before it is shown."""
    starts: list[int] = []
    waiting = deque[Sample]()
    for sample in samples:
        if not starts:
            starts += range(sample.start - delay, sample.start)
        heappush(starts, sample.start)
        waiting.append(sample)
        if len(waiting) > delay:
            yield waiting.popleft(), heappop(starts)
    yield from zip(waiting, sorted(starts))


def add_copied_video(container: av.container.OutputContainer, header: Header, track: TrackFormat) -> av.VideoStream:
    stream: av.VideoStream = add_described_video(container, header, track.codec, track.setup)
    stream.time_base = track.time_base
    if header.turns or header.mirrored:
        stream.set_display_rotation(90 * header.turns, hflip=header.mirrored)
    return stream


def packet_of(sample: Sample, decoded: int, stream: av.VideoStream, track: TrackFormat) -> av.Packet:
    packet = padded_packet(sample.data)
    packet.pts = sample.start
    packet.dts = decoded
    packet.duration = sample.end - sample.start
    packet.time_base = track.time_base
    packet.is_keyframe = sample.is_sync
    packet.stream = stream
    return packet


def table(values: np.ndarray, size: int = 4, before: bytes = b"") -> bytes:
    """Returns the content of a box that lists rows of numbers."""
    return bytes(FULL_BOX) + before + len(values).to_bytes(4) + values.astype(f">u{size}").tobytes()


def sample_places(tables: dict[bytes, bytes]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the offset and the size of each sample of a track."""
    common, count = np.frombuffer(tables[b"stsz"], ">u4", 2, FULL_BOX).tolist()
    sizes = np.full(count, common) if common else np.frombuffer(tables[b"stsz"][12:], ">u4").astype(np.int64)
    name, kind = (b"stco", ">u4") if b"stco" in tables else (b"co64", ">u8")
    chunks = np.frombuffer(tables[name][8:], kind).astype(np.int64)
    firsts, lengths, _ = np.frombuffer(tables[b"stsc"][8:], ">u4").astype(np.int64).reshape(-1, 3).T
    lengths = lengths.repeat(np.diff(firsts, append=len(chunks) + 1))
    before = np.cumsum(sizes) - sizes
    return before + (chunks - before[np.cumsum(lengths) - lengths]).repeat(lengths), sizes


def with_shared_samples(originals: dict[int, int], content: bytes) -> bytes:
    """Returns a track's sample tables, with some samples pointing at the bytes of their originals."""
    tables = dict(children(content))
    offsets, sizes = sample_places(tables)
    for values in offsets, sizes:
        values[list(originals)] = values[list(originals.values())]
    starts = np.flatnonzero(offsets != np.append(-1, offsets + sizes)[:-1])  # of the chunks
    lengths = np.diff(starts, append=len(sizes))
    changes = np.flatnonzero(np.diff(lengths, prepend=0))
    tables[b"stsc"] = table(np.column_stack([changes + 1, lengths[changes], np.ones_like(changes)]))
    tables[b"stsz"] = table(sizes, before=bytes(4))
    name, size = (b"stco", 4) if b"stco" in tables else (b"co64", 8)
    tables[name] = table(offsets[starts], size)
    return b"".join(box(*each) for each in tables.items())


def shortened(ticks: int, edits: bytes) -> bytes:
    """Returns an edit list that ends so much earlier."""
    size = 8 if edits[0] else 4
    place = slice(-2 * size - 4, -size - 4)  # of the last edit's length
    return edits[: place.start] + (int.from_bytes(edits[place]) - ticks).to_bytes(size) + edits[place.stop :]


def write_copy(
    path: str,
    header: Header,
    track: TrackFormat,
    samples: Iterable[Sample],
    extras: Extras,
    compact: bool,
    notify: Notify,
) -> None:
    """Writes the samples with the extras. With `compact`, sprites that are the same are stored once."""
    stored: dict[bytes, int] = {}  # by its digest, the first sample of each sprite
    originals: dict[int, int] = {}
    beyond = 0  # ticks
    is_described("mp4", header, extras.metadata, notify)  # for its notices
    with open_output(path, "mp4", extras, movie_timescale=str(track.time_base.denominator)) as container:
        stream = add_copied_video(container, header, track)
        extras.attach(container, notify)
        timed = with_decoding_times(samples, 0 if track.codec == "av1" else REORDERING)
        for number, (sample, decoded) in enumerate(timed):
            if compact and sample.is_sprite:
                originals[number] = stored.setdefault(hashlib.sha256(sample.data).digest(), number)
            own = sample if originals.get(number, number) == number else replace(sample, data=PLACEHOLDER)
            beyond += sample.is_beyond
            extras.write_until(decoded * track.time_base)
            container.mux(packet_of(own, decoded, stream, track))
    if originals:
        edit_movie(path, partial(edited, path="trak/mdia/minf/stbl", edit=partial(with_shared_samples, originals)))
    if beyond:
        edit_movie(path, partial(edited, path="trak/edts/elst", edit=partial(shortened, beyond)))
