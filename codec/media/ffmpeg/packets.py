"""The times of packets, and copies of them."""

import math
from fractions import Fraction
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
