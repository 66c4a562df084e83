"""The NAL units of HEVC."""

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

HEVC_SPS, HEVC_IDRS = 33, (19, 20)
HEVC_PROFILE_BITS = 88


def check_hevc_sps(unit: bytes, size: tuple[int, int], depth: int) -> None:
    """Checks the format and size in a sequence parameter set; see H.265, 7.3.2.2."""
    bits = BitReader(unit[2:].replace(ESCAPE, b"\0\0"))
    bits.take(4)  # id of the video parameter set
    check(not bits.take(3), "the pictures have sub-layers")
    bits.take(1 + HEVC_PROFILE_BITS + 8)  # nesting, profile and level
    bits.golomb()  # id
    check(bits.golomb() == CHROMA_420, WRONG_FORMAT)
    check_coded_size((bits.golomb(), bits.golomb()), size)
    bits.skip_golombs(4 * bits.take(1))  # cropping
    check(bits.golomb() == bits.golomb() == depth - 8, WRONG_FORMAT)


def unit_type(unit: bytes) -> int:
    return unit[0] >> 1 & 63


def check_unit(unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    check(START_CODE not in unit, "a unit hides another")
    check(len(unit) > 1 and not (unit[0] & 1 or unit[1] >> 3), "the pictures have layers")
    if unit_type(unit) == HEVC_SPS:
        check_hevc_sps(unit, size, depth)


HEVC = UnitSyntax(
    unit_type,
    pictures=range(32),
    parameter_sets=(32, HEVC_SPS, 34),
    first_pictures=HEVC_IDRS,  # FFmpeg makes up the pictures that any other kind refers to
    units_a_picture=1,
    split=split_annex_b,
    framed=with_start_code,
    check_unit=check_unit,
)
