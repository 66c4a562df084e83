"""Audio packets to and from a chunk, which holds them as a small file of a kind that keeps the codec's parameters."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av

from obvc.bitstream.wire import numbers, signed
from obvc.media.frames import padded_packet
from obvc.media.pyav import fraction, open_container

CARRIERS = ("nut", "matroska", "asf")  # the leanest first
CARRIER_BITS = 2  # of the number that also names the track
COARSEST_TICK = Fraction(1, 1000)  # seconds; AVI counts whole packets, which cannot be shifted by a part of one
REFUSALS = (av.FFmpegError, ValueError)


def start_of(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * fraction(packet.time_base)


def end_of(packet: av.Packet) -> Fraction:
    return start_of(packet) + (packet.duration or 0) * fraction(packet.time_base)


def copied(packet: av.Packet, shift: Fraction, stream: Any) -> av.Packet:
    """Returns a copy of the packet for another stream, `shift` seconds later."""
    own_base = fraction(packet.time_base)
    base = own_base if own_base <= COARSEST_TICK else Fraction(1, stream.codec_context.sample_rate)
    copy = padded_packet(bytes(packet))
    copy.pts = copy.dts = math.floor((start_of(packet) + shift) / base + Fraction(1, 2))  # round() would pair halves
    copy.duration = round((packet.duration or 0) * own_base / base)
    copy.time_base = base
    copy.is_keyframe = True
    copy.stream = stream
    return copy


def carried(layout: str, template: Any, packets: Iterable[av.Packet], shift: Fraction) -> bytes:
    """Returns the packets as a file of that layout. Raises if it cannot hold them."""
    with av.open(file := io.BytesIO(), "w", layout, {"fflags": "+bitexact"}) as container:
        stream = container.add_stream_from_template(template, opaque=True)
        container.start_encoding()
        for packet in packets:
            container.mux(copied(packet, shift, stream))
    return file.getvalue()


def is_faithful(layout: str, template: Any, packets: list[av.Packet]) -> bool:
    """Whether the carrier keeps the codec usable. NUT renames E-AC-3, and loses what WMA and G.726 need."""
    try:
        data = carried(layout, template, packets, -start_of(packets[0]))
        with open_container(io.BytesIO(data), layout) as container:
            decoder = container.streams.audio[0].codec_context
            if decoder is None or decoder.codec.id != template.codec_context.codec.id:
                return False
            decoder.open()
    except (*REFUSALS, IndexError):
        return False
    return True


def audio_payload(
    track: int, layouts: list[str], template: Any, packets: list[av.Packet], origin: Fraction
) -> bytes | None:
    """Returns a chunk's payload, in the first carrier that takes the packets. The second `origin` becomes zero."""
    base = math.floor(start_of(packets[0]) - origin)  # no carrier holds negative times
    for layout in layouts:
        with suppress(*REFUSALS):
            head = signed(base) + numbers(track << CARRIER_BITS | CARRIERS.index(layout))
            return head + carried(layout, template, packets, -origin - base)
    return None
