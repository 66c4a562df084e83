"""Decodes a stranger's audio within the limits of the format."""

from typing import Any

import av

from obvc.bitstream import limits
from obvc.bitstream.errors import check

FRAME_LIMIT = {"max_samples": str(limits.AUDIO_FRAME_SAMPLES)}


def counted_samples(frame: av.AudioFrame) -> int:
    """Returns the samples of all channels. A very low rate counts as what it may be resampled to."""
    return frame.samples * frame.layout.nb_channels * max(limits.AUDIO_LOWEST_RATE // max(frame.sample_rate, 1), 1)


class BoundedDecoder:
    """Decodes a track's packets, and refuses a track that gives far more samples than any real one of its size."""

    def __init__(self, track: Any) -> None:
        self.context = track.codec_context
        self.context.options = FRAME_LIMIT
        self.room = limits.AUDIO_FRAME_SAMPLES

    def decode(self, packet: av.Packet | None) -> list[av.AudioFrame]:
        frames = self.context.decode(packet)
        self.room += limits.AUDIO_SAMPLES_A_BYTE * (0 if packet is None else packet.size)
        self.room -= sum(map(counted_samples, frames))
        check(self.room >= 0, "the audio decodes to more samples than its size allows")
        return frames
