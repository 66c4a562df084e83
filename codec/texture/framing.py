"""Between the packets of H.264, HEVC and AV1 and the bare units that a segment stores, and checks of those."""

from collections.abc import Iterable, Iterator, Sequence

from obvc.bitstream.errors import check
from obvc.texture.coders import PROFILES

SMALLEST_SIDE = 64  # x265 and SVT-AV1 refuse or mishandle smaller pictures


def coded_size(width: int, height: int) -> tuple[int, int]:
    return max(width + width % 2, SMALLEST_SIDE), max(height + height % 2, SMALLEST_SIDE)


def is_picture(texture: str, unit: bytes) -> bool:
    syntax = PROFILES[texture].syntax
    return syntax.unit_type(unit) in syntax.pictures


def is_needed(texture: str, unit: bytes) -> bool:
    """Whether the unit is a picture or a parameter set, and not a delimiter or the encoder's notes."""
    syntax = PROFILES[texture].syntax
    return is_picture(texture, unit) or syntax.unit_type(unit) in syntax.parameter_sets


def to_units(texture: str, packet: bytes) -> list[bytes]:
    units = PROFILES[texture].syntax.split(packet)
    return [unit for unit in units if unit and is_needed(texture, unit)]


def to_packets(texture: str, units: Iterable[bytes]) -> Iterator[bytes]:
    """Yields each picture with the parameter sets before it."""
    framed = []
    for unit in units:
        framed.append(PROFILES[texture].syntax.framed(unit))
        if is_picture(texture, unit):
            yield b"".join(framed)
            framed = []


def screen(texture: str, units: Sequence[bytes], count: int, size: tuple[int, int], depth: int, still: bool) -> None:
    """Raises a FormatError unless the units can be `count` pictures of that coded size, and nothing dearer.

    FFmpeg allocates what a parameter set asks for, and crops afterwards.
    """
    syntax = PROFILES[texture].syntax
    for unit in units:
        check(is_needed(texture, unit), "a unit is neither a parameter set nor a picture")
        syntax.check_unit(unit, size, depth, still)
    pictures = [syntax.unit_type(unit) for unit in units if is_picture(texture, unit)]
    check(len(pictures) >= count, "pictures are missing")
    check(len(pictures) <= count * (1 if still else syntax.units_a_picture), "too many pictures")
    check(pictures[0] in syntax.first_pictures, "the first picture is no key frame")
