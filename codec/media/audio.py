"""Audio from a source into chunks, and from chunks into an output. It is copied wherever it can be."""

import io
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av

from obvc.core.notices import Notify
from obvc.media.carriers import CARRIERS, REFUSALS, audio_payload, carried, copied, end_of, is_faithful, start_of
from obvc.media.recoding import Recoder, add_aac, add_flac
from obvc.media.source import Source
from obvc.media.stored_audio import stored_packets

TRIAL_PACKETS = 16


class Collector:
    """Takes a source's audio, a stretch at a time."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.last: av.Packet | None = None
        self.template: Any = source.input.audio
        self.carriers: list[str] = []
        self.recoder: Recoder | None = None

    def packets_before(self, end: Fraction | None) -> Iterator[av.Packet]:
        """Yields the waiting packets that start before the second `end`, with their times mended."""
        waiting = self.source.input.audio_packets
        while waiting:
            if waiting[0] is not self.last:
                self.source.clock.retime(waiting[0], self.last)
                self.last = waiting[0]
            if end is not None and start_of(waiting[0]) >= end:
                return
            packet = waiting.popleft()
            if not self.source.reading.seek or end_of(packet) > self.source.clock.origin:
                yield packet

    def take(self, seconds: Fraction, last: bool) -> bytes | None:
        """Returns a chunk's payload with what starts before `seconds`. The last takes all that was not trimmed."""
        source = self.source
        end = self.source.clock.origin + seconds
        if not self.template:
            return None
        if last:
            source.input.read_audio_until(end)
        if source.reading.seek and not self.last:
            source.clock.drop_skipped_audio(source.input.audio_packets, source.clock.origin)
        packets = list(self.packets_before(None if last and not source.reading.frames else end))
        if packets and not self.carriers:
            self.choose_carriers(packets[:TRIAL_PACKETS])
        if self.recoder:
            packets = [new for old in packets for new in self.recoder.recode(old, Fraction(0))]
            packets = [packet for packet in [*packets, *(self.recoder.finish() if last else ())] if packet.size]
        payload = audio_payload(self.carriers, self.template, packets, source.clock.origin) if packets else None
        if packets and not payload:
            source.notify("some of the audio cannot be stored and is dropped")
        return payload

    def choose_carriers(self, packets: list[av.Packet]) -> None:
        """Finds the carriers that hold these packets. If none does, the audio becomes FLAC."""
        self.carriers = [layout for layout in CARRIERS if is_faithful(layout, self.template, packets)]
        if not self.carriers:
            self.source.notify(f"{self.template.codec_context.name} audio cannot be copied; it is stored as FLAC")
            self.holder = av.open(io.BytesIO(), "w", "nut")  # only an open file's stream serves as a template
            self.recoder = Recoder(self.template, add_flac(self.holder, self.template), self.source.notify)
            self.holder.start_encoding()
            self.template = self.recoder.target
            self.carriers = ["nut"]


class AudioTrack:
    """Stored audio on its way into an output file, from `start` seconds on."""

    def __init__(self, payloads: Iterable[bytes], start: Fraction | None, end: Fraction | None) -> None:
        packets = (packet for payload in payloads for packet in stored_packets(payload))
        self.packets = (
            p for p in packets if (start is None or end_of(p) > start) and (end is None or start_of(p) < end)
        )
        self.shift = -(start or Fraction(0))
        self.next = next(self.packets, None)
        self.recoder: Recoder | None = None

    def attach(self, container: av.container.OutputContainer, notify: Notify) -> None:
        """Adds the track to the output: as a copy if that can hold it, else as AAC."""
        self.container = container
        if self.next is None:
            return
        template: Any = self.next.stream
        try:
            carried(container.format.name, template, [self.next], -start_of(self.next))
            self.stream = container.add_stream_from_template(template, opaque=True)
        except REFUSALS:
            self.recoder = Recoder(template, target := add_aac(container, template), notify)
            result = "AAC" if target.codec_context.channels == template.codec_context.channels else "stereo AAC"
            notify(f"this container cannot hold {template.codec_context.name} audio; it is re-encoded as {result}")

    def write_until(self, seconds: Fraction | None) -> None:
        """Writes the packets that start by then or, with None, the rest."""
        while self.next is not None and (seconds is None or start_of(self.next) + self.shift <= seconds):
            if self.recoder:
                self.container.mux(self.recoder.recode(self.next, self.shift))
            else:
                self.container.mux(copied(self.next, self.shift, self.stream))
            self.next = next(self.packets, None)
        if seconds is None and self.recoder:
            self.container.mux(self.recoder.finish())
