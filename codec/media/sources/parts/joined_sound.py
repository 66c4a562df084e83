"""One audio track through all parts of a recording."""

from fractions import Fraction

import av

from obvc.media.audio.adts import has_adts, with_adts, without_adts
from obvc.media.audio.coding import coding_of
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.sources.input import Sound

SOUND_OVERLAP = Fraction(1, 10)  # seconds of a file's sound that may fall on the end of the one before


class JoinedSound:
    """Passes the packets of each part on, as if they were of the first part that had this track."""

    def __init__(self, first: Sound) -> None:
        self.sound = Sound(first.stream, first.label)
        self.coding = coding_of(first.stream)
        self.end: Fraction | None = None  # seconds
        self.has_adts: bool | None = None  # known from the first packet on

    def take(self, packet: av.Packet, own: Sound, shift: Fraction, earliest: Fraction | None) -> None:
        """Takes a packet of the track `own`, `shift` seconds later. What falls on earlier sound is a lead-in."""
        base = fraction(self.sound.stream.time_base)
        length = end_of(packet) - start_of(packet)
        start = (self.end or Fraction(0)) if packet.pts is None else start_of(packet) + shift
        if earliest is not None and start + length / 2 < earliest:
            return
        if self.end is not None and 0 < self.end - start - length / 2 <= 2 * SOUND_OVERLAP:
            return
        self.end = start + length
        copy = padded_packet(self.reframed(bytes(packet), own))
        copy.time_base = base
        copy.pts = copy.dts = round(start / base)
        copy.duration = round(length / base)
        self.sound.packets.append(copy)

    def reframed(self, data: bytes, own: Sound) -> bytes:
        if self.coding[0] != "aac":
            return data
        if self.has_adts is None:
            self.has_adts = has_adts(data)
        return with_adts(data, own.stream.codec_context.extradata or b"") if self.has_adts else without_adts(data)
