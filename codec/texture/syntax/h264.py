"""The NAL units of H.264."""

from obvc.bitstream.errors import check
from obvc.texture.syntax.unit_syntax import (
    CHROMA_420,
    ESCAPE,
    START_CODE,
    WRONG_FORMAT,
    BitReader,
    UnitSyntax,
    check_coded_size,
    split_annex_b,
    with_start_code,
)

H264_SPS, H264_IDR = 7, 5
H264_PROFILES = 66, 77, 88  # that state no format, and have 4:2:0 with 8 bits
H264_HIGH_PROFILES = 100, 110, 122, 244


def check_h264_sps(unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    """Checks the format and size in a sequence parameter set; see H.264, 7.3.2.1.1."""
    bits = BitReader(unit[1:])
    profile = bits.take(8)
    check(profile in H264_PROFILES + H264_HIGH_PROFILES, WRONG_FORMAT)
    bits.take(16)  # constraints and level
    bits.golomb()  # id
    if profile in H264_HIGH_PROFILES:
        check((bits.golomb(), bits.golomb(), bits.golomb()) == (CHROMA_420, depth - 8, depth - 8), WRONG_FORMAT)
        bits.take(1)  # lossless coding
        check(not bits.take(1), "the pictures have scaling matrices")
    else:
        check(depth == 8, WRONG_FORMAT)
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


def unit_type(unit: bytes) -> int:
    return unit[0] & 31


def check_unit(unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    check(START_CODE not in unit, "a unit hides another")
    if unit_type(unit) == H264_SPS:
        check_h264_sps(unit, size, depth, still)


H264 = UnitSyntax(
    unit_type,
    pictures=(1, H264_IDR),
    parameter_sets=(H264_SPS, 8),
    first_pictures=(H264_IDR,),  # FFmpeg makes up the pictures that any other kind refers to
    units_a_picture=1,
    split=split_annex_b,
    framed=with_start_code,
    check_unit=check_unit,
)
