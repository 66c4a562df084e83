"""Audio packets to and from a chunk, which holds them as a small file of a kind that keeps the codec's parameters."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av

from obvc.bitstream.wire import numbers, signed
from obvc.media.ffmpeg.packets import REFUSALS, copied, start_of
from obvc.media.ffmpeg.pyav import open_container

AUDIO_CONTAINERS = ("nut", "matroska", "asf")  # the leanest first
CONTAINER_BITS = 2  # of the number that also names the track


def muxed(format_name: str, template: Any, packets: Iterable[av.Packet], shift: Fraction) -> bytes:
    """Returns the packets as a file of that format. Raises if it cannot hold them."""
    with av.open(file := io.BytesIO(), "w", format_name, {"fflags": "+bitexact"}) as container:
        stream = container.add_stream_from_template(template, opaque=True)
        container.start_encoding()
        for packet in packets:
            container.mux(copied(packet, shift, stream))
    return file.getvalue()


def is_faithful(format_name: str, template: Any, packets: list[av.Packet]) -> bool:
    """Whether the container keeps the codec usable. NUT renames E-AC-3, and loses what WMA and G.726 need."""
    try:
        data = muxed(format_name, template, packets, -start_of(packets[0]))
        with open_container(io.BytesIO(data), format_name) as container:
            decoder = container.streams.audio[0].codec_context
            if decoder is None or decoder.codec.id != template.codec_context.codec.id:
                return False
            decoder.open()
    except (*REFUSALS, IndexError):
        return False
    return True


def audio_payload(
    track: int, format_names: list[str], template: Any, packets: list[av.Packet], origin: Fraction
) -> bytes | None:
    """Returns a chunk's payload, in the first container that takes the packets. The second `origin` becomes zero."""
    base = math.floor(start_of(packets[0]) - origin)  # no container holds negative times
    for format_name in format_names:
        with suppress(*REFUSALS):
            head = signed(base) + numbers(track << CONTAINER_BITS | AUDIO_CONTAINERS.index(format_name))
            return head + muxed(format_name, template, packets, -origin - base)
    return None
