"""Stored audio into an output. It is copied wherever that keeps it whole and in step."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import av

from obvc.bitstream.metadata import Label
from obvc.core.notices import Notify
from obvc.media.audio import g711
from obvc.media.audio.adts import without_adts
from obvc.media.audio.recoder import CHANNEL_LAYOUTS, Recoder, add_aac, add_lossless
from obvc.media.ffmpeg.packets import REFUSALS, copied, end_of, muxed, start_of
from obvc.media.metadata.tags import apply_label

LEAD_IN = Fraction(1, 5)  # seconds before zero; what ends earlier was hidden by the source's edit list
LONGEST_GAP = Fraction(1, 50)  # seconds that may close up unnoticed


def adts_kinds(packets: Iterable[av.Packet]) -> set[tuple[int, int]]:
    """Returns the channels, and the profile and rate, that AAC packets state in headers of their own."""
    heads = (int.from_bytes(bytes(packet)[:4]) for packet in packets)
    return {(head >> 6 & 7, head >> 10 & 63) for head in heads if head >> 20 == 0xFFF}


class AudioTrack:
    """Stored audio on its way into an output file, from `start` seconds on."""

    def __init__(
        self,
        label: Label | None,
        stored: Callable[[], Iterable[av.Packet]],
        start: Fraction | None,
        end: Fraction | None,
    ) -> None:
        self.label = label
        self.stored = stored
        self.span = -LEAD_IN if start is None else start, end
        self.shift = -(start or Fraction(0))
        self.packets = self.read()
        self.next = next(self.packets, None)
        self.recoder: Recoder | None = None

    def read(self) -> Iterator[av.Packet]:
        start, end = self.span
        return (each for each in self.stored() if end_of(each) > start and (end is None or start_of(each) < end))

    def needs_stand_in(self, format_name: str, path: str) -> bool:
        return self.next is not None and g711.needs_stand_in(format_name, self.next.stream.codec_context.name, path)

    def attach(self, container: av.container.OutputContainer, notify: Notify) -> None:
        """Adds the track to the output."""
        self.container = container
        if self.next is None:
            return
        template = self.next.stream
        if self.needs_stand_in(container.format.name, container.name):
            self.stream = g711.add_stand_in(container, template)
        elif target := self.new_coding(self.next, notify):
            self.recoder = Recoder(template, target, notify)
            self.stream = target
        else:
            self.stream = container.add_stream_from_template(template, opaque=True)
        if self.label:
            apply_label(self.stream, self.label)

    def new_coding(self, first: av.Packet, notify: Notify) -> av.AudioStream | None:
        """Adds a track of another codec, if a copy would not do."""
        template: Any = first.stream
        name = template.codec_context.name
        channels = template.codec_context.channels
        format_name = self.container.format.name
        try:
            muxed(format_name, template, [first])
        except REFUSALS:
            target = add_aac(self.container, template)
            result = "AAC" if target.codec_context.channels == channels else "stereo AAC"
            notify(f"this container cannot hold {name} audio; it is re-encoded as {result}")
            return target
        if (
            name == "aac"
            and format_name != "mpegts"
            and adts_kinds([first])
            and len(kinds := adts_kinds(self.read())) > 1
        ):
            notify("the sound changes its channels or rate, which this container cannot hold; it is re-encoded")
            return add_aac(self.container, template, max(channels, *(count + (count == 7) for count, _ in kinds)))
        if "pcm" in name and format_name in ("mp4", "mov") and channels in CHANNEL_LAYOUTS and self.has_gaps():
            notify(f"this container cannot hold the gaps in {name} audio; it is re-encoded as ALAC, without loss")
            return add_lossless("alac", self.container, template)
        return None

    def framed(self, packet: av.Packet) -> bytes:
        """Returns a packet's data. Given both a setup and ADTS headers, FFmpeg writes a broken Matroska header."""
        context = self.stream.codec_context
        has_setup = context.name == "aac" and context.extradata and self.container.format.name == "matroska"
        return without_adts(bytes(packet)) if has_setup else bytes(packet)

    def has_gaps(self) -> bool:
        """Whether the sound would get out of step if its packets were played end to end."""
        gaps = (start_of(later) - end_of(packet) for packet, later in pairwise(self.read()))
        return any(abs(drift) > LONGEST_GAP for drift in accumulate(gaps))

    def write_until(self, seconds: Fraction | None) -> None:
        """Writes the packets that start by then or, with None, the rest."""
        while self.next is not None and (seconds is None or start_of(self.next) + self.shift <= seconds):
            if self.recoder:
                self.container.mux(self.recoder.recode(self.next, self.shift))
            else:
                self.container.mux(copied(self.next, self.shift, self.stream, self.framed(self.next)))
            self.next = next(self.packets, None)
        if seconds is None and self.recoder:
            self.container.mux(self.recoder.finish())
