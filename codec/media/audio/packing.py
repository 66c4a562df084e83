"""Packs the packets of an audio track into chunks."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

import av

from obvc.bitstream import limits
from obvc.bitstream.audio import Audio, AudioPacket, write_audio
from obvc.bitstream.audio_setup import AudioSetup
from obvc.media.audio.setups import stored_data
from obvc.media.ffmpeg.packets import COARSEST_TICK, end_of, start_of
from obvc.media.ffmpeg.pyav import fraction

FINEST_TICK = Fraction(1, 30_000_000)  # seconds; finer ones would overflow the gaps between packets


def time_base_for(packets: list[av.Packet], rate: int) -> Fraction:
    """Returns the seconds an audio tick: the source's own where they will do, and else one sample."""
    own = min(fraction(packet.time_base) for packet in packets)
    return own if FINEST_TICK <= own <= COARSEST_TICK else Fraction(1, rate)


def audio_of(track: int, setup: AudioSetup, packets: list[av.Packet], origin: Fraction) -> Audio:
    time_base = time_base_for(packets, setup.rate)
    stored = []
    for packet in packets:
        start = math.floor((start_of(packet) - origin) / time_base + Fraction(1, 2))  # round() would pair halves
        duration = round((end_of(packet) - start_of(packet)) / time_base)
        duration = min(max(duration, 0), limits.INTEGER // 2)
        stored.append(AudioPacket(start, duration, stored_data(setup, packet)))
    return Audio(track, time_base, tuple(stored))


def packed(
    track: int, setup: AudioSetup, packets: list[av.Packet], origin: Fraction, seconds: Fraction
) -> Iterator[bytes]:
    """Yields the contents of chunks, each with the packets that start within so many seconds.

    The second `origin` becomes zero.
    """
    for _, group in groupby(packets, lambda packet: (start_of(packet) - start_of(packets[0])) // seconds):
        run = list(group)
        for first in range(0, len(run), limits.AUDIO_PACKETS):
            yield write_audio(audio_of(track, setup, run[first : first + limits.AUDIO_PACKETS], origin))
