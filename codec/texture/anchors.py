"""Stock encoders at strong settings, to measure against. Nothing here shares obvc's own tuning."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av

from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.core.picture import Picture, cropped
from obvc.media.ffmpeg.frames import padded_packet, planes_of, to_frame
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source
from obvc.texture.coders.svt_av1 import silence_svt
from obvc.texture.encoding import same_priority
from obvc.texture.framing import coded_size
from obvc.texture.syntax.unit_syntax import START_CODE

SEI = 6


@dataclass(frozen=True)
class Anchor:
    """A stock encoder with its settings."""

    encoder: str
    decoder: str
    options: dict[str, str]
    crfs: tuple[int, ...]  # at low rates
    good_crfs: tuple[int, ...]  # at about the quality that people keep
    presets: tuple[str, ...]  # that the encoder knows
    worst_crf: int = 51

    def crfs_for(self, span: str) -> tuple[int, ...]:
        return self.crfs if span == "low" else self.good_crfs

    def at_preset(self, preset: str) -> "Anchor":
        if preset not in self.presets:
            raise OptionError(f"{self.encoder} has no preset {preset!r}; it has {', '.join(self.presets)}")
        return replace(self, options=self.options | {"preset": preset})

    def entered_every(self, seconds: float, rate: Fraction) -> "Anchor":
        """Returns the anchor with that key-frame interval. With 0, it keeps its own."""
        if not seconds:
            return self
        keyint = f"keyint={max(round(seconds * rate), 1)}"
        return replace(self, options={key: re.sub("keyint=[^:]*", keyint, text) for key, text in self.options.items()})


NAMED_PRESETS = (
    "ultrafast",
    "superfast",
    "veryfast",
    "faster",
    "fast",
    "medium",
    "slow",
    "slower",
    "veryslow",
    "placebo",
)
NUMBERED_PRESETS = tuple(map(str, range(14)))
X264 = {"preset": "veryslow", "tune": "psnr", "x264-params": "keyint=infinite"}
X265 = {"preset": "slow", "tune": "psnr", "x265-params": "keyint=-1:info=0:log-level=none"}
GROUPS_OF_15 = {"x264-params": "keyint=15:min-keyint=15:open-gop=1:mbtree=0"}
ANCHORS = {
    "x264": Anchor("libx264", "h264", X264, (32, 36, 40, 44), (26, 30, 34), NAMED_PRESETS),
    "x265": Anchor("libx265", "hevc", X265, (33, 37, 41, 45), (27, 31, 35), NAMED_PRESETS),
    "av1": Anchor(
        "libsvtav1",
        "libdav1d",
        {"preset": "4", "svtav1-params": "keyint=-1:tune=1"},
        (54, 58, 61, 63),
        (39, 47, 55),
        NUMBERED_PRESETS,
        worst_crf=63,  # that FFmpeg passes on
    ),
    "x264-gop15": Anchor("libx264", "h264", X264 | GROUPS_OF_15, (35, 38, 41, 44), (28, 32, 36), NAMED_PRESETS),
}


class Clip:
    """A source that is read afresh for each pass."""

    def __init__(self, path: str | Path, input_options: InputOptions | None = None) -> None:
        self.path = Path(path)
        self.input_options = input_options or InputOptions()
        with Source(self.source(), self.input_options, lambda notice: None) as source:
            self.header: Header = source.header

    def source(self) -> SourceLike:
        return self.path

    def __iter__(self) -> Iterator[Picture]:
        with Source(self.source(), self.input_options, lambda notice: None) as source:
            yield from (frame.picture for frame in source)


def without_notes(packet: bytes) -> bytes:
    """x264's settings text is not picture data."""
    return START_CODE.join(unit for unit in packet.split(START_CODE) if not unit or unit[0] & 31 != SEI)


def encode_anchor(anchor: Anchor, pictures: Iterable[Picture], header: Header, crf: float) -> list[bytes]:
    silence_svt()
    encoder = av.CodecContext.create(anchor.encoder, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height = size = coded_size(header.width, header.height)
    encoder.pix_fmt = "yuv420p"
    encoder.thread_type = "FRAME"
    encoder.framerate = header.rate
    encoder.time_base = 1 / Fraction(header.rate)
    encoder.options = anchor.options | {"crf": f"{crf:g}"}
    with same_priority():
        encoder.open()
    packets: list[bytes] = []
    for index, picture in enumerate(pictures):
        frame = to_frame(picture, *size)
        frame.pts = index
        packets += map(bytes, encoder.encode(frame))
    packets += map(bytes, encoder.encode(None))
    return [without_notes(packets[0]), *packets[1:]] if anchor.encoder == "libx264" else packets


def decode_anchor(anchor: Anchor, packets: list[bytes], header: Header) -> Iterator[Picture]:
    decoder = av.CodecContext.create(anchor.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    for packet in [*map(padded_packet, packets), None]:
        yield from (cropped(planes_of(frame), header.width, header.height) for frame in decoder.decode(packet))


def at_size(anchor: Anchor, clip: Clip, size: int) -> list[bytes]:
    """As near to that many bytes as the anchor's CRF reaches."""
    from obvc.texture.rate import search_crf

    def attempt(crf: float) -> list[bytes]:
        return encode_anchor(anchor, clip, clip.header, crf)

    return search_crf(attempt, anchor.crfs[-1], attempt(anchor.crfs[-1]), size)
