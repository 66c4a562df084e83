"""Adds tracks that PyAV cannot describe to an output: FFmpeg reads a Matroska header of ours, and copies its track."""

import io
import struct
from typing import Any

import av

from obvc.bitstream.display import Display
from obvc.bitstream.header import Header
from obvc.media.ffmpeg.matroska import CLUSTER, COLOUR, SITINGS, VIDEO, element, file_of
from obvc.media.ffmpeg.pyav import open_container

VIDEO_IDS = {"h264": "V_MPEG4/ISO/AVC", "hevc": "V_MPEGH/ISO/HEVC", "av1": "V_AV1", "ffv1": "V_FFV1"}
VIDEO_TRACK, SUBTITLE_TRACK = 1, 17
PROGRESSIVE = 2
MILLISECOND = 1_000_000  # nanoseconds


def field(name: str, value: float | bytes) -> bytes:
    """Returns an element, by its id in hexadecimal."""
    if isinstance(value, int):
        value = value.to_bytes(8)
    return element(bytes.fromhex(name), value if isinstance(value, bytes) else struct.pack(">d", value))


def track_entry(kind: int, codec: str, setup: bytes, more: bytes) -> bytes:
    private = field("63a2", setup) if setup else b""
    return field("d7", 1) + field("83", kind) + field("86", codec.encode()) + private + more


def add_track(container: av.container.OutputContainer, kind: int, codec: str, setup: bytes, more: bytes = b"") -> Any:
    file = file_of(track_entry(kind, codec, setup, more), MILLISECOND, element(CLUSTER, field("e7", 0)))
    with open_container(io.BytesIO(file), "matroska") as template:
        return container.add_stream_from_template(template.streams[0], opaque=True)


def colour_fields(header: Header) -> bytes:
    display = header.display
    numbers = {"55b1": header.matrix, "55b9": header.color_range, "55ba": header.transfer, "55bb": header.primaries}
    numbers |= zip((*(name.hex() for name in SITINGS), "55bc", "55bd"), display.siting + display.light)
    units = [50_000] * 8 + [10_000] * 2
    mastering = (field(f"{0x55D1 + at:x}", value / units[at]) for at, value in enumerate(display.mastering))
    data = b"".join(field(*pair) for pair in numbers.items())
    return element(COLOUR, data + field("55d0", b"".join(mastering)) * bool(display.mastering))


def projection_fields(display: Display) -> bytes:
    if not display.projection:
        return b""
    kind, yaw, pitch, roll, *bounds = display.projection
    private = struct.pack(">5I", 0, *bounds) if kind == 1 else struct.pack(">3I", 0, 0, bounds[1])
    pose = (field(name, angle / 65536) for name, angle in zip(("7673", "7674", "7675"), (yaw, pitch, roll)))
    return field("7670", field("7671", kind) + field("7672", private) + b"".join(pose))


def add_described_video(container: av.container.OutputContainer, header: Header, codec: str, setup: bytes) -> Any:
    """Adds a track for packets that are already coded, with all that the header says of its display."""
    video = field("b0", header.width) + field("ba", header.height) + field("9a", PROGRESSIVE)
    video += b"".join(field("53b8", mode) for mode in header.display.stereo)
    video += colour_fields(header) + projection_fields(header.display)
    stream = add_track(container, VIDEO_TRACK, VIDEO_IDS[codec], setup, element(VIDEO, video))
    if header.aspect:
        stream.codec_context.sample_aspect_ratio = header.aspect
    return stream
