"""Takes one audio track of a source. It is copied wherever it can be."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import av

from obvc.bitstream.audio_setup import AudioSetup, write_audio_setup
from obvc.media.audio.packing import packed
from obvc.media.audio.recoder import Recoder, add_lossless, add_opus
from obvc.media.audio.setups import setup_of
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.sources.source import Source


class AudioCollector:
    """Takes one audio track. With a bitrate in kb/s, it becomes Opus."""

    def __init__(self, source: Source, track: int, bitrate: float | None, chunk_seconds: Fraction) -> None:
        self.source = source
        self.track = track
        self.chunk_seconds = chunk_seconds
        self.waiting = source.input.sounds[track].packets
        self.label = source.input.sounds[track].label
        self.template: Any = source.input.sounds[track].stream
        self.clock = source.audio_clocks[track]
        self.last: av.Packet | None = None
        self.setup: AudioSetup | None = None  # known from the first packets on
        self.recoder: Recoder | None = None
        if bitrate:
            self.recode(partial(add_opus, kbps=bitrate, notify=source.notify))

    def recode(self, add_track: Callable[[av.container.OutputContainer, Any], av.AudioStream]) -> None:
        self.holder = av.open(io.BytesIO(), "w", "nut")  # only an open file's stream serves as a template
        self.recoder = Recoder(self.template, add_track(self.holder, self.template), self.source.notify)
        self.holder.start_encoding()
        self.template = self.recoder.target
        self.label = replace(self.label, codec=self.template.codec_context.codec.canonical_name)

    def packets_before(self, end: Fraction | None) -> Iterator[av.Packet]:
        """Yields the waiting packets that start before the second `end`, with their times mended."""
        waiting = self.waiting
        while waiting:
            if waiting[0] is not self.last:
                self.clock.retime(waiting[0], self.last)
                self.last = waiting[0]
            if end is not None and start_of(waiting[0]) >= end:
                return
            packet = waiting.popleft()
            if not self.source.input_options.seek or end_of(packet) > self.source.clock.origin:
                yield packet

    def take(self, origin: Fraction, end: Fraction, last: bool) -> list[bytes]:
        """Returns chunks with what starts before `end`, timed from `origin`. The last takes all that is not trimmed."""
        source = self.source
        if source.input_options.seek and not self.last:
            self.clock.drop_skipped_audio(self.waiting, origin)
        packets = list(self.packets_before(None if last and not source.input_options.frames else end))
        if packets and not self.recoder and not self.describe(packets):
            source.notify(f"{self.template.codec_context.name} audio cannot be copied; it is stored as FLAC")
            self.recode(partial(add_lossless, "flac"))
        if self.recoder:
            packets = [new for old in packets for new in self.recoder.recode(old, Fraction(0))]
            packets += self.recoder.finish() if last else []
        packets = [packet for packet in packets if packet.size]
        if not packets:
            return []
        if setup := self.describe(packets):
            return list(packed(self.track, setup, packets, origin, self.chunk_seconds))
        source.notify("some of the audio cannot be stored and is dropped")
        return []

    def describe(self, packets: list[av.Packet]) -> AudioSetup | None:
        """Returns the track's setup. The first packets settle it, and it then stands in the label."""
        if self.setup is None and (setup := setup_of(self.template, packets)):
            self.setup = setup
            self.label = replace(self.label, setup=write_audio_setup(setup))
        return self.setup
