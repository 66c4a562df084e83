"""The OBUs of AV1."""

from collections.abc import Iterator

from obvc.bitstream.errors import check
from obvc.bitstream.wire import Cursor, blob
from obvc.texture.syntax.unit_syntax import WRONG_FORMAT, BitReader, UnitSyntax, check_coded_size

AV1_SEQUENCE_HEADER = 1
AV1_EXTENSION = 4  # flag for a second header byte
OBU_HAS_SIZE = 2
OBU_FRAME_HEADER, OBU_FRAME = 3, 6
PER_FRAME = 2  # in place of a flag that each frame states for itself


def split_obus(packet: bytes) -> Iterator[bytes]:
    cursor = Cursor(packet)
    while cursor.left:
        yield cursor.take(1) + cursor.blob()


class SequenceHeader:
    """The fields that say how a frame header is read; see AV1, 5.5. It must be one that the format allows."""

    def __init__(self, unit: bytes) -> None:
        self.unit = unit
        bits = BitReader(unit[1:])
        check(bits.take(3) == 0, WRONG_FORMAT)  # the main profile
        bits.take(1)  # a still picture
        self.is_reduced = bits.take(1)
        self.read_level(bits)
        self.size_bits = bits.take(4) + 1, bits.take(4) + 1
        self.size = bits.take(self.size_bits[0]) + 1, bits.take(self.size_bits[1]) + 1
        self.has_frame_ids = not self.is_reduced and bits.take(1)
        bits.take(7 * self.has_frame_ids)  # their lengths
        self.superblock_log2 = 6 + bits.take(1)
        bits.take(2)  # two intra tools
        if not self.is_reduced:
            self.read_inter_tools(bits)
        self.has_superres, self.has_cdef, self.has_restoration = (bits.take(1) for _ in range(3))
        self.depth = 10 if bits.take(1) else 8
        check(not bits.take(1), WRONG_FORMAT)  # monochrome
        colour_start = bits.position
        bits.take(24 * bits.take(1) + 1)  # the colour's description, and its range
        self.chroma_position = bits.take(2)
        self.colour = slice(colour_start, bits.position)  # of its bits
        self.has_separate_chroma_deltas = bits.take(1)
        self.has_grain = bits.take(1)

    def read_level(self, bits: BitReader) -> None:
        if self.is_reduced:
            self.level, self.tier = bits.take(5), 0
            return
        check(not bits.take(1), "the pictures carry timing")
        has_delays = bits.take(1)
        check(not bits.take(5 + 12), "the pictures have layers")
        self.level = bits.take(5)
        self.tier = bits.take(self.level > 7)
        if has_delays and bits.take(1):
            bits.take(4)

    def read_inter_tools(self, bits: BitReader) -> None:
        bits.take(2)  # two kinds of compound prediction
        self.has_warped_motion = bits.take(1)
        bits.take(1)  # the dual filter
        has_order_hints = bits.take(1)
        self.has_reference_vectors = bits.take(2 * has_order_hints) & 1
        self.screen_tools = PER_FRAME if bits.take(1) else bits.take(1)
        self.whole_vectors = PER_FRAME if not self.screen_tools or bits.take(1) else bits.take(1)
        self.hint_bits = has_order_hints and bits.take(3) + 1


def check_av1_sequence(unit: bytes, size: tuple[int, int], depth: int) -> None:
    sequence = SequenceHeader(unit)
    check_coded_size(sequence.size, size)
    # A frame may state a size of its own, in fields of these lengths.
    check(all(length <= side.bit_length() + 1 for length, side in zip(sequence.size_bits, size)), WRONG_FORMAT)
    check(sequence.depth == depth, WRONG_FORMAT)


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
