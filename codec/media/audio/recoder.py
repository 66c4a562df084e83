"""Audio that cannot be copied is decoded and coded again."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from obvc.core.notices import Notify
from obvc.media.audio.bounded_decoder import BoundedDecoder
from obvc.media.ffmpeg.packets import start_of

AAC_BITS = 96_000  # a second and channel
AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
CHANNEL_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
ALAC_LAYOUTS = CHANNEL_LAYOUTS | {4: "4.0", 7: "6.1(back)", 8: "7.1(wide)"}
OPUS_RATE = 48_000
OPUS_MOST_BITS = 256_000  # a second and channel
OVERLAP = Fraction(1, 50)  # seconds; audio whose time is already taken by more than this is left out, to keep the sync


def add_aac(container: av.container.OutputContainer, template: Any, channels: int = 0) -> av.AudioStream:
    """Adds an AAC track that is as like the template as AAC allows, or has so many channels."""
    source = template.codec_context
    rate = min(AAC_RATES, key=lambda rate: abs(rate - source.sample_rate))
    channels = channels or source.channels
    return container.add_stream(
        "aac", rate, layout=CHANNEL_LAYOUTS.get(channels, "stereo"), bit_rate=AAC_BITS * channels
    )


def add_opus(container: av.container.OutputContainer, template: Any, kbps: float, notify: Notify) -> av.AudioStream:
    channels = template.codec_context.channels
    if channels not in CHANNEL_LAYOUTS:
        notify(f"sound of {channels} channels is mixed down to stereo for Opus")
        channels = 2
    bits = min(round(1000 * kbps), OPUS_MOST_BITS * channels)
    return container.add_stream("libopus", OPUS_RATE, layout=CHANNEL_LAYOUTS[channels], bit_rate=bits)


def add_lossless(codec: str, container: av.container.OutputContainer, template: Any) -> av.AudioStream:
    """Adds a track of FLAC or ALAC that holds the template's samples."""
    source = template.codec_context
    layouts = ALAC_LAYOUTS if codec == "alac" else CHANNEL_LAYOUTS
    stream = container.add_stream(codec, source.sample_rate, layout=layouts.get(source.channels, source.layout))
    assert isinstance(stream, av.AudioStream)
    is_deep = source.format and source.format.bits > 16
    stream.codec_context.format = ("s32" if is_deep else "s16") + ("p" if codec == "alac" else "")
    return stream


class Recoder:
    """From packets of the template's codec to those of the target's. Channels and rate may change on the way."""

    def __init__(self, template: Any, target: av.AudioStream, notify: Notify) -> None:
        self.decoder = BoundedDecoder(template)
        self.target = target
        self.notify = notify
        self.resampler: av.AudioResampler | None = None
        self.kind: tuple[str, str, int] | None = None  # of the frames that the resampler takes
        self.end: Fraction | None = None  # seconds; of the last of them

    def resampled(self, frame: av.AudioFrame | None) -> Iterator[av.Packet]:
        for result in self.resampler.resample(frame) if self.resampler else ():
            yield from self.target.encode(result)

    def converted(self, packet: av.Packet | None, start: Fraction) -> Iterator[av.Packet]:
        """Yields the new packets for an old one that starts at that second."""
        try:
            frames = self.decoder.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError:
            self.notify("some of the audio is damaged and is left out")
            return
        for frame in frames:
            length = Fraction(frame.samples, frame.sample_rate)
            place = start if self.end is None else max(start, self.end)
            late = place - start
            start = start + length
            if late > max(length / 2, OVERLAP):
                continue
            if self.kind != (kind := (frame.format.name, frame.layout.name, frame.sample_rate)):
                yield from self.resampled(None)
                self.kind = kind
                wanted = self.target.codec_context
                self.resampler = av.AudioResampler(wanted.format, wanted.layout, wanted.sample_rate)
            frame.pts = round(place * frame.sample_rate)
            frame.time_base = Fraction(1, frame.sample_rate)
            self.end = place + length
            yield from self.resampled(frame)

    def recode(self, packet: av.Packet, shift: Fraction) -> list[av.Packet]:
        return list(self.converted(packet, start_of(packet) + shift))

    def finish(self) -> list[av.Packet]:
        return [*self.converted(None, self.end or Fraction(0)), *self.resampled(None), *self.target.encode(None)]
