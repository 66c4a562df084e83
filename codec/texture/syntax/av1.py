"""The OBUs of AV1."""

from collections.abc import Iterator

from obvc.bitstream.errors import check
from obvc.bitstream.wire import Cursor, blob
from obvc.texture.syntax.unit_syntax import WRONG_FORMAT, BitReader, UnitSyntax, check_coded_size

AV1_SEQUENCE_HEADER = 1
AV1_EXTENSION = 4  # flag for a second header byte
OBU_HAS_SIZE = 2
OBU_FRAME_HEADER, OBU_FRAME = 3, 6


def split_obus(packet: bytes) -> Iterator[bytes]:
    cursor = Cursor(packet)
    while cursor.left:
        yield cursor.take(1) + cursor.blob()


def skip_inter_tools(bits: BitReader) -> None:
    """Skips the fields from enable_interintra_compound to order_hint_bits_minus_1."""
    bits.take(4)  # two kinds of compound prediction, warped motion and the dual filter
    has_order_hints = bits.take(1)
    if has_order_hints:
        bits.take(2)  # the tools that need them
    may_have_screen_tools = bits.take(1) or bits.take(1)  # chosen by each frame, or forced
    if may_have_screen_tools and not bits.take(1):
        bits.take(1)  # whether motion is by whole pixels
    if has_order_hints:
        bits.take(3)  # their length


def check_av1_sequence(unit: bytes, size: tuple[int, int], depth: int) -> None:
    """Checks the format and size in a sequence header; see AV1, 5.5.1."""
    bits = BitReader(unit[1:])
    check(bits.take(3) == 0, WRONG_FORMAT)  # the main profile
    bits.take(1)  # a still picture
    is_reduced = bits.take(1)
    if is_reduced:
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
    if not is_reduced and bits.take(1):
        bits.take(4 + 3)  # the lengths of frame ids
    bits.take(3)  # the size of superblocks, and two intra tools
    if not is_reduced:
        skip_inter_tools(bits)
    bits.take(3)  # super-resolution, CDEF and restoration
    check((10 if bits.take(1) else 8) == depth, WRONG_FORMAT)
    check(not bits.take(1), WRONG_FORMAT)  # monochrome


def unit_type(unit: bytes) -> int:
    return unit[0] >> 3 & 15


def with_size_field(unit: bytes) -> bytes:
    return bytes([unit[0] | OBU_HAS_SIZE]) + blob(unit[1:])


def check_unit(unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    check(not unit[0] & AV1_EXTENSION, "the pictures have layers")
    if unit_type(unit) == AV1_SEQUENCE_HEADER:
        check_av1_sequence(unit, size, depth)


AV1 = UnitSyntax(
    unit_type,
    pictures=(OBU_FRAME_HEADER, OBU_FRAME),
    parameter_sets=(AV1_SEQUENCE_HEADER,),
    first_pictures=(OBU_FRAME_HEADER, OBU_FRAME),  # dav1d itself refuses all but a key frame
    units_a_picture=2,  # a picture may be coded unseen, and shown by a second unit
    split=split_obus,
    framed=with_size_field,
    check_unit=check_unit,
)
