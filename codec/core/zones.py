"""Zones: rectangles of the upright frame, as users give them."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.core.picture import Picture, depth_of

ZONE = re.compile(r"\s*[0-9]{1,9}\s*(,\s*[0-9]{1,9}\s*){3}")

ZoneLike = str | Sequence[int]
ZonesLike = ZoneLike | Sequence[ZoneLike]
Edges = tuple[int, int, int, int]  # left, top, right and bottom, in the frame as it is stored


def upright_size(header: Header) -> tuple[int, int]:
    return (header.height, header.width) if header.turns % 2 else (header.width, header.height)


def stored_edges(edges: np.ndarray, header: Header) -> np.ndarray:
    """Cuts rows of left, top, right and bottom to the upright frame, and turns them as it is stored."""
    width, height = upright_size(header)
    left, top, right, bottom = edges.clip(0, (width, height) * 2).T
    if header.mirrored:
        left, right = width - right, width - left
    for _ in range(header.turns):
        left, top, right, bottom = height - bottom, left, height - top, right
        width, height = height, width
    return np.column_stack([left, top, right, bottom])


class Zone(NamedTuple):
    """Pixels of the upright frame."""

    x: int
    y: int
    width: int
    height: int

    def edges(self, header: Header, margin: int = 0) -> Edges:
        """Returns the part that lies within the stored frame, or raises an OptionError if none does.

        It is first grown by `margin` pixels on each side.
        """
        width, height = upright_size(header)
        if self.x >= width or self.y >= height:
            raise OptionError(f"the zone {','.join(map(str, self))} lies outside the frame, which is {width}x{height}")
        grown = self.x - margin, self.y - margin, self.x + self.width + margin, self.y + self.height + margin
        left, top, right, bottom = stored_edges(np.array([grown]), header)[0].tolist()
        return left, top, right, bottom


def parse_zone(value: Any) -> Zone:
    """Reads X,Y,W,H from text or from four whole numbers."""
    terms = list(map(int, value.split(","))) if isinstance(value, str) and ZONE.fullmatch(value) else value
    terms = list(terms) if isinstance(terms, Iterable) else []
    are_numbers = len(terms) == 4 and all(isinstance(term, Integral) for term in terms)
    if not are_numbers or min(terms) < 0 or min(terms[2:]) < 1:
        raise OptionError(f"a zone must be X,Y,W,H in whole pixels, such as 100,40,200,120, not {value!r}")
    return Zone(*map(int, terms))


def parse_zones(value: Any) -> tuple[Zone, ...]:
    """Reads one zone, or a list of them."""
    if value is None:
        return ()
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    is_one = bool(items) and not isinstance(items[0], Iterable)
    return (parse_zone(value),) if is_one else tuple(map(parse_zone, items))


def covered(picture: Picture, zones: Sequence[Edges]) -> Picture:
    """Returns a copy in which the zones are grey and opaque, out to whole chroma samples."""
    if not zones:
        return picture
    planes = tuple(plane.copy() for plane in picture)
    for left, top, right, bottom in zones:
        chroma = np.s_[top // 2 : (bottom + 1) // 2, left // 2 : (right + 1) // 2]
        luma = tuple(slice(2 * each.start, 2 * each.stop) for each in chroma)
        for plane, place in zip(planes, (luma, chroma, chroma)):
            plane[place] = 1 << depth_of(picture) - 1
        for alpha in planes[3:]:
            alpha[luma] = np.iinfo(alpha.dtype).max
    return planes
