"""Reads the headers of a texture stream, to refuse one that would cost more than its pictures should.

FFmpeg allocates what a parameter set asks for, and crops afterwards.
"""

from collections.abc import Sequence

from bitarray import bitarray

from obvc.bitstream.errors import check
from obvc.texture.framing import START_CODE, is_needed, is_picture, unit_type

HEADER_BYTES = 1024  # more than any parameter set takes to reach its sizes
ESCAPE = b"\0\0\3"  # stands for two zero bytes in H.264 and HEVC
H264_SPS, H264_IDR = 7, 5
H264_PROFILES = 66, 77, 88  # that state no chroma format
H264_HIGH_PROFILES = 100, 110, 122, 244
HEVC_SPS, HEVC_IDRS = 33, (19, 20)
HEVC_PROFILE_BITS = 88
AV1_SEQUENCE_HEADER = 1
AV1_EXTENSION = 4  # flag for a second header byte
CHROMA_420 = 1
MOST_CROPPED = 64  # pixels, exclusive; coders round a picture up to whole blocks
WRONG_FORMAT = "a picture has the wrong size or format"


class Bits:
    """Reads fields from the start of a unit."""

    def __init__(self, data: bytes) -> None:
        self.bits = bitarray(endian="big")
        self.bits.frombytes(data[:HEADER_BYTES])
        self.position = 0

    def take(self, count: int) -> int:
        field = self.bits[self.position : self.position + count]
        check(len(field) == count, "a parameter set ends early")
        self.position += count
        return int(field.to01() or "0", 2)

    def golomb(self) -> int:
        """Reads an unsigned Exp-Golomb code."""
        zeros = self.bits.find(1, self.position) - self.position
        check(0 <= zeros < 32, "a parameter set is damaged")
        return self.take(2 * zeros + 1) - 1

    def skip_golombs(self, count: int) -> None:
        for _ in range(count):
            self.golomb()


def check_coded_size(coded: tuple[int, int], size: tuple[int, int]) -> None:
    fits = all(0 <= stated - side < MOST_CROPPED for stated, side in zip(coded, size))
    check(fits, "pictures of {}x{} are coded where {}x{} belong".format(*coded, *size))


def check_h264_sps(unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    """Checks the format and size in a sequence parameter set; see H.264, 7.3.2.1.1."""
    bits = Bits(unit[1:])
    profile = bits.take(8)
    check(profile in H264_PROFILES + H264_HIGH_PROFILES, WRONG_FORMAT)
    bits.take(16)  # constraints and level
    bits.golomb()  # id
    if profile in H264_HIGH_PROFILES:
        check((bits.golomb(), bits.golomb(), bits.golomb()) == (CHROMA_420, depth - 8, depth - 8), WRONG_FORMAT)
        bits.take(1)  # lossless coding
        check(not bits.take(1), "the pictures have scaling matrices")
    bits.golomb()  # bits of a frame number
    order_type = bits.golomb()
    check(order_type in (0, 2), "the pictures are ordered in cycles")
    bits.skip_golombs(order_type == 0)
    check(bits.golomb() <= 1 or not still, "a sprite asks for reference pictures")
    bits.take(1)  # gaps in frame numbers
    coded = 16 * (bits.golomb() + 1), 16 * (bits.golomb() + 1)
    check(bits.take(1), "the pictures are interlaced")
    # FFmpeg reads a set with its escapes removed and, if that fails, with them. Without any, both give the same size.
    check(ESCAPE not in unit[: 2 + bits.position // 8], "a parameter set is damaged")
    check_coded_size(coded, size)


def check_hevc_sps(unit: bytes, size: tuple[int, int], depth: int) -> None:
    """Checks the format and size in a sequence parameter set; see H.265, 7.3.2.2."""
    bits = Bits(unit[2:].replace(ESCAPE, b"\0\0"))
    bits.take(4)  # id of the video parameter set
    check(not bits.take(3), "the pictures have sub-layers")
    bits.take(1 + HEVC_PROFILE_BITS + 8)  # nesting, profile and level
    bits.golomb()  # id
    check(bits.golomb() == CHROMA_420, WRONG_FORMAT)
    check_coded_size((bits.golomb(), bits.golomb()), size)
    bits.skip_golombs(4 * bits.take(1))  # cropping
    check(bits.golomb() == bits.golomb() == depth - 8, WRONG_FORMAT)


def check_av1_sequence(unit: bytes, size: tuple[int, int]) -> None:
    """Checks the profile and size in a sequence header; see AV1, 5.5.1."""
    bits = Bits(unit[1:])
    check(bits.take(3) == 0, WRONG_FORMAT)  # the main profile
    bits.take(1)  # a still picture
    if bits.take(1):  # the reduced header
        bits.take(5)  # level
    else:
        check(not bits.take(1), "the pictures carry timing")
        has_delays = bits.take(1)
        check(not bits.take(5 + 12), "the pictures have layers")
        bits.take(bits.take(5) > 7)  # a high level has a tier
        if has_delays and bits.take(1):
            bits.take(4)
    lengths = bits.take(4) + 1, bits.take(4) + 1
    check_coded_size((bits.take(lengths[0]) + 1, bits.take(lengths[1]) + 1), size)
    # A frame may state a size of its own, in fields of these lengths.
    check(all(length <= side.bit_length() + 1 for length, side in zip(lengths, size)), WRONG_FORMAT)


def check_unit(texture: str, unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    """Checks that a unit is of an allowed kind, and holds only itself."""
    kind = unit_type(texture, unit)
    check(is_needed(texture, unit), "a unit is neither a parameter set nor a picture")
    if texture == "av1":
        check(not unit[0] & AV1_EXTENSION, "the pictures have layers")
        if kind == AV1_SEQUENCE_HEADER:
            check_av1_sequence(unit, size)
        return
    check(START_CODE not in unit, "a unit hides another")
    if texture == "h264" and kind == H264_SPS:
        check_h264_sps(unit, size, depth, still)
    if texture == "hevc":
        check(len(unit) > 1 and not (unit[0] & 1 or unit[1] >> 3), "the pictures have layers")
        if kind == HEVC_SPS:
            check_hevc_sps(unit, size, depth)


def screen(texture: str, units: Sequence[bytes], count: int, size: tuple[int, int], depth: int, still: bool) -> None:
    """Raises a FormatError unless the units can be `count` pictures of that coded size, and nothing dearer."""
    for unit in units:
        check_unit(texture, unit, size, depth, still)
    pictures = [unit_type(texture, unit) for unit in units if is_picture(texture, unit)]
    check(len(pictures) >= count, "pictures are missing")
    # AV1 may code a picture unseen, and show it with a second unit.
    check(len(pictures) <= count * (2 if texture == "av1" and not still else 1), "too many pictures")
    if texture != "av1":  # FFmpeg makes up the pictures that any other kind refers to
        check(pictures[0] in ((H264_IDR,) if texture == "h264" else HEVC_IDRS), "the first picture is no key frame")
