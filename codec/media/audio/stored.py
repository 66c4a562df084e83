"""Reads the audio chunks of a file that may come from a stranger."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain, pairwise

import av

from obvc.bitstream import limits
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.wire import Cursor
from obvc.core.memory import require_memory
from obvc.core.notices import Notify
from obvc.media.audio.bounded_decoder import FRAME_LIMIT, BoundedDecoder
from obvc.media.audio.containers import AUDIO_CONTAINERS, CONTAINER_BITS
from obvc.media.ffmpeg.matroska import NOT_ONE_TRACK, screened
from obvc.media.ffmpeg.pyav import fraction, open_container

# Audio is copied as it was, so a recording's own flaws are no damage to the file.
FORGIVEN_PACKETS = 2
FORGIVEN_SHARE = 0.1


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
        file = screened(file) if format_name == "matroska" else file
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


def stored_packets(payload: bytes) -> Iterator[av.Packet]:
    """Yields a chunk's packets, on the video's clock. They belong to a file that is open only while this runs."""
    seconds, _, format_name, file = audio_parts(payload)
    room = limits.AUDIO_GROWTH * len(payload)
    gap = 1
    with open_audio_container(file, format_name) as container:
        packets = (packet for packet in container.demux() if packet.size)
        for packet, following in pairwise(chain(packets, [None])):
            assert packet is not None
            room -= packet.size
            check(room >= 0, "the audio's packets are far larger than their chunk")
            if following is not None:
                gap = (following.pts or 0) - (packet.pts or 0)
            packet.pts = packet.dts = (packet.pts or 0) + round(seconds / fraction(packet.time_base))
            packet.duration = packet.duration or max(gap, 1)  # MP4 drops a last packet that has none
            yield packet


def verify_audio(payloads: Iterable[bytes], notify: Notify) -> None:
    """Decodes a whole track. A few packets that fail get a notice, and more are an error."""
    decoder = None
    count = failures = 0
    for packet in chain.from_iterable(map(stored_packets, payloads)):
        decoder = decoder or BoundedDecoder(packet.stream)
        count += 1
        try:
            decoder.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError:
            failures += 1
    if failures:
        verdict = f"{failures} of the {count} audio packets do not decode"
        check(failures < count and failures <= max(FORGIVEN_PACKETS, FORGIVEN_SHARE * count), verdict)
        notify(f"{verdict}; their checksums hold, so they were like that in the source")
