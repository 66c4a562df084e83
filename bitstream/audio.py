"""A chunk of audio in version 3: packets of one track, with their times."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import limits
from ._coder import Coder
from .audio_header import AudioHeader, read_audio_header, write_audio_header
from .errors import check
from .integers import get_array, put_array
from .scrambling import scrambled
from .ticks import LATEST_TICK
from .wire import Cursor, blob, numbers, signed


class AudioPacket(NamedTuple):
    """One coded packet. Its times are in audio ticks, on the video's clock."""

    start: int
    duration: int
    data: bytes

    @property
    def end(self) -> int:
        return self.start + self.duration


@dataclass(frozen=True)
class Audio:
    """A run of packets of one track."""

    track: int
    time_base: Fraction  # seconds an audio tick
    packets: tuple[AudioPacket, ...]

    def milliseconds(self) -> tuple[int, int]:
        """Returns the start and the end that enclose the packets."""
        start = min(packet.start for packet in self.packets) * self.time_base
        end = max(packet.end for packet in self.packets) * self.time_base
        return math.floor(1000 * start), math.ceil(1000 * end)


def write_audio(audio: Audio) -> bytes:
    """Returns the content of a chunk."""
    packets = audio.packets
    gaps = [0, *(later.start - packet.end for packet, later in pairwise(packets))]
    coder = Coder()
    put_array(coder, np.array([len(packet.data) for packet in packets]))
    put_array(coder, np.array([packet.duration for packet in packets]))
    put_array(coder, np.array(gaps))
    start, end = audio.milliseconds()
    header = write_audio_header(AudioHeader(audio.track, start, end - start))
    times = numbers(audio.time_base.numerator, audio.time_base.denominator) + signed(packets[0].start)
    table = numbers(len(packets)) + blob(coder.finish())
    return blob(header) + times + table + scrambled(b"".join(packet.data for packet in packets))


def read_audio(content: bytes) -> Audio:
    cursor = Cursor(content)
    track = read_audio_header(cursor.blob()).track
    numerator, denominator = (cursor.number("term of an audio tick", 1, limits.AUDIO_TERM) for _ in range(2))
    tick = cursor.signed()
    check(abs(tick) < LATEST_TICK, "the audio's time is out of range")
    count = cursor.number("count of audio packets", 1, limits.AUDIO_PACKETS)
    coder = Coder(cursor.blob())
    sizes, durations, gaps = (get_array(coder, count)[0].tolist() for _ in range(3))
    check(min(sizes) >= 1 and sum(sizes) == cursor.left, "the audio's packets do not fill their chunk")
    check(min(durations) >= 0, "an audio packet has a negative duration")
    data = Cursor(scrambled(cursor.take(cursor.left)))
    packets = []
    for size, duration, gap in zip(sizes, durations, [0, *gaps[1:]]):
        packets.append(AudioPacket(tick + gap, duration, data.take(size)))
        tick += gap + duration
    audio = Audio(track, Fraction(numerator, denominator), tuple(packets))
    check(max(map(abs, audio.milliseconds())) < limits.MILLISECONDS, "the audio's time is out of range")
    return audio


def trimmed(audio: Audio, start: Fraction | None, end: Fraction | None, shift: Fraction) -> Audio | None:
    """Returns the audio with only the packets that overlap two seconds, or None if none does.

    None as a second leaves that side open. Then `shift` seconds are added to all times, to the nearest audio tick.
    """
    first = -math.inf if start is None else start / audio.time_base
    last = math.inf if end is None else end / audio.time_base
    ticks = math.floor(shift / audio.time_base + Fraction(1, 2))
    kept = [packet for packet in audio.packets if packet.start < last and (packet.end > first or packet.start == first)]
    packets = tuple(packet._replace(start=packet.start + ticks) for packet in kept)
    return replace(audio, packets=packets) if packets else None
