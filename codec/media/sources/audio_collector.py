"""Takes one audio track of a source. It is copied wherever it can be."""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import av

from obvc.bitstream.audio_header import AudioHeader, write_audio_header
from obvc.bitstream.wire import blob
from obvc.media.audio.containers import AUDIO_CONTAINERS, audio_payload, is_faithful
from obvc.media.audio.recoder import Recoder, add_lossless, add_opus
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.sources.source import Source

TRIAL_PACKETS = 16


class AudioCollector:
    """Takes one audio track. With a bitrate in kb/s, it becomes Opus."""

    def __init__(self, source: Source, track: int, bitrate: float | None) -> None:
        self.source = source
        self.track = track
        self.waiting = source.input.sounds[track].packets
        self.label = source.input.sounds[track].label
        self.template: Any = source.input.sounds[track].stream
        self.clock = source.audio_clocks[track]
        self.last: av.Packet | None = None
        self.containers: list[str] = []
        self.recoder: Recoder | None = None
        if bitrate:
            self.recode(partial(add_opus, kbps=bitrate, notify=source.notify))

    def recode(self, add_track: Callable[[av.container.OutputContainer, Any], av.AudioStream]) -> None:
        self.holder = av.open(io.BytesIO(), "w", "nut")  # only an open file's stream serves as a template
        self.recoder = Recoder(self.template, add_track(self.holder, self.template), self.source.notify)
        self.holder.start_encoding()
        self.template = self.recoder.target
        self.label = replace(self.label, codec=self.template.codec_context.codec.canonical_name)
        self.containers = ["nut"]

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

    def take(self, end: Fraction, last: bool) -> bytes | None:
        """Returns a chunk's payload with what starts before that second. The last takes all that was not trimmed."""
        source = self.source
        origin = source.clock.origin
        if source.input_options.seek and not self.last:
            self.clock.drop_skipped_audio(self.waiting, origin)
        packets = list(self.packets_before(None if last and not source.input_options.frames else end))
        if packets and not self.containers:
            self.choose_containers(packets[:TRIAL_PACKETS])
        if self.recoder:
            packets = [new for old in packets for new in self.recoder.recode(old, Fraction(0))]
            packets = [packet for packet in [*packets, *(self.recoder.finish() if last else ())] if packet.size]
        payload = audio_payload(self.track, self.containers, self.template, packets, origin) if packets else None
        if packets and not payload:
            source.notify("some of the audio cannot be stored and is dropped")
        if not payload:
            return None
        first, after = (
            math.floor((start_of(packets[0]) - origin) * 1000),
            math.ceil((end_of(packets[-1]) - origin) * 1000),
        )
        return blob(write_audio_header(AudioHeader(self.track, first, max(after - first, 0)))) + payload

    def choose_containers(self, packets: list[av.Packet]) -> None:
        """Finds the containers that hold these packets. If none does, the audio becomes FLAC."""
        self.containers = [
            format_name for format_name in AUDIO_CONTAINERS if is_faithful(format_name, self.template, packets)
        ]
        if not self.containers:
            self.source.notify(f"{self.template.codec_context.name} audio cannot be copied; it is stored as FLAC")
            self.recode(partial(add_lossless, "flac"))
