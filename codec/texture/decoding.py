"""Decoding the pictures of a sprite or a layer."""

from collections.abc import Iterator, Sequence

import av

from ..bitstream.errors import FormatError, check
from ..picture import Picture, cropped, planes_of
from .framing import coded_size, to_packets

DECODERS = {"h264": "h264", "hevc": "hevc", "av1": "libdav1d"}
LAYOUTS = {8: ("yuv420p", "yuvj420p"), 10: ("yuv420p10le",)}
PADDING = 128  # pixels a side that FFmpeg may add before it checks max_pixels


def decode_pictures(
    texture: str, units: Sequence[bytes], count: int, width: int, height: int, depth: int = 8, threads: int = 1
) -> Iterator[Picture]:
    """Exactly `count` pictures of the given size, or a FormatError."""
    size = coded_size(width, height)
    decoder = av.CodecContext.create(DECODERS[texture], "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_type, decoder.thread_count = "FRAME", threads
    decoder.options = {"max_pixels": str((size[0] + PADDING) * (size[1] + PADDING)), "err_detect": "explode"}
    try:
        for packet in [*to_packets(texture, units), None]:
            for frame in decoder.decode(padded_packet(packet) if packet else None):
                fits = (frame.width, frame.height) == size and frame.format.name in LAYOUTS[depth]
                check(fits, "a picture has the wrong size or format")
                check(count, "too many pictures")
                count -= 1
                yield cropped(planes_of(frame), width, height)
    except av.FFmpegError as error:
        raise FormatError(f"the {texture} pictures do not decode: {error.strerror}") from None
    check(not count, "pictures are missing")


def padded_packet(data: bytes) -> av.Packet:
    """FFmpeg reads past the end of a packet, so it must own the memory."""
    packet = av.Packet(len(data))
    packet.update(data)
    return packet
