"""Opens audio containers that may come from a stranger. In versions 1 and 2, each audio chunk holds one."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import av

from obvc.bitstream import limits
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.wire import Cursor
from obvc.core.memory import require_memory
from obvc.media.audio.bounded_decoder import FRAME_LIMIT
from obvc.media.ffmpeg.matroska import NOT_ONE_TRACK, screened
from obvc.media.ffmpeg.packets import with_durations
from obvc.media.ffmpeg.pyav import fraction, open_container

AUDIO_CONTAINERS = ("nut", "matroska", "asf")
CONTAINER_BITS = 2  # of the number that also names the track


@cache
def audio_decoders() -> str:
    """Returns the names of FFmpeg's audio decoders, as a list for its options."""
    names = []
    for name in sorted(av.codecs_available):
        try:
            if av.Codec(name, "r").type == "audio":
                names.append(name)
        except ValueError:  # only an encoder has this name
            continue
    return ",".join(names)


@contextmanager
def open_audio_container(file: bytes, format_name: str) -> Iterator[av.container.InputContainer]:
    """Opens a container. FFmpeg decodes packets to learn what a file holds, so it is allowed audio decoders only."""
    options = {"max_streams": "1", "codec_whitelist": audio_decoders(), **FRAME_LIMIT}
    try:
        with open_container(io.BytesIO(file), format_name, options) as container:
            tracks = container.streams.audio
            check(len(container.streams) == len(tracks) == 1, NOT_ONE_TRACK)
            check(tracks[0].codec_context and tracks[0].codec_context.sample_rate, "the audio is of no known kind")
            yield container
    except (av.FFmpegError, IndexError, OverflowError, ZeroDivisionError):
        require_memory()  # the error does not tell: FFmpeg reports a second track as a failed allocation
        raise FormatError("the audio cannot be read, or is not one audio track") from None


def audio_parts(payload: bytes) -> tuple[int, int, str, bytes]:
    """Returns a chunk's seconds, its track, the format of its container, and that."""
    cursor = Cursor(payload)
    seconds = cursor.signed()
    track, container_code = divmod(cursor.number("audio container"), 1 << CONTAINER_BITS)
    check(
        container_code < len(AUDIO_CONTAINERS) and track < limits.TRACKS,
        "the audio's container or track is outside the limits",
    )
    return seconds, track, AUDIO_CONTAINERS[container_code], cursor.rest()


def contained_packets(payload: bytes) -> Iterator[av.Packet]:
    """Yields a chunk's packets, on the video's clock. They belong to a file that is open only while this runs."""
    seconds, _, format_name, file = audio_parts(payload)
    room = limits.AUDIO_GROWTH * len(payload)
    with open_audio_container(screened(file) if format_name == "matroska" else file, format_name) as container:
        for packet in with_durations(packet for packet in container.demux() if packet.size):
            room -= packet.size
            check(room >= 0, "the audio's packets are far larger than their chunk")
            packet.pts = packet.dts = (packet.pts or 0) + round(seconds / fraction(packet.time_base))
            yield packet
