"""The OBUs of AV1."""

from collections.abc import Iterator

from obvc.bitstream.errors import check
from obvc.bitstream.wire import Cursor, blob
from obvc.texture.syntax.bit_reader import BitReader
from obvc.texture.syntax.unit_syntax import WRONG_FORMAT, UnitSyntax, check_coded_size

AV1_SEQUENCE_HEADER = 1
AV1_EXTENSION = 4  # flag for a second header byte
OBU_HAS_SIZE = 2
OBU_FRAME_HEADER, OBU_FRAME = 3, 6


def split_obus(packet: bytes) -> Iterator[bytes]:
    cursor = Cursor(packet)
    while cursor.left:
        yield cursor.take(1) + cursor.blob()


def check_av1_sequence(unit: bytes, size: tuple[int, int]) -> None:
    """Checks the profile and size in a sequence header; see AV1, 5.5.1."""
    bits = BitReader(unit[1:])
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


def unit_type(unit: bytes) -> int:
    return unit[0] >> 3 & 15


def with_size_field(unit: bytes) -> bytes:
    return bytes([unit[0] | OBU_HAS_SIZE]) + blob(unit[1:])


def check_unit(unit: bytes, size: tuple[int, int], depth: int, still: bool) -> None:
    check(not unit[0] & AV1_EXTENSION, "the pictures have layers")
    if unit_type(unit) == AV1_SEQUENCE_HEADER:
        check_av1_sequence(unit, size)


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
