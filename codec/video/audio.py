"""Audio is copied, not coded: each chunk is a small NUT or Matroska file, which knows every codec's parameters."""

import io
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, pairwise
from typing import Any

import av

from ..bitstream.errors import FormatError
from ..bitstream.wire import Cursor, numbers, signed
from ..notices import Notify
from ..texture.decoding import padded_packet
from .source import LONGEST_PAUSE, Source

CARRIERS = ("nut", "matroska")
SAME_JUMP = 5  # seconds by which one break may differ in video and audio
RECODED_BITS = 96_000  # a second and channel, for audio that an output cannot hold as it is
AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)


def start_of(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * packet.time_base


def end_of(packet: av.Packet) -> Fraction:
    return start_of(packet) + (packet.duration or 0) * packet.time_base


def copied(packet: av.Packet, shift: Fraction, stream: Any) -> av.Packet:
    copy = padded_packet(bytes(packet))
    copy.pts = copy.dts = round((start_of(packet) + shift) / packet.time_base)
    copy.duration, copy.time_base, copy.is_keyframe, copy.stream = packet.duration, packet.time_base, True, stream
    return copy


def carried(layout: str, template: Any, packets: Iterable[av.Packet], shift: Fraction) -> bytes:
    """The packets as a file of that layout. Raises if it cannot hold them."""
    with av.open(file := io.BytesIO(), "w", layout, {"fflags": "+bitexact"}) as container:
        stream = container.add_stream_from_template(template, opaque=True)
        container.start_encoding()
        for packet in packets:
            container.mux(copied(packet, shift, stream))
    return file.getvalue()


class Collector:
    """Takes a source's audio, a stretch at a time."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.last: av.Packet | None = None
        self.shift = 0  # in its own time base

    def retime(self, packet: av.Packet) -> None:
        """Mends timestamps that are missing or repeat, and breaks in the clock, as the video's are mended."""
        expected = (self.last.pts or 0) + (self.last.duration or 1) if self.last else packet.dts or 0
        time = expected if packet.pts is None else packet.pts + self.shift
        gap = (time - expected) * packet.time_base if self.last else 0
        if not -1 < gap < LONGEST_PAUSE * self.source.header.time_base:
            jumps = self.source.jumps
            change = (
                round(jumps.popleft() / packet.time_base)
                if jumps and abs(jumps[0] + gap) < SAME_JUMP
                else expected - time
            )
            self.shift, time = self.shift + change, time + change
        packet.pts = expected if self.last and time <= (self.last.pts or 0) else time
        self.last = packet

    def packets_before(self, end: Fraction | None) -> Iterator[av.Packet]:
        waiting = self.source.input.audio_packets
        while waiting:
            if waiting[0] is not self.last:
                self.retime(waiting[0])
            if end is not None and start_of(waiting[0]) >= end:
                return
            packet = waiting.popleft()
            if not self.source.reading.seek or end_of(packet) > self.source.origin:
                yield packet

    def take(self, seconds: Fraction, last: bool) -> bytes | None:
        """A chunk's payload with what starts before `seconds`. The last one takes all that was not trimmed away."""
        source, end = self.source, self.source.origin + seconds
        if not source.input.audio:
            return None
        if last:
            source.input.read_audio_until(end)
        packets = list(self.packets_before(None if last and not source.reading.frames else end))
        if not packets:
            return None
        base = math.floor(start_of(packets[0]) - source.origin)  # neither carrier holds negative times
        for kind, layout in enumerate(CARRIERS):
            try:
                return (
                    signed(base) + numbers(kind) + carried(layout, source.input.audio, packets, -source.origin - base)
                )
            except (av.FFmpegError, ValueError):
                continue
        source.notify(f"{source.input.audio.codec_context.name} audio cannot be stored and is dropped")
        return None


def stored_packets(payload: bytes) -> Iterator[av.Packet]:
    """A chunk's packets, on the video's clock. They belong to a file that is open only while this runs."""
    cursor = Cursor(payload)
    base, layout = cursor.signed(), CARRIERS[cursor.number("audio carrier", 0, len(CARRIERS) - 1)]
    try:
        with av.open(io.BytesIO(cursor.rest()), "r", layout, metadata_errors="replace") as container:
            packets = [packet for packet in container.demux(audio=0) if packet.size]
            gaps = [(later.pts or 0) - (earlier.pts or 0) for earlier, later in pairwise(packets)] or [1]
            for packet, gap in zip(packets, [*gaps, gaps[-1]]):
                packet.pts = packet.dts = (packet.pts or 0) + round(base / packet.time_base)
                packet.duration = packet.duration or max(gap, 1)  # MP4 drops a last packet that has none
                yield packet
    except (av.FFmpegError, IndexError, OverflowError):
        raise FormatError("the audio is damaged") from None


class Track:
    """Stored audio on its way into an output file, from `start` seconds on."""

    def __init__(self, payloads: Iterable[bytes], start: Fraction | None, end: Fraction | None) -> None:
        packets = (packet for payload in payloads for packet in stored_packets(payload))
        self.packets = (
            p for p in packets if (start is None or end_of(p) > start) and (end is None or start_of(p) < end)
        )
        self.shift = -(start or Fraction(0))
        self.next = next(self.packets, None)
        self.decoder: av.AudioCodecContext | None = None

    def attach(self, container: av.container.OutputContainer, notify: Notify) -> None:
        self.container = container
        if self.next is None:
            return
        template: Any = self.next.stream
        try:
            carried(container.format.name, template, [self.next], -start_of(self.next))
            self.stream = container.add_stream_from_template(template, opaque=True)
        except (av.FFmpegError, ValueError):
            notify(f"this container cannot hold {template.codec_context.name} audio; it is re-encoded as AAC")
            rate = min(AAC_RATES, key=lambda rate: abs(rate - template.sample_rate))
            layout = {1: "mono", 6: "5.1", 8: "7.1"}.get(template.channels, "stereo")
            self.stream = container.add_stream("aac", rate, layout=layout, bit_rate=RECODED_BITS * template.channels)
            self.decoder = template.codec_context
            self.resampler = av.AudioResampler("fltp", layout, rate)

    def write_until(self, seconds: Fraction | None) -> None:
        """With None, writes the rest."""
        while self.next is not None and (seconds is None or start_of(self.next) + self.shift <= seconds):
            if self.decoder:
                self.recode(self.next)
            else:
                self.container.mux(copied(self.next, self.shift, self.stream))
            self.next = next(self.packets, None)
        if seconds is None and self.decoder:
            for frame in chain(self.resampler.resample(None), [None]):
                self.container.mux(self.stream.encode(frame))

    def recode(self, packet: av.Packet) -> None:
        assert self.decoder
        for frame in self.decoder.decode(packet):
            frame.pts = round((start_of(packet) + self.shift) * frame.sample_rate)
            frame.time_base = Fraction(1, frame.sample_rate)
            for resampled in self.resampler.resample(frame):
                self.container.mux(self.stream.encode(resampled))
