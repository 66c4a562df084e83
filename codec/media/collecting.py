"""Takes what a source holds beside its pictures, a window at a time. Audio is copied wherever it can be."""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import av

from obvc.bitstream.chunks import AUDIO, CONTENTS, CUES
from obvc.bitstream.contents import Contents, write_contents
from obvc.bitstream.cues import CAPTIONS, write_cues
from obvc.core.frames import Window
from obvc.media.carriers import CARRIERS, audio_payload, end_of, is_faithful, start_of
from obvc.media.recoding import Recoder, add_lossless, add_opus
from obvc.media.source import Source
from obvc.media.tags import MILLISECOND, part_of

TRIAL_PACKETS = 16
Chunk = tuple[bytes, bytes]  # a tag and a payload


class SoundCollector:
    """Takes one audio track. With a bitrate in kb/s, it becomes Opus."""

    def __init__(self, source: Source, track: int, bitrate: float | None) -> None:
        self.source = source
        self.track = track
        self.waiting = source.input.sounds[track].packets
        self.label = source.input.sounds[track].label
        self.template: Any = source.input.sounds[track].stream
        self.clock = source.audio_clocks[track]
        self.last: av.Packet | None = None
        self.carriers: list[str] = []
        self.recoder: Recoder | None = None
        if bitrate:
            self.recode(partial(add_opus, kbps=bitrate, notify=source.notify))

    def recode(self, add_track: Callable[[av.container.OutputContainer, Any], av.AudioStream]) -> None:
        self.holder = av.open(io.BytesIO(), "w", "nut")  # only an open file's stream serves as a template
        self.recoder = Recoder(self.template, add_track(self.holder, self.template), self.source.notify)
        self.holder.start_encoding()
        self.template = self.recoder.target
        self.label = replace(self.label, codec=self.template.codec_context.codec.canonical_name)
        self.carriers = ["nut"]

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
            if not self.source.reading.seek or end_of(packet) > self.source.clock.origin:
                yield packet

    def take(self, end: Fraction, last: bool) -> bytes | None:
        """Returns a chunk's payload with what starts before that second. The last takes all that was not trimmed."""
        source = self.source
        origin = source.clock.origin
        if source.reading.seek and not self.last:
            self.clock.drop_skipped_audio(self.waiting, origin)
        packets = list(self.packets_before(None if last and not source.reading.frames else end))
        if packets and not self.carriers:
            self.choose_carriers(packets[:TRIAL_PACKETS])
        if self.recoder:
            packets = [new for old in packets for new in self.recoder.recode(old, Fraction(0))]
            packets = [packet for packet in [*packets, *(self.recoder.finish() if last else ())] if packet.size]
        payload = audio_payload(self.track, self.carriers, self.template, packets, origin) if packets else None
        if packets and not payload:
            source.notify("some of the audio cannot be stored and is dropped")
        return payload

    def choose_carriers(self, packets: list[av.Packet]) -> None:
        """Finds the carriers that hold these packets. If none does, the audio becomes FLAC."""
        self.carriers = [layout for layout in CARRIERS if is_faithful(layout, self.template, packets)]
        if not self.carriers:
            self.source.notify(f"{self.template.codec_context.name} audio cannot be copied; it is stored as FLAC")
            self.recode(partial(add_lossless, "flac"))


class Collector:
    def __init__(self, source: Source, audio_bitrate: float | None, metadata: bool) -> None:
        self.source = source
        self.metadata = metadata
        self.sounds = [SoundCollector(source, track, audio_bitrate) for track in range(len(source.input.sounds))]
        self.written = Contents()

    def take(self, window: Window) -> tuple[list[Chunk], list[Chunk]]:
        """Returns the chunks that go before a window's segments, and those that go after."""
        source = self.source
        seconds = int(window.ticks[-1]) * source.header.time_base
        end = source.clock.origin + seconds
        if window.last and self.sounds:
            source.input.read_audio_until(end)
        chunks = [(AUDIO, payload) for sound in self.sounds if (payload := sound.take(end, window.last))]
        source.take_cues()
        cut = end if window.last and source.reading.frames else None
        last_time = math.inf if cut is None else seconds / MILLISECOND
        if cues := [cue for cue in source.cues if cue.track == CAPTIONS or cue.start < last_time]:
            chunks.append((CUES, write_cues(cues)))
        source.cues.clear()
        before = [] if window.start else self.changed_contents(cut)
        return before + chunks, self.changed_contents(cut) if window.last else []

    def changed_contents(self, end: Fraction | None) -> list[Chunk]:
        """Returns a chunk with the contents up to that second, unless the file has them already."""
        source = self.source
        tags = source.input.tags if self.metadata else {}
        labels = tuple(sound.label for sound in self.sounds), tuple(source.input.subtitles)
        whole = Contents(tags, tuple(source.input.chapters), *labels)
        contents = part_of(whole, source.clock.origin, end, source.reading.seek, source.header.rate)
        if contents == self.written:
            return []
        self.written = contents
        return [(CONTENTS, write_contents(contents))]
