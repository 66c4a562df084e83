"""Decoded frames as an ordinary video track, which any player opens."""

import io
import re

import av

from obvc.bitstream.header import Header
from obvc.core.picture import Timed, at_depth, enlarged
from obvc.media.colour.conversion import on_black
from obvc.media.ffmpeg.frames import padded_packet, planes_of
from obvc.media.ffmpeg.templates import add_described_video
from obvc.media.outputs.transcoding import Transcoding, codec_for

SITINGS: dict[tuple[int, ...], str] = {(1, 2): "left", (2, 2): "center", (1, 1): "topleft", (2, 1): "top"}
PROGRESSIVE = 1  # FFmpeg's order of fields
CAPTION_TRIPLETS = 31  # in one message


def add_encoder(container: av.container.OutputContainer, header: Header, transcoding: Transcoding) -> av.VideoStream:
    """Adds a video track with the header's shape and colour."""
    codec, pixel_format, options = codec_for(header, transcoding)
    stream = container.add_stream(
        codec, header.rate, options | {"chroma_sample_location": SITINGS[header.display.siting]}
    )
    assert isinstance(stream, av.VideoStream)
    context = stream.codec_context
    context.width, context.height = header.width, header.height
    context.pix_fmt = pixel_format
    context.time_base = header.time_base
    context.color_range = header.color_range
    context.colorspace = header.matrix
    context.color_trc = header.transfer
    context.color_primaries = header.primaries
    context.field_order = PROGRESSIVE
    context.thread_type = "FRAME"
    if header.aspect:
        context.sample_aspect_ratio = header.aspect
    return stream


def with_captions(packet: bytes, captions: bytes, is_hevc: bool) -> bytes:
    """Puts closed captions before a packet's picture, as ATSC A/53 has them."""
    units = b""
    for start in range(0, len(captions) - 2, 3 * CAPTION_TRIPLETS):
        count = min((len(captions) - start) // 3, CAPTION_TRIPLETS)
        message = b"\xb5\0\x31GA94\3" + bytes([0x40 | count, 0xFF]) + captions[start : start + 3 * count] + b"\xff"
        escaped = re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", bytes([4, len(message)]) + message)
        units += (b"\0\0\1\x4e\1" if is_hevc else b"\0\0\1\6") + escaped + b"\x80"
    picture = re.search(b"\0\0\1[\0-\x3f]" if is_hevc else b"\0\0\1[\x01\x21\x41\x61\x25\x45\x65]", packet)
    return packet[: picture.start()] + units + packet[picture.start() :] if picture else packet


class VideoTrack:
    """Transcodes frames into a container. With `described`, that too states HDR, 3D and 360-degree data."""

    def __init__(
        self, container: av.container.OutputContainer, header: Header, transcoding: Transcoding, described: bool = False
    ) -> None:
        self.header = header
        self.transcoding = transcoding
        self.holder = av.open(io.BytesIO(), "w", "matroska") if described else container
        self.stream = add_encoder(self.holder, header, transcoding)
        self.encoder = self.stream.codec_context
        if described:
            self.encoder.open()
            setup = self.encoder.extradata or b""
            self.stream = add_described_video(container, header, self.encoder.codec.canonical_name, setup)
        self.stream.time_base = header.time_base
        if self.encoder.name == "libx265" and container.format.name in ("mp4", "mov"):
            self.stream.codec_context.codec_tag = "hvc1"  # the only kind that Apple's players open
        if header.turns or header.mirrored:
            self.stream.set_display_rotation(90 * header.turns, hflip=header.mirrored)
        self.waiting: dict[int | None, tuple[int, bytes]] = {}  # by tick, a frame's duration and captions

    def frame_of(self, timed: Timed) -> av.VideoFrame:
        header = self.header
        picture = at_depth(timed.picture, self.transcoding.depth)
        frame = av.VideoFrame(header.width, header.height, self.encoder.pix_fmt or "")
        for target, plane in zip(planes_of(frame), picture if self.transcoding.alpha else on_black(picture, header)):
            target[...] = plane if plane.shape == target.shape else enlarged(plane, 1, target.shape)
        frame.pts = timed.tick
        frame.time_base = header.time_base
        frame.color_range = header.color_range
        frame.colorspace = header.matrix
        return frame

    def encode(self, timed: Timed | None, captions: bytes = b"") -> list[av.Packet]:
        """Takes a frame, or None at the end, and returns the packets that are ready."""
        if timed:
            self.waiting[timed.tick] = timed.duration, captions
        return list(map(self.finished, self.encoder.encode(self.frame_of(timed) if timed else None)))

    def finished(self, coded: av.Packet) -> av.Packet:
        duration, captions = self.waiting.pop(coded.pts)
        packet = coded
        if captions and not self.transcoding.alpha:
            packet = padded_packet(with_captions(bytes(coded), captions, self.encoder.name == "libx265"))
            packet.pts = coded.pts
            packet.is_keyframe = coded.is_keyframe
        packet.dts = coded.pts
        packet.duration = duration
        packet.time_base = self.header.time_base
        packet.stream = self.stream
        return packet
