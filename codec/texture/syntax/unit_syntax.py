"""What the three formats have in common."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from bitarray import bitarray

from obvc.bitstream.errors import check

HEADER_BYTES = 1024  # more than any parameter set takes to reach its sizes

START_CODE = b"\0\0\1"
ESCAPE = b"\0\0\3"  # stands for two zero bytes in H.264 and HEVC
CHROMA_420 = 1
MOST_CROPPED = 64  # pixels, exclusive; coders round a picture up to whole blocks
WRONG_FORMAT = "a picture has the wrong size or format"


class BitReader:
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


@dataclass(frozen=True)
class UnitSyntax:
    """How one format frames its units, and what kinds it has."""

    unit_type: Callable[[bytes], int]
    pictures: Collection[int]  # types of unit, as are the next two
    parameter_sets: Collection[int]
    first_pictures: Collection[int]  # that a stream may start with
    units_a_picture: int  # at most
    split: Callable[[bytes], Iterable[bytes]]  # a packet into its units
    framed: Callable[[bytes], bytes]  # a unit as a packet holds it
    check_unit: Callable[[bytes, tuple[int, int], int, bool], None]  # given size, depth, and whether it is a sprite's


def split_annex_b(packet: bytes) -> Iterator[bytes]:
    return (unit.rstrip(b"\0") for unit in packet.split(START_CODE))


def with_start_code(unit: bytes) -> bytes:
    return START_CODE + unit


def check_coded_size(coded: tuple[int, int], size: tuple[int, int]) -> None:
    fits = all(0 <= stated - side < MOST_CROPPED for stated, side in zip(coded, size))
    check(fits, "pictures of {}x{} are coded where {}x{} belong".format(*coded, *size))
