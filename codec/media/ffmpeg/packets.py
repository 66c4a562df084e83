"""The times of packets, and copies of them."""

import io
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, pairwise
from typing import Any

import av

from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.pyav import fraction

COARSEST_TICK = Fraction(1, 1000)  # seconds; AVI counts whole packets, which cannot be shifted by a part of one
REFUSALS = (av.FFmpegError, ValueError)


def start_of(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * fraction(packet.time_base)


def end_of(packet: av.Packet) -> Fraction:
    return start_of(packet) + (packet.duration or 0) * fraction(packet.time_base)


def with_durations(packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
    """Has each packet without a duration last until the next. MP4 drops a last packet that has none."""
    gap = 1
    for packet, following in pairwise(chain(packets, [None])):
        assert packet is not None
        if following is not None:
            gap = (following.pts or 0) - (packet.pts or 0)
        packet.duration = packet.duration or max(gap, 1)
        yield packet


def copied(packet: av.Packet, shift: Fraction, stream: Any, data: bytes | None = None) -> av.Packet:
    """Returns a copy of the packet for another stream, `shift` seconds later. It may get other data."""
    own_base = fraction(packet.time_base)
    base = own_base if own_base <= COARSEST_TICK else Fraction(1, stream.codec_context.sample_rate)
    copy = padded_packet(data or bytes(packet))
    copy.pts = copy.dts = math.floor((start_of(packet) + shift) / base + Fraction(1, 2))  # round() would pair halves
    copy.duration = round((packet.duration or 0) * own_base / base)
    copy.time_base = base
    copy.is_keyframe = True
    copy.stream = stream
    return copy


def muxed(format_name: str, template: Any, packets: list[av.Packet]) -> bytes:
    """Returns the packets as a file of that format, from second 0 on. Raises if it cannot hold them."""
    with av.open(file := io.BytesIO(), "w", format_name, {"fflags": "+bitexact"}) as container:
        stream = container.add_stream_from_template(template, opaque=True)
        container.start_encoding()
        for packet in packets:
            container.mux(copied(packet, -start_of(packets[0]), stream))
    return file.getvalue()
