"""Decoding the pictures of a sprite or a layer."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import av

from obvc.bitstream.errors import FormatError, check
from obvc.core.memory import require_memory
from obvc.core.picture import Picture, cropped
from obvc.media.ffmpeg.frames import padded_packet, planes_of
from obvc.texture.coders import PROFILES
from obvc.texture.framing import coded_size, is_picture, screen, to_packets
from obvc.texture.syntax.unit_syntax import WRONG_FORMAT

PIXEL_FORMATS = {8: ("yuv420p", "yuvj420p"), 10: ("yuv420p10le",)}
PADDING = 128  # pixels a side that FFmpeg may add before it checks max_pixels


def open_decoder(texture: str, size: tuple[int, int], threads: int) -> av.VideoCodecContext:
    profile = PROFILES[texture]
    decoder = av.CodecContext.create(profile.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_type = "FRAME"
    decoder.thread_count = threads
    max_pixels = (size[0] + PADDING) * (size[1] + PADDING)
    decoder.options = {"max_pixels": str(max_pixels), "err_detect": "explode", **profile.decoder_options}
    return decoder


def output_order(
    texture: str, units: Sequence[bytes], size: tuple[int, int], pictures: float = math.inf, last: int = 0
) -> list[int]:
    """Returns for each picture of a stream, as it is shown, the number of its packet.

    The stream is ended early once so many `pictures` have come out, and the packet `last` has gone in.
    """
    decoder = open_decoder(texture, coded_size(*size), 1)
    sources: list[int] = []
    try:
        for number, packet in enumerate(map(padded_packet, to_packets(texture, units))):
            packet.pts = number
            sources += [frame.pts or 0 for frame in decoder.decode(packet)]
            if len(sources) >= pictures and number >= last:
                break
        return sources + [frame.pts or 0 for frame in decoder.decode(None)]
    except av.FFmpegError as error:
        raise FormatError(f"the {texture} pictures do not decode: {error.strerror}") from None


def opening_units(
    texture: str, units: Sequence[bytes], count: int, fewest: int, size: tuple[int, int]
) -> tuple[tuple[bytes, ...], int]:
    """Returns the shortest start of a stream that gives its first `count` pictures and has the `fewest` units.

    Also returns the count of all pictures that it gives, since one may need a later one.
    """
    ends = [index + 1 for index, unit in enumerate(units) if is_picture(texture, unit)]  # of each packet
    last = bisect_left(ends, fewest)
    sources = output_order(texture, units, size, count, last)
    check(len(sources) >= count and last < len(ends), "pictures are missing")
    last = max(last, *sources[:count])
    return tuple(units[: ends[last]]), sum(source <= last for source in sources)


def decode_pictures(
    texture: str,
    units: Sequence[bytes],
    count: int,
    width: int,
    height: int,
    depth: int = 8,
    threads: int = 1,
    still: bool = False,
) -> Iterator[Picture]:
    """Yields exactly `count` pictures of the given size, or raises a FormatError. `still` marks a sprite."""
    size = coded_size(width, height)
    screen(texture, units, count, size, depth, still)
    decoder = open_decoder(texture, size, threads)
    try:
        for packet in [*to_packets(texture, units), None]:
            for frame in decoder.decode(padded_packet(packet) if packet else None):
                check((frame.width, frame.height) == size and frame.format.name in PIXEL_FORMATS[depth], WRONG_FORMAT)
                check(count, "too many pictures")
                count -= 1
                yield cropped(planes_of(frame), width, height)
        fault = "pictures are missing" if count else None
    except MemoryError:
        raise
    except av.FFmpegError as error:
        fault = f"the {texture} pictures do not decode: {error.strerror}"
    if fault:
        require_memory(size[0] * size[1])  # FFmpeg's decoders report many a failed allocation as invalid data
        raise FormatError(fault)
