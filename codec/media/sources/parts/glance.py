"""What the start of a file shows of its place in a stream."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av

from obvc.bitstream.errors import ObvcError
from obvc.media.ffmpeg import transport
from obvc.media.ffmpeg.files import IMAGE_SUFFIXES, open_media
from obvc.media.ffmpeg.matroska import EBML
from obvc.media.ffmpeg.packets import start_of
from obvc.media.ffmpeg.pyav import fraction

HEAD_BYTES = 1 << 16
SIGNATURES = {EBML: "matroska", b"FLV\1": "flv", b"RIFF": "avi", b"YUV4": "yuv4mpegpipe"}
FIRST_BOXES = b"ftyp", b"moov", b"styp"
BARE_FORMATS = "h264", "hevc", "mpegvideo", "m4v"
HEADERLESS_FORMATS = "mpegts", "mpeg", *BARE_FORMATS
START_CODES = b"\0\0\1", b"\0\0\0\1"
LEADING_PACKETS = 3  # among which frames show that rest on the group before


@dataclass(frozen=True)
class Glance:
    """A file's format, and whether it decodes from its first byte on."""

    format_name: str = ""  # empty if unknown
    starts_whole: bool = True
    head: bytes = b""
    span: tuple[Fraction, Fraction] | None = None  # the first and last second of its video


def glance_at(path: Path) -> Glance:
    """Whatever cannot be read is taken to be whole, so that it fails under its own name."""
    head = b""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not any(head) or path.suffix.lower() in IMAGE_SUFFIXES:
        return Glance()
    if format_name := SIGNATURES.get(head[:4], "mov" if head[4:8] in FIRST_BOXES else ""):
        return Glance(format_name)
    is_transport = transport.find_packets(head[: 8 * transport.PACKET]) is not None
    with (
        suppress(ObvcError, av.FFmpegError, IndexError),
        open_media(path, "mpegts" if is_transport else None) as opened,
    ):
        return glance_into(opened, head)
    return Glance("mpegts" if is_transport else "", starts_whole=False, head=head)


def glance_into(container: av.container.InputContainer, head: bytes) -> Glance:
    """Raises an IndexError if there is no video."""
    format_name = container.format.name
    video = container.streams.video[0]
    if format_name not in HEADERLESS_FORMATS:
        return Glance(format_name)
    packets = [packet for packet in islice(container.demux(video), LEADING_PACKETS) if packet.size]
    if not packets:
        return Glance(format_name, starts_whole=False, head=head)
    first, *later = packets
    is_open_group = any(packet.pts is not None and start_of(packet) < start_of(first) for packet in later)
    is_aligned = transport.starts_whole(head) if format_name == "mpegts" else head.startswith(START_CODES)
    has_size = bool(video.codec_context and video.codec_context.width)
    span = None
    if format_name not in BARE_FORMATS and video.start_time is not None and video.duration:
        base = fraction(video.time_base)
        span = video.start_time * base, (video.start_time + video.duration) * base
    return Glance(format_name, is_aligned and has_size and first.is_keyframe and not is_open_group, head, span)
