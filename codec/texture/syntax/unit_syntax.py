"""What the three formats have in common."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from obvc.bitstream.errors import check

START_CODE = b"\0\0\1"
ESCAPE = b"\0\0\3"  # stands for two zero bytes in H.264 and HEVC
CHROMA_420 = 1
MOST_CROPPED = 64  # pixels, exclusive; coders round a picture up to whole blocks
WRONG_FORMAT = "a picture has the wrong size or format"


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
