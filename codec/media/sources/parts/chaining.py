"""Finds the files that decode only in a row: pieces of one stream, and fragments with their init file."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av

from obvc.bitstream.errors import ObvcError
from obvc.media.ffmpeg import transport
from obvc.media.ffmpeg.boxes import fragment_numbers, is_fragment, is_init
from obvc.media.ffmpeg.files import IMAGE_SUFFIXES, open_media
from obvc.media.ffmpeg.matroska import CLUSTER, EBML
from obvc.media.ffmpeg.packets import start_of
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.ffmpeg.transport import PACKET, SYNC_RUN
from obvc.media.ffmpeg.truncation import is_cut_short, looked_at
from obvc.media.sources.part import Part

HEAD_BYTES = 1 << 16
SIGNATURES = {EBML: "matroska", b"FLV\1": "flv", b"RIFF": "avi", b"YUV4": "yuv4mpegpipe"}
FIRST_BOXES = b"ftyp", b"moov", b"styp"
BARE_FORMATS = "h264", "hevc", "mpegvideo", "m4v"
HEADERLESS_FORMATS = "mpegts", "mpeg", *BARE_FORMATS
START_CODES = b"\0\0\1", b"\0\0\0\1"
LEADING_PACKETS = 3  # among which frames show that rest on the group before

LONGEST_SEAM = 3  # seconds between two pieces; the frames at a cut belong to neither
LONGEST_REORDERING = 1  # seconds by which a frame may be shown before one that came earlier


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


def follows_in_time(before: Glance, piece: Glance) -> bool:
    if not (before.span and piece.span):
        return True
    return -LONGEST_REORDERING < piece.span[0] - before.span[1] < LONGEST_SEAM


def is_next_piece(first: Path, format_name: str, before: Glance, piece: Glance) -> bool:
    """Whether a file goes on with the stream of that format that starts in `first`."""
    if piece.starts_whole:
        return False
    if format_name == "mpegts":
        is_transport = piece.format_name == "mpegts" or len(piece.head) < (SYNC_RUN + 1) * PACKET
        return is_transport and follows_in_time(before, piece)
    if format_name in HEADERLESS_FORMATS:
        return piece.format_name != "mpegts" and follows_in_time(before, piece)
    if format_name == "matroska" and piece.head.startswith(CLUSTER):
        return True
    return format_name in ("flv", "yuv4mpegpipe") or is_cut_short(first, format_name)


def is_next_fragment(before: Path, fragment: Path) -> bool:
    earlier, later = looked_at(before, fragment_numbers), looked_at(fragment, fragment_numbers)
    return bool(earlier and later and later[0] == earlier[-1] + 1)


def chained(paths: Sequence[Path]) -> Iterator[Part]:
    """Yields the parts that these files make, in their order."""
    run: list[Path] = []
    init = run_init = None
    format_name = ""
    before = Glance()
    for path in paths:
        glance = glance_at(path)
        if looked_at(path, is_fragment):
            has_header = bool(run) and (run_init is not None or not looked_at(run[0], is_fragment))
            goes_on = has_header and (run[-1] == init or is_next_fragment(run[-1], path))
            own_init = init
        else:
            goes_on = bool(run) and is_next_piece(run[0], format_name, before, glance)
            own_init = None
        if not goes_on:
            if run:
                yield Part(tuple(run), run_init)
            run, run_init, format_name = [], own_init, glance.format_name
        elif run == [init]:
            run, run_init = [], init
        if looked_at(path, is_init):
            init = path
        run.append(path)
        before = glance
    if run:
        yield Part(tuple(run), run_init)
