"""Reads the headers of a texture stream, to refuse one that would cost more than its pictures should.

FFmpeg allocates what a parameter set asks for, and crops afterwards.
"""

from collections.abc import Sequence

from obvc.bitstream.errors import check
from obvc.texture.coders import PROFILES
from obvc.texture.framing import is_needed, is_picture


def screen(texture: str, units: Sequence[bytes], count: int, size: tuple[int, int], depth: int, still: bool) -> None:
    """Raises a FormatError unless the units can be `count` pictures of that coded size, and nothing dearer."""
    syntax = PROFILES[texture].syntax
    for unit in units:
        check(is_needed(texture, unit), "a unit is neither a parameter set nor a picture")
        syntax.check_unit(unit, size, depth, still)
    pictures = [syntax.unit_type(unit) for unit in units if is_picture(texture, unit)]
    check(len(pictures) >= count, "pictures are missing")
    check(len(pictures) <= count * (1 if still else syntax.units_a_picture), "too many pictures")
    check(pictures[0] in syntax.first_pictures, "the first picture is no key frame")
